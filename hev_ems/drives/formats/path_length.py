"""How far a car came by its positions alone, whose every error would add to the way."""

import numpy as np
from numpy.typing import NDArray

from hev_ems.signals import Floats

_JUMP_MPS = 70.0
_RARE_SHARE = 0.1  # with more jumps than this, the track is simply fast
_LEAP_MPS = 100.0
_SHORTEST_STEP_S = 0.9  # over less, a receiver's noise rivals the car's motion
_NEAR_ZERO_DEG = 0.1
# A car stands while it gets nowhere, for all the way that its positions make.
_STANDING_REACH_S = 5.0
_STANDING_M = 8.0
_STANDING_SHARE = 0.4


def is_placed(latitude_deg: Floats, longitude_deg: Floats) -> NDArray[np.bool_]:
    """0, 0 stands for no fix, unless the track really is there."""
    possible = (np.abs(latitude_deg) <= 90) & (np.abs(longitude_deg) <= 360)
    from_zero_deg = np.hypot(latitude_deg, longitude_deg)
    passes_zero = ((from_zero_deg > 0) & (from_zero_deg < _NEAR_ZERO_DEG)).any()
    return np.asarray(possible & ((from_zero_deg > 0) | passes_zero))


def strays(time_s: Floats, position_m: Floats) -> NDArray[np.bool_]:
    """Single points that no car could have reached or left."""
    if len(time_s) < 3:
        return np.zeros(len(time_s), bool)
    jump = _steps_m(position_m) / np.maximum(np.diff(time_s), _SHORTEST_STEP_S) > _JUMP_MPS
    stray = np.r_[True, jump] & np.r_[jump, True]
    return np.asarray(stray & (stray.sum() < len(stray) / 2))


def path_length_m(time_s: Floats, position_m: Floats, notes: list[str]) -> Floats:
    """From the first position to each. The times rise."""
    taken = _spaced(time_s)
    at_s, at_m = time_s[taken], position_m[taken]
    step_s, step_m = np.diff(at_s), _steps_m(at_m)
    leap = step_m / step_s > _LEAP_MPS
    if 0 < leap.mean() < _RARE_SHARE:
        leapt_m = step_m.sum()
        around_mps = np.interp(at_s[1:], at_s[1:][~leap], (step_m / step_s)[~leap])
        step_m = np.where(leap, around_mps * step_s, step_m)
        notes.append(
            f"jumps of the position were crossed at the speed around them: {leap.sum()}, from "
            f"{at_s[leap.argmax()] - at_s[0]:.0f} s; that took {leapt_m - step_m.sum():.0f} m off."
        )
    standing = _standing(at_s, at_m)
    if (wander_m := step_m[standing].sum()) >= 1:
        step_m[standing] = 0.0
        notes.append(f"the positions wander while the car stands; that took {wander_m:.0f} m off.")
    return np.interp(time_s, at_s, np.r_[0.0, np.cumsum(step_m)])


def _spaced(time_s: Floats) -> list[int]:
    """The first, the last, and those between that are not too close together."""
    following = np.searchsorted(time_s, time_s + _SHORTEST_STEP_S)
    taken = [0]
    while taken[-1] < len(time_s) - 1:
        taken.append(int(np.clip(following[taken[-1]], taken[-1] + 1, len(time_s) - 1)))
    return taken


def _standing(time_s: Floats, position_m: Floats) -> NDArray[np.bool_]:
    """For each step."""
    way_m = np.r_[0.0, np.cumsum(_steps_m(position_m))]
    first = np.searchsorted(time_s, time_s[:-1] - _STANDING_REACH_S)
    last = np.searchsorted(time_s, time_s[1:] + _STANDING_REACH_S, side="right") - 1
    come_m = np.linalg.norm(position_m[last] - position_m[first], axis=1)
    aimless = come_m < _STANDING_SHARE * (way_m[last] - way_m[first])
    return np.asarray(aimless & (come_m < _STANDING_M) & (np.diff(way_m) < _STANDING_M))


def _steps_m(position_m: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(position_m, axis=0), axis=1))
