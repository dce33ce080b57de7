"""Logistic regression on the sign of what a yes was worth, weighted by its size.

Such a score is positive exactly where the mean worth of a yes is.
"""

import math

import numpy as np

from hev_ems.control.starts.traits import Rows, score_of
from hev_ems.jit import kernel
from hev_ems.signals import Floats

_RIDGE = 0.5
_QUANTUM = 0.2  # the curvature only steers the search, so a sample of the rows will do for it
_HALVINGS = 10


def improve(rows: Rows, reads: int, lessons: Floats, weights: Floats, scores: Floats) -> Floats:
    """One Newton step on `weights` and the rows' `scores`, in place. Returns the curvature.

    The first `reads` of each row count, and `lessons` are the worths.
    """
    slope, upper = _derivatives(rows, reads, scores, lessons, len(weights))
    curvature = upper + np.triu(upper, 1).T + _RIDGE * np.eye(len(weights))
    step = np.linalg.solve(curvature, slope - _RIDGE * weights)
    change = _scores(rows, reads, step)
    sign, size = np.sign(lessons), np.abs(lessons)

    def loss(share: float) -> float:
        against = (-sign * (scores + share * change)).astype(np.float32)
        misfit = np.maximum(against, 0) + np.log1p(np.exp(-np.abs(against)))
        return float(np.sum(size * misfit) + _RIDGE / 2 * np.sum((weights + share * step) ** 2))

    # Where the last round was sure and the lessons have changed since, a whole step overshoots.
    share, least = 1.0, loss(1.0)
    while share > 2**-_HALVINGS and (halved := loss(share / 2)) < least:
        share, least = share / 2, halved
    weights += share * step
    scores += share * change
    return np.asarray(curvature)


@kernel
def _scores(rows: Rows, reads: int, weights: Floats) -> Floats:
    scores = np.empty(len(rows.indices))
    for row in range(len(scores)):
        scores[row] = score_of(weights, rows.indices[row, :reads], rows.shares[row, :reads])
    return scores


@kernel
def _derivatives(
    rows: Rows, reads: int, scores: Floats, lessons: Floats, size: int
) -> tuple[Floats, Floats]:
    """The slope of the weighted log-likelihood, and the upper triangle of its curvature."""
    slope, curvature, stiffness = np.zeros(size), np.zeros((size, size)), 0.0
    for row, lesson in enumerate(lessons):
        chance = 0.5 + 0.5 * math.tanh(scores[row] / 2)
        pull = abs(lesson) * ((lesson > 0) - chance)
        indices, shares = rows.indices[row], rows.shares[row]
        for read in range(reads):
            slope[np.uint16(indices[read])] += pull * shares[read]
        stiffness += abs(lesson) * chance * (1 - chance)
        if stiffness > _QUANTUM:
            for read in range(reads):
                line, factor = curvature[indices[read]], stiffness * shares[read]
                for other in range(read, reads):
                    line[np.uint16(indices[other])] += factor * shares[other]
            stiffness = 0.0
    return slope, curvature
