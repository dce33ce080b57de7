"""A signal's course over a log of any length, in a fixed amount of memory."""

import math

import numpy as np

from hev_ems.signals import STEP_S, Floats

_MOST_SPANS = 2048


class Series:
    """The lowest and the highest value in each span of time. The spans double as time goes on."""

    def __init__(self) -> None:
        self.count = 0
        self._span_s = STEP_S
        self._spans: dict[int, list[float]] = {}

    def add(self, time_s: float, value: float) -> None:
        if not math.isfinite(value):
            return
        self.count += 1
        while (index := int(time_s / self._span_s + 1e-6)) >= _MOST_SPANS:
            self._span_s *= 2
            fine, self._spans = self._spans, {}
            for at, (low, high) in fine.items():
                self._widen(at // 2, low, high)
        self._widen(index, value, value)

    @property
    def low(self) -> float | None:
        return min((low for low, _ in self._spans.values()), default=None)

    @property
    def high(self) -> float | None:
        return max((high for _, high in self._spans.values()), default=None)

    def line(self, gap_s: float) -> tuple[Floats, Floats]:
        """Times and values to draw, with NaN where nothing came for longer than `gap_s`."""
        points, last = [], math.inf
        for at, (low, high) in self._spans.items():
            if (at - last - 1) * self._span_s > gap_s:
                points.append((math.nan, math.nan))
            points += [(at * self._span_s, low), (at * self._span_s, high)]
            last = at
        time_s, values = np.array(points, float).reshape(-1, 2).T
        return time_s, values

    def _widen(self, index: int, low: float, high: float) -> None:
        span = self._spans.get(index)
        if span is None:
            self._spans[index] = [low, high]
        elif low < span[0] or high > span[1]:
            span[:] = min(span[0], low), max(span[1], high)
