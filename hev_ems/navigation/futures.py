"""One road to plan on, from the several that may lie ahead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hev_ems.drives.drive import travelled_m
from hev_ems.navigation.guide import Way
from hev_ems.navigation.trip import SPACING_M, SPEED_STEP_S
from hev_ems.signals import Floats

_TOGETHER_M = 150.0
_COMPARED_EVERY = 10
_TAIL_M = 2000.0
_K = _BIAS = 0.0
_TAIL_MPS = 50 / 3.6
_NEW_ROAD = 0.0
_BLEND = 1.0
_QUANTILE = 0.0


class Future(NamedTuple):
    """What came next on one course. Points and heights are every SPACING_M from the car on."""

    weight: float
    points_m: Floats
    climb_m: Floats


def likeliest(futures: Sequence[Future]) -> Floats:
    """For each, the share of the road ahead that it is expected to have in common with today's."""
    counts = np.array([len(each.points_m[::_COMPARED_EVERY]) for each in futures])
    points_m = np.full((len(futures), counts.max(), 3), np.nan)
    for row, each, count in zip(points_m, futures, counts, strict=True):
        row[:count] = each.points_m[::_COMPARED_EVERY]
    # Odometers drift apart, so the same place may come at somewhat other distances.
    allowed_m = _TOGETHER_M + 0.02 * np.arange(counts.max()) * _COMPARED_EVERY * SPACING_M
    common = (np.linalg.norm(points_m[:, None] - points_m, axis=3) < allowed_m).sum(axis=2)
    weights = np.array([each.weight for each in futures])
    return np.asarray(common / np.maximum.outer(counts, counts) @ weights / weights.sum())


def expected_climb_m(futures: Sequence[Future], count: int) -> Floats:
    """The mean of their heights above the car. One that has ended stays level."""
    weights = np.array([each.weight for each in futures])
    held = [each.climb_m[np.minimum(np.arange(count), len(each.climb_m) - 1)] for each in futures]
    mean = weights @ held / weights.sum()
    below = np.sqrt(weights @ np.minimum(held - mean, 0) ** 2 / weights.sum())
    rise_m = np.diff(mean - _K * below - _BIAS * np.minimum(np.arange(count) * SPACING_M, 1500)/1500, prepend=0.0)
    hazard = _NEW_ROAD / (_NEW_ROAD + weights.sum()) / 2000
    return np.cumsum(rise_m * np.exp(-hazard * np.arange(count) * SPACING_M))


def way_of(speed_mps: Floats, elevation_m: Floats) -> Way:
    distance_m = np.arange(len(elevation_m)) * SPACING_M
    driven_m = travelled_m(speed_mps, SPEED_STEP_S)
    from hev_ems.mission.route import _derive_limits
    limit_mps = _derive_limits(np.interp(distance_m, driven_m, speed_mps, right=_TAIL_MPS))
    return Way(distance_m, elevation_m, limit_mps, speed_mps, SPEED_STEP_S)
