"""Channels that were each sampled at their own times."""

import numpy as np

from hev_ems.drives.formats.samples import Positions
from hev_ems.signals import Floats

_NOISE_M = 3.0
_FASTEST_CLIMB_MPS = 3.0


def resampled(role: str, wanted_s: Floats, time_s: Floats, values: Floats) -> Floats:
    """Linear, but a limit holds, and an altitude is not blended with a 0 that means no fix."""
    order = np.argsort(time_s, kind="stable")
    time_s, values = time_s[order], values[order]
    before = np.maximum(np.searchsorted(time_s, wanted_s, side="right") - 1, 0)
    if role == "limit":
        return values[before]
    linear = np.interp(wanted_s, time_s, values)
    if role != "elevation":
        return linear
    after = np.minimum(before + 1, len(values) - 1)
    most_m = _NOISE_M + _FASTEST_CLIMB_MPS * (time_s[after] - time_s[before])
    cliff = np.abs(values[after] - values[before]) > most_m
    return np.where(cliff & (values[before] * values[after] == 0), values[before], linear)


def paired(north_s: Floats, north_deg: Floats, east_s: Floats, east_deg: Floats) -> Positions:
    """At the latitude's times. The nearest longitude is taken, since a mean may be nowhere."""
    nearest = np.searchsorted((east_s[1:] + east_s[:-1]) / 2, north_s)
    return Positions(north_s, north_deg, east_deg[nearest])
