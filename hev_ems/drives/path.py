"""The distance along logged positions, found without the help of a speed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hev_ems.drives.track import points_of
from hev_ems.signals import Floats

FASTEST_MPS = 70.0

_NOISE_M = 20.0
_WANDER_REACH_S = 4.0
_WANDER_MPS = 1.5
_WANDER_STRAIGHTNESS = 0.5  # the straight line's share of the path; a U-turn has 0.64


class Travel(NamedTuple):
    kept: NDArray[np.intp]
    """The index of each position that counts."""
    distance_m: Floats
    renewal_s: float
    """How long a fix is usually held."""
    strays: int
    """Positions that are impossible, and steps that no car makes."""
    wander_m: float
    """Left out, as a standing receiver's."""


def travel_along(time_s: Floats, latitude_deg: Floats, longitude_deg: Floats) -> Travel | None:
    """None unless the positions move as a car can. Any value may be NaN."""
    given = np.isfinite(time_s + latitude_deg + longitude_deg)
    possible = (np.abs(latitude_deg) <= 90) & (np.abs(longitude_deg) <= 360)
    possible &= (latitude_deg != 0) | (longitude_deg != 0)
    index = np.flatnonzero(given & possible)
    index = index[np.argsort(time_s[index], kind="stable")]
    index = index[np.diff(time_s[index], prepend=-np.inf) > 0]
    moved = np.diff(latitude_deg[index] + 1j * longitude_deg[index], prepend=np.nan) != 0
    if moved.sum() < 2:
        return None
    renewal_s = float(np.median(np.diff(time_s[index[moved]])))
    index = index[_not_held(time_s[index], moved, renewal_s)]
    at_s, points_m = time_s[index], points_of(latitude_deg[index], longitude_deg[index])
    step_s, step_m = np.diff(at_s), np.linalg.norm(np.diff(points_m, axis=0), axis=1)
    jump = step_m > FASTEST_MPS * step_s + _NOISE_M
    if 2 * jump.sum() >= np.count_nonzero(step_m):
        return None
    around_mps = np.interp(at_s[1:], at_s[1:][~jump], (step_m / step_s)[~jump])
    step_m = np.where(jump, around_mps * step_s, step_m)
    wander = _wander(at_s, points_m, step_m)
    distance_m = np.r_[0.0, np.cumsum(np.where(wander, 0.0, step_m))]
    strays = int((given & ~possible).sum() + jump.sum())
    return Travel(index, distance_m, renewal_s, strays, float(step_m[wander].sum()))


def _not_held(time_s: Floats, moved: NDArray[np.bool_], renewal_s: float) -> NDArray[np.bool_]:
    """A fix that outlasts its renewal is a standing car's, up to one renewal before the next."""
    fresh_s, latest = np.r_[time_s[moved], np.inf], np.cumsum(moved) - 1
    since_s, until_s = time_s - fresh_s[latest], fresh_s[latest + 1] - time_s
    return np.asarray(moved | (np.minimum(since_s, until_s) > 0.9 * renewal_s))


def _wander(time_s: Floats, points_m: Floats, step_m: Floats) -> NDArray[np.bool_]:
    """The steps around which the positions go to and fro, and get nowhere."""
    first = np.searchsorted(time_s, time_s[:-1] - _WANDER_REACH_S)
    last = np.searchsorted(time_s, time_s[1:] + _WANDER_REACH_S, side="right") - 1
    path_m = np.r_[0.0, np.cumsum(step_m)]
    straight_m = np.linalg.norm(points_m[last] - points_m[first], axis=1)
    slow = straight_m < _WANDER_MPS * (time_s[last] - time_s[first])
    return np.asarray(slow & (straight_m < _WANDER_STRAIGHTNESS * (path_m[last] - path_m[first])))
