"""`hev-ems bench --nodes`, which needs a ROS domain of its own."""

import json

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
