"""A line on which things arrive late, but never out of order."""

from collections import deque
from typing import Generic, TypeVar

import numpy as np

from hev_ems.simulation.signals_file import steps_in

_Item = TypeVar("_Item")


class Lag(Generic[_Item]):
    def __init__(self, delay_s: float, jitter_s: float, random: np.random.Generator) -> None:
        self._delay_steps, self._random = steps_in(delay_s), random
        self._jitter_steps = steps_in(jitter_s)
        self._items: deque[_Item] = deque(maxlen=self._delay_steps + self._jitter_steps + 1)
        self._age_steps = -1

    def pass_on(self, item: _Item) -> _Item:
        """Take this step's item, and give the newest that has arrived. The first is not late."""
        self._items.appendleft(item)
        drawn_steps = self._delay_steps
        if self._jitter_steps:
            drawn_steps += int(self._random.integers(self._jitter_steps + 1))
        self._age_steps = min(drawn_steps, self._age_steps + 1)
        return self._items[self._age_steps]
