"""`hev-ems bench --nodes`, which needs a ROS domain of its own."""

import json
import pickle
import sys

from hev_ems.nodes.bringup.start_up_bench import time_start
from hev_ems.nodes.probe import DISCOVERY_S
from hev_ems.simulation.scenario import RunOptions
from hev_ems.topics import NODES


def test_every_node_is_watched_through_every_lap(hev_ems, drive):
    bench = hev_ems("bench", drive, "--nodes", "--laps", "2", "--json")
    output, errors = bench.communicate(timeout=240)

    assert bench.returncode == 0, errors
    figures = json.loads(output)
    assert figures["up_duration_s"] == 120
    assert set(figures["node_memory_mb"]) == set(NODES) - {"recorder"}
    for memory in figures["node_memory_mb"].values():
        assert memory["peak"] >= memory["early"] > 0


def test_a_stack_that_cannot_start_says_why(hev_ems, drive, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "car")
    bench = hev_ems("bench", drive, "--nodes")
    output, errors = bench.communicate(timeout=120)
    assert (bench.returncode, output) == (2, "")
    assert "ROS_DOMAIN_ID" in errors


def test_a_cars_start_is_timed_to_its_first_command_and_its_first_plan(drive):
    car = [sys.executable, "-m", "hev_ems.nodes.bringup.ignition"]
    times = time_start(car, as_car=True, given=pickle.dumps(RunOptions(str(drive))))
    assert DISCOVERY_S < times["first_command_s"] <= times["first_plan_s"]
    assert times["cpu_s"] > 0
