"""Waiting for the right input, so that the machine's load cannot change a result."""

import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from hev_ems.control.cadence import period_start
from hev_ems.signals import STEP_S, Costate, CriticalPower

Periodic = TypeVar("Periodic", Costate, CriticalPower)


class Inbox(Generic[Periodic]):
    """The last few signals of a sender that reports once in each period."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._signals: deque[Periodic] = deque(maxlen=1000)
        self._excused_s: float | None = None

    def add(self, signal: Periodic) -> None:
        self._signals.append(signal)

    def excuse(self, time_s: float) -> None:
        """Nothing will come in the period of `time_s`."""
        self._excused_s = period_start(time_s, self._period_s)

    @property
    def newest(self) -> Periodic | None:
        return self._signals[-1] if self._signals else None

    def before(self, time_s: float) -> Periodic | None:
        """The newest signal stamped strictly before `time_s`, even if a later one is in."""
        return next((signal for signal in reversed(self._signals) if signal.time_s < time_s), None)

    def complete_before(self, time_s: float) -> bool:
        """Whether all that was due before `time_s` is in. A mission starts at 0."""
        due_s = period_start(time_s - STEP_S, self._period_s)
        if time_s <= 0 or due_s == self._excused_s:
            return True
        if self.newest is None:
            return False
        return period_start(self.newest.time_s, self._period_s) >= due_s


class Patience:
    """Limits each wait for a sender, and then goes on without it until it is heard again."""

    def __init__(
        self,
        sender: str,
        warn: Callable[[str], object],
        now_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self._sender = sender
        self._warn = warn
        self._now_s = now_s
        self._since_s: float | None = None
        self.given_up = False

    def heard(self) -> None:
        self._since_s = None
        self.given_up = False

    def keep_waiting(self, limit_s: float) -> bool:
        """Ask whenever the sender's message is missing. The first call starts the wait."""
        if self.given_up:
            return False
        if self._since_s is None:
            self._since_s = self._now_s()
        if self._now_s() - self._since_s >= limit_s:
            self._warn(f"nothing from {self._sender} for {limit_s:g} s: going on without it")
            self.given_up = True
        return not self.given_up
