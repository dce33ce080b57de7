"""The rule that does best on given steps, by policy iteration.

Each round follows the present rule backward, and so finds what each yes was worth. A logistic
regression on the sign of that worth, weighted by its size, then says yes exactly where the mean
worth is positive. Each round takes one Newton step of that regression.
"""

import math
from typing import NamedTuple

import numpy as np

from hev_ems.control.starts.hindsight import KEEP, START, Flags, Steps, advantages_j, running_under
from hev_ems.control.starts.traits import WEIGHTS, Rows, scores_of
from hev_ems.jit import kernel
from hev_ems.signals import Floats
from hev_ems.vehicle.starting import Starting

ROW_STEPS = 5
"""Neighbouring steps say much the same, so only one in this many is learnt from."""

_ROUNDS = 7
_RIDGE = 0.5
_UNASKED_SHARE = 0.1  # what a question counts where the engine's state was such that it never arose
_MOST_STARTS = 3.0  # no moment counts for more than the cost of this many starts
_NEGLIGIBLE = 2e-3


class Rule(NamedTuple):
    """By question."""

    weights: Floats
    doubt: Floats
    """The weights' covariance, if the steps that they were fitted to are all the evidence."""


def lessons_of(
    steps: Steps, starting: Starting, says_yes: Flags, running: Flags, start_j: float
) -> Floats:
    """By step and question: the worth of a yes, in starts, as far as it counts."""
    lessons = np.clip(advantages_j(steps, starting, says_yes) / start_j, -_MOST_STARTS, _MOST_STARTS)
    lessons[~running, KEEP] *= _UNASKED_SHARE
    lessons[running, START] *= _UNASKED_SHARE
    return lessons


def fit(steps: Steps, rows: Rows, starting: Starting, start_j: float) -> Rule:
    """`rows` describe every `ROW_STEPS`th step, and the rule's answers stand until the next."""
    weights, curvature = np.zeros((2, WEIGHTS)), np.empty((2, WEIGHTS, WEIGHTS))
    scores = scores_of(rows, weights)
    says_yes = np.column_stack([steps.off_w > 0, steps.off_w > 0])
    for _ in range(_ROUNDS):
        running = running_under(steps.needed, starting, says_yes)
        lessons = lessons_of(steps, starting, says_yes, running, start_j)[::ROW_STEPS]
        for question in (KEEP, START):
            slope, upper = _derivatives(rows, scores[:, question].copy(), lessons[:, question].copy())
            curvature[question] = upper + np.triu(upper, 1).T + _RIDGE * np.eye(WEIGHTS)
            slope -= _RIDGE * weights[question]
            weights[question] += np.linalg.solve(curvature[question], slope)
        scores = scores_of(rows, weights)
        says_yes = np.repeat(scores > 0, ROW_STEPS, axis=0)[: len(running)]
    return Rule(weights, np.linalg.inv(curvature))


@kernel
def _derivatives(rows: Rows, scores: Floats, lessons: Floats) -> tuple[Floats, Floats]:
    """The slope of the weighted log-likelihood, and the upper triangle of its curvature."""
    slope, curvature = np.zeros(WEIGHTS), np.zeros((WEIGHTS, WEIGHTS))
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
