"""The rule that does best on given steps, by policy iteration.

Each round follows the present rule backward, finds what each yes was worth, and moves the rule
towards the answers that were worth more.
"""

from typing import NamedTuple

import numpy as np

from hev_ems.control.starts.questions import QUESTIONS, Switches, cheapest_answers, lessons_of
from hev_ems.control.starts.regression import improve
from hev_ems.control.starts.stakes import SPARE
from hev_ems.control.starts.traits import OWN_READS, OWN_WEIGHTS, WEIGHTS, Rows
from hev_ems.signals import Floats

ROW_STEPS = 5
"""Neighbouring steps say much the same, so only one in this many is learnt from."""

_ROUNDS = 5


class Rule(NamedTuple):
    """Weights, by question."""

    own: Floats
    """For a car that knows only what it has seen."""
    foreseeing: Floats
    """For the engine's two questions, given a prediction that is right to the second."""
    doubt: Floats
    """The covariance of `own`, which says how far new evidence should move each weight."""


def fit(stakes_w: Floats, rows: Rows, switches: Switches) -> Rule:
    """`rows` describe every `ROW_STEPS`th step, and the rule's answers stand until the next."""
    needed, says_yes = stakes_w[:, SPARE] < 0, cheapest_answers(stakes_w)

    def iterate(weights: Floats, reads: int) -> list[Floats]:
        """For as many questions as `weights` has rows. The other answers stay."""
        scores = np.zeros((len(weights), len(rows.indices)))
        for _ in range(_ROUNDS):
            lessons = lessons_of(switches, stakes_w, needed, says_yes, ROW_STEPS)
            curvatures = [
                improve(rows, reads, *each) for each in zip(lessons, weights, scores, strict=False)
            ]
            says_yes[:, : len(weights)] = np.repeat(scores.T > 0, ROW_STEPS, axis=0)[: len(needed)]
        return curvatures

    own, foreseeing = np.zeros((QUESTIONS, OWN_WEIGHTS)), np.zeros((2, WEIGHTS))
    doubt = np.asarray(np.linalg.inv(iterate(own, OWN_READS)), np.float64)
    iterate(foreseeing, rows.indices.shape[1])
    return Rule(own, foreseeing, doubt)
