"""The rule on the road: it answers in each step, and learns from each once its sequel is known."""

import numpy as np

from hev_ems.control.starts.fitting import ROW_STEPS, Rule
from hev_ems.control.starts.hindsight import Flags
from hev_ems.control.starts.questions import QUESTIONS, Switches, lessons_of
from hev_ems.control.starts.stakes import SPARE, Stakes
from hev_ems.control.starts.traits import (
    MEMORY,
    OWN_READS,
    OWN_WEIGHTS,
    WEIGHTS,
    Indices,
    Shares,
    blank_rows,
    describe,
    score_of,
)
from hev_ems.jit import kernel
from hev_ems.signals import STEP_S, Floats

# A batch is learnt from once its sequel is known. The lead says in which state it was reached.
_LEAD_STEPS, _BATCH_STEPS, _SEQUEL_STEPS = 100, 30, 120
_WINDOW = _LEAD_STEPS + _BATCH_STEPS + _SEQUEL_STEPS
_BATCH = slice(_LEAD_STEPS, _LEAD_STEPS + _BATCH_STEPS, ROW_STEPS)

_PACE = 10.0  # a step of today's counts as much as this many of the prior's
_FORGETTING_S = 900.0
_MOST_CHANGE = 1.0  # of any weight
_TRUSTS = np.linspace(0.0, 1.0, 11)
_TRUST_MEMORY_S = 300.0
_SCEPTICISM = 2.0  # the misfit that a prediction must save to be trusted in full


class StartLearner:
    def __init__(self, rule: Rule, switches: Switches) -> None:
        self._first, self._switches = rule, switches
        self.weights = rule.own.copy()
        self.trust = 0.0
        """From 0 to 1: the share of the engine's answers that a prediction decides."""
        self._misfits = np.zeros(len(_TRUSTS))
        self._memory, self._rows = np.zeros(MEMORY), blank_rows(_WINDOW)
        self._stakes_w = np.zeros((_WINDOW, SPARE + 1))
        self._needed, self._foreseen = np.zeros((2, _WINDOW), bool)
        self._says_yes = np.zeros((_WINDOW, QUESTIONS), bool)
        self._count = 0

    def warm_up(self) -> None:
        self._lessons()

    def habits(self) -> Floats:
        """What it has learnt: the weights' change from the first rule, in one row."""
        return np.ravel(self.weights - self._first.own)

    def set_habits(self, change: Floats) -> bool:
        """Whether they were taken: those of another size, or not finite, are not."""
        own, change = self._first.own, np.asarray(change, np.float64)
        if change.shape != (own.size,) or not np.isfinite(change).all():
            return False
        self.weights = own + np.clip(change, -_MOST_CHANGE, _MOST_CHANGE).reshape(own.shape)
        return True

    def answer(self, moment: Floats, stakes: Stakes, *, needed: bool, foreseen: bool) -> list[bool]:
        """For each question. `foreseen`: the moment has a prediction's thresholds."""
        self.learn()
        step, self._count = self._count, self._count + 1
        self._stakes_w[step], self._needed[step], self._foreseen[step] = stakes, needed, foreseen
        says_yes, trust = self._says_yes[step], self.trust if foreseen else 0.0
        row = self._rows.indices[step], self._rows.shares[step]
        _answer(moment, self._memory, *row, self.weights, self._first.foreseeing, trust, says_yes)
        return says_yes.tolist()  # type: ignore[no-any-return]

    def learn(self) -> None:
        """Does what learning is due. Whenever it is called, the answers are the same."""
        if self._count < _WINDOW:
            return
        lessons, shares = self._lessons(), np.zeros((_BATCH_STEPS // ROW_STEPS, WEIGHTS))
        np.put_along_axis(shares, self._rows.indices[_BATCH], self._rows.shares[_BATCH], axis=1)
        own_shares = shares[:, :OWN_WEIGHTS]
        scores, foreseen = self.weights @ own_shares.T, self._foreseen[_BATCH]
        beyond = (self._first.foreseeing @ shares.T - scores[:2]) * foreseen
        blends = scores[:2] + _TRUSTS[:, None, None] * beyond
        misfits = np.abs(lessons[:2]) * np.logaddexp(0, -np.sign(lessons[:2]) * blends)
        self._misfits *= 1 - _BATCH_STEPS * STEP_S / _TRUST_MEMORY_S
        self._misfits += misfits.sum(axis=(1, 2))
        self.trust = float(_TRUSTS[np.argmin(self._misfits + _SCEPTICISM * _TRUSTS)])

        change = self.weights - self._first.own
        change += _step(_PACE * lessons, scores, own_shares, self._first.doubt)
        change *= 1 - _BATCH_STEPS * STEP_S / _FORGETTING_S
        self.weights = self._first.own + np.clip(change, -_MOST_CHANGE, _MOST_CHANGE)

        for column in (*self._rows, self._stakes_w, self._needed, self._foreseen, self._says_yes):
            column[:-_BATCH_STEPS] = column[_BATCH_STEPS:]
        self._count -= _BATCH_STEPS

    def _lessons(self) -> Floats:
        """Of the batch."""
        window = self._stakes_w, self._needed, self._says_yes
        lessons = lessons_of(self._switches, *window, ROW_STEPS)
        return lessons[:, _BATCH.start // ROW_STEPS : _BATCH.stop // ROW_STEPS]


def _step(lessons: Floats, scores: Floats, shares: Floats, doubt: Floats) -> Floats:
    """By question, a Kalman update of the weights under the likelihood of the first fit.

    It takes that likelihood at its most curved, so it does not overshoot where doubt is great.
    """
    pull = np.abs(lessons) * (np.sign(lessons) - np.tanh(scores / 2)) / 2
    spread = doubt @ shares.T
    stiffness = np.eye(len(shares)) + np.abs(lessons)[..., None] / 4 * (shares @ spread)
    return np.asarray(spread @ np.linalg.solve(stiffness, pull[..., None]))[..., 0]


@kernel
def _answer(
    moment: Floats,
    memory: Floats,
    indices: Indices,
    shares: Shares,
    own: Floats,
    foreseeing: Floats,
    trust: float,
    says_yes: Flags,
) -> None:
    describe(moment, memory, indices, shares)
    for question in range(QUESTIONS):
        score = score_of(own[question], indices[:OWN_READS], shares[:OWN_READS])
        if question < len(foreseeing):
            score += trust * (score_of(foreseeing[question], indices, shares) - score)
        says_yes[question] = score > 0
