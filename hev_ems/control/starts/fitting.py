"""The rule that does best on given steps, by policy iteration.

Each round follows the present rule backward, and so finds what each yes was worth. A logistic
regression on the sign of that worth, weighted by its size, then says yes exactly where the mean
worth is positive. Each round takes one Newton step of that regression.
"""

import math
from typing import NamedTuple

import numpy as np

from hev_ems.control.starts.questions import QUESTIONS, Switches, cheapest_answers, lessons_of
from hev_ems.control.starts.stakes import SPARE
from hev_ems.control.starts.traits import WEIGHTS, Rows, scores_of
from hev_ems.jit import kernel
from hev_ems.signals import Floats

ROW_STEPS = 5
"""Neighbouring steps say much the same, so only one in this many is learnt from."""

_ROUNDS = 6
_RIDGE = 0.5
_NEGLIGIBLE = 2e-3


class Rule(NamedTuple):
    """By question."""

    weights: Floats
    doubt: Floats
    """The weights' covariance, if the steps that they were fitted to are all the evidence."""


def fit(stakes_w: Floats, rows: Rows, switches: Switches) -> Rule:
    """`rows` describe every `ROW_STEPS`th step, and the rule's answers stand until the next."""
    weights, curvature = np.zeros((QUESTIONS, WEIGHTS)), np.empty((QUESTIONS, WEIGHTS, WEIGHTS))
    scores, needed = np.zeros((QUESTIONS, len(rows.indices))), stakes_w[:, SPARE] < 0
    says_yes = cheapest_answers(stakes_w)
    for _ in range(_ROUNDS):
        lessons = lessons_of(switches, stakes_w, needed, says_yes)[::ROW_STEPS].T.copy()
        for question in range(QUESTIONS):
            curvature[question] = improve(rows, lessons[question], weights[question], scores[question])
        says_yes = np.repeat(scores.T > 0, ROW_STEPS, axis=0)[: len(needed)]
    return Rule(weights, np.linalg.inv(curvature))


def improve(rows: Rows, lessons: Floats, weights: Floats, scores: Floats) -> Floats:
    """One Newton step on `weights` and `scores`, in place. Returns the curvature."""
    slope, upper = _derivatives(rows, scores, lessons, len(weights))
    curvature = upper + np.triu(upper, 1).T + _RIDGE * np.eye(len(weights))
    step = np.linalg.solve(curvature, slope - _RIDGE * weights)
    change = scores_of(rows, step[None])[0]

    def loss(share: float) -> float:
        against = -np.sign(lessons) * (scores + share * change)
        misfit = np.abs(lessons) @ np.logaddexp(0, against.astype(np.float32))
        return float(misfit + _RIDGE / 2 * np.sum((weights + share * step) ** 2))

    # Where the last round was sure and the lessons have changed, a whole step overshoots.
    share, least = 1.0, loss(1.0)
    while share > 1e-3 and (halved := loss(share / 2)) < least:
        share, least = share / 2, halved
    weights += share * step
    scores += share * change
    return curvature


@kernel
def _derivatives(rows: Rows, scores: Floats, lessons: Floats, size: int) -> tuple[Floats, Floats]:
    """The slope of the weighted log-likelihood, and the upper triangle of its curvature."""
    slope, curvature = np.zeros(size), np.zeros((size, size))
    for row, lesson in enumerate(lessons):
        chance = 1 / (1 + math.exp(-scores[row]))
        pull, stiffness = abs(lesson) * ((lesson > 0) - chance), abs(lesson) * chance * (1 - chance)
        indices, shares = rows.indices[row], rows.shares[row]
        for read in range(len(indices)):
            slope[indices[read]] += pull * shares[read]
        for read in range(len(indices) if stiffness > _NEGLIGIBLE else 0):
            line, factor = curvature[indices[read]], stiffness * shares[read]
            for other in range(read, len(indices)):
                line[indices[other]] += factor * shares[other]
    return slope, curvature
