"""`--signals` through real nodes."""

import json
from pathlib import Path

import pytest

from hev_ems.errors import InputError
from hev_ems.nodes.bringup.stack import describe_stack, describe_vehicle
from hev_ems.resources import CONFIG_DIR
from hev_ems.simulation.scenario import RunOptions


@pytest.mark.parametrize("signals", ["real", CONFIG_DIR / "signals" / "example.yaml"])
def test_lock_step_nodes_repeat_simulate(hev_ems, drive, tmp_path, signals):
    summaries = []
    for command in ("simulate", "up"):
        process = hev_ems(
            command, drive, "--signals", signals, "--json", "--out", tmp_path / command
        )
        output, errors = process.communicate(timeout=240)
        assert process.returncode == 0, errors
        summaries.append(json.loads(output))
    assert summaries[0] == summaries[1]
    assert summaries[0]["signals"] != "ideal"
    assert (tmp_path / "up/trace.csv").read_text() == (tmp_path / "simulate/trace.csv").read_text()


def test_only_the_plant_is_told(drive):
    nodes = describe_stack(RunOptions(str(drive), signals=Path("real")), "1").parameters
    assert [node for node, parameters in nodes.items() if "signals" in parameters] == ["plant"]


def test_a_real_car_takes_no_signals():
    with pytest.raises(InputError, match="only for a simulated car"):
        describe_vehicle(RunOptions(signals=Path("real")), with_mission=False, gateway=None)
