"""A GNSS receiver in the simulated car: the drive's track, with a receiver's errors."""

import math
import zlib
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hev_ems.drives.drive import Drive, travelled_m
from hev_ems.drives.track import Track, degrees_of, points_of
from hev_ems.mission.mission import Mission
from hev_ems.signals import STEP_S, Fix, Floats
from hev_ems.simulation.signals_file import IDEAL_SIGNALS, Signals, steps_in

_PERIOD_S = 1.0
_MULTIPATH_FIXES = 3
_BEYOND_TRACK_M = 20.0
_GAP_M = 400.0  # over a longer gap in the track, the road is known only if it is straight
_STRAIGHT_SHARE = 0.1


class _Reception(NamedTuple):
    """At each whole second."""

    valid: NDArray[np.bool_]
    latitude_deg: Floats
    longitude_deg: Floats
    altitude_m: Floats


class Receiver:
    """Computes nothing until it is asked, since most runs have no use for fixes."""

    def __init__(self, mission: Mission, signals: Signals) -> None:
        self._mission, self._signals = mission, signals

    def arriving(self, step: int) -> list[Fix]:
        second, rest = divmod(step - steps_in(self._signals.fix_delay_s), steps_in(_PERIOD_S))
        if rest or second < 0 or (got := self._reception) is None or second >= len(got.valid):
            return []
        time_s = second * _PERIOD_S
        if not got.valid[second]:
            return [Fix(time_s, False, 0.0, 0.0, math.nan)]
        latitude_deg, longitude_deg, altitude_m = (float(values[second]) for values in got[1:])
        error_m = math.hypot(self._signals.position_wander_m, self._signals.position_noise_m)
        return [Fix(time_s, True, latitude_deg, longitude_deg, altitude_m, error_m)]

    @cached_property
    def _reception(self) -> _Reception | None:
        drive, route = self._mission.drive, self._mission.route
        if drive.track is None:
            return None
        return _receive(drive, drive.track, route.distance_m, route.elevation_m, self._signals)


def as_received(drive: Drive, signals: Signals = IDEAL_SIGNALS) -> Drive:
    """With the track that such a receiver would have logged. The drive's elevation is the truth."""
    if drive.track is None:
        return drive
    elevation_m = np.zeros(len(drive.time_s)) if drive.elevation_m is None else drive.elevation_m
    valid, *values = _receive(drive, drive.track, drive.distance_m, elevation_m, signals)
    if valid.sum() < 2:
        return replace(drive, track=None)
    latitude_deg, longitude_deg, altitude_m = (each[valid] for each in values)
    time_s = np.flatnonzero(valid).astype(float) * _PERIOD_S
    track = Track(time_s, latitude_deg, longitude_deg, altitude_m, drive.track.start_unix_s)
    return replace(drive, track=track)


def _receive(
    drive: Drive, track: Track, road_m: Floats, elevation_m: Floats, signals: Signals
) -> _Reception:
    every_step_m = travelled_m(drive.speed_every(STEP_S), STEP_S)
    distance_m = every_step_m[:: steps_in(_PERIOD_S)]
    fix_m = np.interp(track.time_s, np.arange(len(every_step_m)) * STEP_S, every_step_m)
    points_m, valid = _true_points(track, fix_m, distance_m)
    count, digest = len(distance_m), _digest(track)

    def stream(effect: str) -> np.random.Generator:
        return signals.stream(f"{effect} {digest}")

    wander = _wander(stream("position wander"), (count, 2), signals.position_wander_s)
    error_m = signals.position_wander_m * wander
    error_m += signals.position_noise_m * stream("position noise").standard_normal((count, 2))
    error_m += signals.multipath_m * _multipath(stream("multipath"), count, signals)
    altitude_m = np.interp(distance_m, road_m, elevation_m)
    wander = _wander(stream("altitude wander"), (count, 1), signals.altitude_wander_s)
    altitude_m += signals.altitude_wander_m * wander[:, 0]

    valid &= stream("lost fixes").random(count) >= signals.fix_loss_probability
    time_s = np.arange(count) * _PERIOD_S
    for outage in signals.fix_outages:
        valid &= (time_s < outage.start_s) | (time_s >= outage.start_s + outage.duration_s)
    return _Reception(valid, *degrees_of(_shifted(points_m, error_m)), altitude_m)


def _true_points(
    track: Track, fix_m: Floats, distance_m: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """The track at each distance, and whether it tells where that is."""
    moved = np.append(np.diff(fix_m) > 0, True)
    fix_m, known_m = fix_m[moved], points_of(track.latitude_deg, track.longitude_deg)[moved]
    points_m = np.column_stack([np.interp(distance_m, fix_m, x) for x in known_m.T])
    driven_m, chord_m = np.diff(fix_m), np.linalg.norm(np.diff(known_m, axis=0), axis=1)
    gap = np.maximum(driven_m, chord_m) > _GAP_M
    gap &= np.abs(chord_m - driven_m) > _STRAIGHT_SHARE * driven_m
    in_gap = np.r_[True, gap, True][np.searchsorted(fix_m, distance_m)]
    near = np.searchsorted(fix_m, [distance_m - _BEYOND_TRACK_M, distance_m + _BEYOND_TRACK_M])
    return points_m, ~in_gap | (near[1] > near[0])


def _digest(track: Track) -> int:
    """Gives each drive errors of its own, with the same seed."""
    values = np.r_[track.time_s, track.latitude_deg, track.longitude_deg, track.start_unix_s or 0]
    return zlib.crc32(np.round(values * 1e6).astype("<i8").tobytes())


def _wander(random: np.random.Generator, shape: tuple[int, int], memory_s: float) -> Floats:
    """A Gauss-Markov process in each column, with a variance of 1 from its start."""
    kept = math.exp(-_PERIOD_S / memory_s)
    drawn = random.standard_normal(shape)
    drawn[1:] *= math.sqrt(1 - kept**2)
    columns = (accumulate(column, lambda old, new: kept * old + new) for column in drawn.T.tolist())
    return np.column_stack([list(column) for column in columns])


def _multipath(random: np.random.Generator, count: int, signals: Signals) -> Floats:
    """Jumps of length 1, in any direction, each for a few fixes."""
    begins, angle = random.random((count, 2)).T
    jumps = np.zeros((count, 2))
    for at in np.flatnonzero(begins < signals.multipath_probability):
        turned = math.tau * angle[at]
        jumps[at : at + _MULTIPATH_FIXES] = math.cos(turned), math.sin(turned)
    return jumps


def _shifted(points_m: Floats, east_north_m: Floats) -> Floats:
    longitude = np.arctan2(points_m[:, 1], points_m[:, 0])
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(longitude))])
    north = np.cross(points_m / np.linalg.norm(points_m, axis=1, keepdims=True), east)
    return np.asarray(points_m + east_north_m[:, :1] * east + east_north_m[:, 1:] * north)
