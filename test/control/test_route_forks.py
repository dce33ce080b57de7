"""Hedging between roads that part."""

from dataclasses import replace

import numpy as np
import pytest

from hev_ems.control.route import forks
from hev_ems.control.route.planner import RoutePlanner
from hev_ems.signals import FORK_SPACING_M, PredictedPower
from support.cases import ideal, sedan

LEVEL = PredictedPower(0.0, 1.0, 0.55, 0.0, np.full(300, 15.0), np.full(300, 5e3))


def forked(chances, grades):
    """The roads part after 1 km."""
    beyond_m = np.maximum(np.arange(46) * FORK_SPACING_M - 1000, 0)
    heights_m = np.outer(grades, beyond_m).ravel()
    return replace(LEVEL, fork_chances=np.array(chances), fork_height_m=heights_m)


def test_a_road_adds_the_work_of_its_climb():
    car = sedan().car
    up_w, down_w = forks.climbing_w(car, forked([0.5, 0.5], [0.02, -0.04]))
    assert not up_w[:66].any()
    assert [up_w.sum(), down_w.sum()] == pytest.approx(
        car.mass_kg * 9.81 * np.array([70, -140]), rel=1e-3
    )


def test_the_price_is_the_mean_of_the_prices_on_each_road():
    planner = RoutePlanner(sedan(), ideal(controller="route"))

    def price(predicted):
        return planner.plan(predicted, sedan().energy_j(0.55)).equivalence_factor

    level, downhill = price(LEVEL), price(forked([1.0], [-0.08]))
    assert downhill < 0.8 * level
    hedged = price(forked([0.7, 0.3], [0.0, -0.08]))
    assert hedged == pytest.approx(0.7 * level + 0.3 * downhill, rel=0.01)
