import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

from hev_ems.simulation.closed_loop import simulate
from hev_ems.simulation.scenario import RunOptions, load_scenario
from support.cases import town_drive
from support.command import save_drive

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples/run_mission.py"

RUN_AND_LIST_MODULES = """
import runpy, sys
runpy.run_path(sys.argv.pop(1), run_name="__main__")
print(*sys.modules)
"""


def test_the_example_drives_a_mission_without_importing_ros(tmp_path):
    drive = save_drive(town_drive(), tmp_path / "town.csv")
    expected = simulate(load_scenario(RunOptions(mission=str(drive), initial_soc=0.6))).summary

    command = [sys.executable, "-c", RUN_AND_LIST_MODULES, EXAMPLE, drive]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    printed, listed = done.stdout.splitlines()
    assert printed == f"{expected['fuel_g']:.1f} g of fuel, lowest SoC {expected['soc_min']:.1%}"
    modules = set(listed.split())
    assert "hev_ems.simulation.closed_loop" in modules
    assert not modules & {"rclpy", "rosidl_parser", "hev_ems.msg", "hev_ems.nodes"}


def test_the_manual_shows_the_example_as_it_is():
    assert EXAMPLE.read_text() in (ROOT / "docs/python.md").read_text()


def test_the_calls_that_the_manual_lists_exist():
    calls = re.findall(r"`(hev_ems[\w.]+)\((.*?)\)`", (ROOT / "docs/python.md").read_text())
    assert calls
    for path, arguments in calls:
        signature = inspect.signature(pkgutil.resolve_name(path))
        names = arguments.split(", ")
        assert list(signature.bind(*names).arguments) == names, path
