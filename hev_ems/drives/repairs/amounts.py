"""How a note words what a repair changed."""

import numpy as np

from hev_ems.signals import Floats


def length(metres: float) -> str:
    return f"{metres / 1000:.2f} km" if abs(metres) >= 1000 else f"{metres:.0f} m"


def road_change(metres: float) -> str:
    if abs(metres) < 0.5:
        return "changes the distance by under 1 m"
    return f"{'adds' if metres > 0 else 'removes'} {length(abs(metres))} of road"


def climb_change(before_m: Floats, after_m: Floats) -> str:
    before, after = (np.maximum(np.diff(m[np.isfinite(m)]), 0).sum() for m in (before_m, after_m))
    return f"changes the climb from {before:.0f} to {after:.0f} m"
