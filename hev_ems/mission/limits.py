"""Speed limits that a navigation system does not know."""

import numpy as np

from hev_ems.signals import Floats, Route

UNKNOWN_LIMIT_MPS = 50 / 3.6
"""For a route that states no limit at all."""


def known_limits_mps(route: Route) -> Floats:
    """A limit of 0 is unknown, and is filled in from the known ones on either side."""
    limit_mps = route.speed_limit_mps
    known = limit_mps > 0
    if not known[:-1].any():  # the last one holds for no distance
        return np.full_like(limit_mps, UNKNOWN_LIMIT_MPS, dtype=float)
    if known.all():
        return limit_mps
    between_mps = np.interp(route.distance_m, route.distance_m[known], limit_mps[known])
    return np.where(known, limit_mps, between_mps)
