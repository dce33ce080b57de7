"""Hedging between roads that part."""

from dataclasses import replace

import numpy as np
import pytest

from hev_ems.control.route import forks
from hev_ems.control.route.planner import RoutePlanner
from hev_ems.signals import FORK_SPACING_M, PredictedPower
from support.cases import ideal, sedan

LEVEL = PredictedPower(0.0, 1.0, 0.55, 0.0, np.full(300, 15.0), np.full(300, 5e3))


def forked(chances, grades, length_m=4500.0):
    """The roads part after 1 km."""
    beyond_m = np.maximum(np.arange(46) * FORK_SPACING_M - 1000, 0)
    heights_m = np.outer(grades, beyond_m).ravel()
    lengths_m = np.broadcast_to(length_m, len(chances))
    return replace(
        LEVEL, fork_chances=np.array(chances), fork_height_m=heights_m, fork_length_m=lengths_m
    )


def test_a_road_adds_the_work_of_its_climb():
    car = sedan().car
    roads = forks.roads(car, forked([0.5, 0.5], [0.02, -0.04]), 7200)
    up_w, down_w = (road.request_w - LEVEL.request_w for road in roads)
    assert not up_w[:66].any()
    assert [up_w.sum(), down_w.sum()] == pytest.approx(
        car.mass_kg * 9.81 * np.array([70, -140]), rel=1e-3
    )


def test_each_road_has_its_own_end_within_the_horizon():
    roads = forks.roads(sedan().car, forked([0.2] * 4, [0.0] * 4, [0, 1500, 6000, 1e6]), 1000)
    assert [len(road.speed_mps) for road in roads] == pytest.approx([1, 100, 408, 1000], abs=1)
    assert [road.assumed_steps for road in roads] == pytest.approx([0, 0, 108, 700], abs=1)


def test_the_price_is_the_mean_of_the_prices_on_each_road():
    planner = RoutePlanner(sedan(), ideal(controller="route"))

    def price(predicted):
        return planner.plan(predicted, sedan().energy_j(0.55)).equivalence_factor

    level, downhill = price(LEVEL), price(forked([1.0], [-0.08]))
    assert downhill < 0.8 * level
    hedged = price(forked([0.7, 0.3], [0.0, -0.08]))
    assert hedged == pytest.approx(0.7 * level + 0.3 * downhill, rel=0.01)
