"""The controllers in closed loop with a late, noisy car."""

from dataclasses import replace

import numpy as np
import pytest

from hev_ems.mission.mission import load_mission
from hev_ems.simulation.closed_loop import simulate
from hev_ems.simulation.signals_file import load_signals
from support.cases import scenario


@pytest.fixture(scope="module", params=["route", "adaptive"])
def case(request):
    drive = load_mission("commute").drive
    end = int(np.flatnonzero(drive.speed_mps[300:] == 0)[0]) + 301
    start = replace(drive, time_s=drive.time_s[:end], speed_mps=drive.speed_mps[:end])
    return scenario(start, switching="real", controller=request.param)


@pytest.fixture(scope="module")
def prompt(case):
    return simulate(case).summary


@pytest.mark.parametrize("state_delay_s", [0.2, 0.4])
def test_a_late_noisy_car_drives_as_calmly_and_almost_as_cheaply(case, prompt, state_delay_s):
    signals = load_signals("real").model_copy(update={"state_delay_s": state_delay_s})
    late = simulate(replace(case, signals=signals)).summary
    for summary in (prompt, late):
        assert summary["cranks"] == summary["engine_starts"] > 3
        assert summary["aborted_cranks"] == 0
        assert summary["brief_clutch_states"] <= 1
        assert summary["torque_leaps"] <= 1
        assert summary["plant_interventions"] <= 1e-3 * summary["duration_s"] / 0.1
    assert late["fuel_corrected_g"] < 1.03 * prompt["fuel_corrected_g"]
