"""The several roads that may lie ahead: which one to publish, and how the others differ from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hev_ems.navigation.trip import SPACING_M
from hev_ems.signals import Floats

_TOGETHER_M = 150.0
_COMPARED_EVERY = 10
_MOST_KINDS = 8
_ALIKE_M = 3.0  # of height, which is a hundredth of a small battery
_FADING_M = 3000.0  # hills further ahead bear less on the price now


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


def kinds_of_hills(futures: Sequence[Future], count: int) -> tuple[Floats, Floats]:
    """The chances of a few distinct profiles, and a row of `count` heights for each.

    A future that has ended stays level. The two that are most alike are merged, over and over.
    """
    chances = np.array([each.weight for each in futures])
    chances = np.maximum(chances / chances.sum(), 1e-12)
    at = np.arange(count)
    climb_m = np.array([each.climb_m[np.minimum(at, len(each.climb_m) - 1)] for each in futures])
    bearing = np.exp(-at * SPACING_M / _FADING_M)[::_COMPARED_EVERY]
    while len(chances) > 1:
        coarse_m = climb_m[:, ::_COMPARED_EVERY]
        apart_m2 = (coarse_m[:, None] - coarse_m) ** 2 @ bearing / bearing.sum()
        lost_m2 = apart_m2 * np.outer(chances, chances) / np.add.outer(chances, chances)
        np.fill_diagonal(lost_m2, np.inf)
        one, other = np.unravel_index(lost_m2.argmin(), lost_m2.shape)
        if len(chances) <= _MOST_KINDS and lost_m2[one, other] > _ALIKE_M**2 / 4:
            break
        pair = [one, other]
        climb_m[one] = np.average(climb_m[pair], axis=0, weights=chances[pair])
        chances[one] += chances[other]
        chances, climb_m = np.delete(chances, other), np.delete(climb_m, other, axis=0)
    return chances / chances.sum(), climb_m
