"""The rule on the road: it answers in each step, and learns from each once its sequel is known."""

import numpy as np
from scipy.special import expit

from hev_ems.control.starts.fitting import ROW_STEPS, Rule
from hev_ems.control.starts.questions import ENGINE, QUESTIONS, Switches, lessons_of
from hev_ems.control.starts.stakes import SPARE, Stakes
from hev_ems.control.starts.traits import MEMORY, WEIGHTS, blank_rows, describe
from hev_ems.signals import STEP_S, Floats

_LEAD_STEPS, _BATCH_STEPS, _SEQUEL_STEPS = 100, 30, 120
_WINDOW = _LEAD_STEPS + _BATCH_STEPS + _SEQUEL_STEPS
_PACE = 10.0  # today's driving counts this many times as much as the prior's
_FORGETTING_S = 900.0
_MOST_CHANGE = 1.0  # of any weight
_FIRST_TRUST, _TRUST_PACE = 0.3, 0.02
_VOICE = 4.0  # the score of a prediction that is sure


class StartLearner:
    def __init__(self, rule: Rule, switches: Switches) -> None:
        self._first, self._switches = rule, switches
        self.weights = rule.weights.copy()
        self.trust = _FIRST_TRUST
        """The share of each answer that a prediction decides."""
        self._memory, self._rows = np.zeros(MEMORY), blank_rows(_WINDOW)
        self._stakes_w, self._needed = np.zeros((_WINDOW, SPARE + 1)), np.zeros(_WINDOW, bool)
        self._says_yes = np.zeros((_WINDOW, QUESTIONS), bool)
        self._voices = np.zeros((_WINDOW, 2))
        self._count = 0

    def answer(
        self, moment: Floats, stakes: Stakes, needed: bool, foreseen: float | None
    ) -> Floats:
        """The score of each question, which is positive for a yes.

        `foreseen` is what a prediction says that running is worth, in starts.
        """
        self.learn()
        step, self._count = self._count, self._count + 1
        indices, shares = self._rows.indices[step], self._rows.shares[step]
        describe(moment, self._memory, indices, shares)
        scores = self.weights[:, indices] @ shares
        self._voices[step] = np.nan
        if foreseen is not None:
            voice = [_VOICE * min(max(worth, -1.0), 1.0) for worth in (foreseen, foreseen - 1)]
            self._voices[step] = voice
            scores[:2] += self.trust * (self._voices[step] - scores[:2])
        self._stakes_w[step], self._needed[step], self._says_yes[step] = stakes, needed, scores > 0
        return scores

    def learn(self) -> None:
        """Does what learning is due. Whenever it is called, the answers are the same."""
        if self._count < _WINDOW:
            return
        lessons = lessons_of(self._switches, self._stakes_w, self._needed, self._says_yes)
        for step in range(_LEAD_STEPS, _LEAD_STEPS + _BATCH_STEPS, ROW_STEPS):
            self._take(step, lessons[step])
        change = (self.weights - self._first.weights) * (1 - _BATCH_STEPS * STEP_S / _FORGETTING_S)
        self.weights = self._first.weights + np.clip(change, -_MOST_CHANGE, _MOST_CHANGE)
        for column in (*self._rows, self._stakes_w, self._needed, self._says_yes, self._voices):
            column[:-_BATCH_STEPS] = column[_BATCH_STEPS:]
        self._count -= _BATCH_STEPS

    def _take(self, step: int, lesson: Floats) -> None:
        """One step up the weighted log-likelihood that `fitting` maximises."""
        shares = np.zeros(WEIGHTS)
        shares[self._rows.indices[step]] = self._rows.shares[step]
        own = self.weights @ shares
        chance, direction = expit(own), _PACE * self._first.doubt @ shares
        stiffness = np.abs(lesson) * chance * (1 - chance) * (direction @ shares)
        pull = np.abs(lesson) * ((lesson > 0) - chance) / (1 + stiffness)
        self.weights += pull[:, None] * direction
        own, lesson = own[:2], lesson[:2]
        beyond = self._voices[step] - own
        if np.isfinite(beyond).all():
            pull = np.abs(lesson) * ((lesson > 0) - expit(own + self.trust * beyond))
            self.trust = min(max(self.trust + _TRUST_PACE * float(pull @ beyond), 0.0), 1.0)
