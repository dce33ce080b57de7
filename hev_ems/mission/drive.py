"""A recorded or prescribed drive."""

from dataclasses import dataclass

import numpy as np

from hev_ems.signals import Floats


@dataclass(frozen=True)
class Drive:
    """Samples from time 0. Speed is linear between them."""

    name: str
    time_s: Floats
    speed_mps: Floats
    elevation_m: Floats | None = None
    speed_limit_mps: Floats | None = None
    notes: tuple[str, ...] = ()
    """Each guess and repair made while reading it."""

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])

    @property
    def distance_m(self) -> Floats:
        return travelled_m(self.speed_mps, np.diff(self.time_s))

    @property
    def length_m(self) -> float:
        return float(self.distance_m[-1])

    def speed_every(self, step_s: float) -> Floats:
        steps = max(int(self.duration_s / step_s + 1e-6), 1)
        return np.interp(np.arange(steps + 1) * step_s, self.time_s, self.speed_mps)


def travelled_m(speed_mps: Floats, step_s: Floats | float) -> Floats:
    """The distance at each sample."""
    return np.concatenate([[0.0], np.cumsum((speed_mps[1:] + speed_mps[:-1]) / 2 * step_s)])
