"""Position matching: how far into the prediction is the car?"""

import numpy as np

from hev_ems.signals import Floats

TOLERANCE_M = 15.0
"""Two drives stop at the same light within a few car lengths."""


class PositionMatcher:
    """Follows the clock for as long as the predicted position stays near the measured one.

    A stop maps one position to many times, so the clock decides there. Elsewhere the position
    does. The match never runs backward unless the car's position jumps back, and stands still
    only while the car does.
    """

    def __init__(self, distance_m: Floats, step_s: float) -> None:
        self._distance_m = distance_m
        self._step_s = step_s
        self._sample = 0.0
        self._time_s: float | None = None
        self._furthest_m = 0.0

    def match(self, time_s: float, distance_m: float) -> int:
        """The prediction's sample at the car's position."""
        elapsed_s = 0.0 if self._time_s is None else max(time_s - self._time_s, 0.0)
        self._time_s = time_s
        if distance_m < self._furthest_m - 2 * TOLERANCE_M:  # a new route, or a looping bag
            self._sample, self._furthest_m = 0.0, distance_m
        self._furthest_m = max(self._furthest_m, distance_m)
        first = np.searchsorted(self._distance_m, distance_m - TOLERANCE_M, side="left")
        last = np.searchsorted(self._distance_m, distance_m + TOLERANCE_M, side="right") - 1
        by_clock = self._sample + elapsed_s / self._step_s
        self._sample = max(min(max(by_clock, float(first)), float(last)), self._sample)
        return round(self._sample)
