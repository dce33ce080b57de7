"""Hedging between roads that part: energy is worth the mean of what it is worth on each."""

from collections.abc import Sequence

import numpy as np

from hev_ems.signals import FORK_SPACING_M, Floats, PredictedPower
from hev_ems.vehicle.drivetrain import GRAVITY_MPS2
from hev_ems.vehicle.record import Car


def climbing_w(car: Car, predicted: PredictedPower) -> list[Floats]:
    """For each road, what its hills add to the request in each step. With no fork, nothing."""
    if not len(predicted.fork_chances):
        return [np.zeros(len(predicted.request_w))]
    heights_m = predicted.fork_height_m.reshape(len(predicted.fork_chances), -1)
    known_m = np.arange(heights_m.shape[1]) * FORK_SPACING_M
    driven_m = np.cumsum(np.r_[0.0, predicted.speed_mps * predicted.step_s])
    w_per_m = car.mass_kg * GRAVITY_MPS2 / predicted.step_s
    return [w_per_m * np.diff(np.interp(driven_m, known_m, each)) for each in heights_m]


def mean_law_j(prices: Floats, laws_j: Sequence[Floats], chances: Floats) -> Floats:
    """Each law, like the result, is the energy at which each of the rising prices is right."""
    if len(laws_j) == 1:
        return laws_j[0]
    knots_j = np.unique(np.concatenate(laws_j))
    each_price = [np.interp(knots_j, law_j[::-1], prices[::-1]) for law_j in laws_j]
    mean_price = np.average(each_price, axis=0, weights=chances)
    return np.interp(prices, mean_price[::-1], knots_j[::-1])
