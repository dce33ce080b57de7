"""Speed limits for a road of which only the shape is known."""

import numpy as np

from hev_ems.signals import Floats

_ARM_M = 50.0
_TURN_COSINE = np.cos(np.radians(45))
_TURN_KMH = 30.0
_STRETCHES_M, _STRETCH_KMH = (1500.0, 6000.0), (50.0, 70.0, 100.0)


def guessed_limits_mps(distance_m: Floats, points_m: Floats) -> Floats:
    """Slow in a sharp turn, and the faster the further apart such turns are."""
    arm, at = round(_ARM_M / distance_m[1]), np.arange(len(distance_m))
    behind_m = points_m - points_m[np.maximum(at - arm, 0)]
    ahead_m = points_m[np.minimum(at + arm, at[-1])] - points_m
    spans_m2 = np.linalg.norm(behind_m, axis=1) * np.linalg.norm(ahead_m, axis=1)
    turning = (behind_m * ahead_m).sum(axis=1) <= _TURN_COSINE * spans_m2  # and at both ends
    turns_m = distance_m[turning]
    stretch_m = np.diff(turns_m)[np.maximum(np.searchsorted(turns_m, distance_m) - 1, 0)]
    limit_kmh = np.take(_STRETCH_KMH, np.searchsorted(_STRETCHES_M, stretch_m))
    return np.where(turning, _TURN_KMH, limit_kmh) / 3.6
