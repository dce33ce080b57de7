"""Periodic work, driven by whatever clock the caller has."""

import math


def period_start(time_s: float, period_s: float) -> float:
    """The last multiple of the period at or before `time_s`."""
    return math.floor(time_s / period_s + 1e-6) * period_s


class Cadence:
    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._served_s: float | None = None

    def due(self, time_s: float) -> bool:
        """True for the first time seen, and then once in each other period."""
        start_s = period_start(time_s, self._period_s)
        due, self._served_s = start_s != self._served_s, start_s
        return due
