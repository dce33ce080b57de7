"""GPX tracks and routes."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hev_ems.drives.drive import travelled_m
from hev_ems.drives.formats.options import ReadOptions, pick
from hev_ems.drives.formats.samples import Positions, Samples, check_time
from hev_ems.drives.track import points_of
from hev_ems.errors import InputError
from hev_ems.files.timestamps import midnight_unix_s, read_timestamps
from hev_ems.files.xml_events import Event, number
from hev_ems.signals import Floats

_JUMP_MPS = 70.0
_AGREEMENT = 0.1
_WAYPOINTS = 21
_FIELDS = ("lat", "lon", "ele", "speed")


@dataclass
class _Track:
    name: str
    times: list[str] = field(default_factory=list)
    rows: "array[float]" = field(default_factory=lambda: array("d"))


class Line(NamedTuple):
    """A track or a route as the file has it. A missing value is NaN."""

    name: str
    latitude_deg: Floats
    longitude_deg: Floats
    elevation_m: Floats
    time_s: Floats


def read_gpx(
    path: Path, events: Iterator[Event], options: ReadOptions, notes: list[str]
) -> Samples:
    track = _choose(path, _tracks(path, events), options.cycle)
    lines, latitude, longitude, elevation_m, logged_mps = np.reshape(track.rows, (-1, 5)).T

    def place(index: int) -> str:
        return f"line {lines[index]:.0f}, point {index + 1}"

    time_s, unreadable = read_timestamps(track.times, notes)
    for index, text in unreadable.items():
        raise InputError(f"{path}, {place(index)}: {text[:40]!r} is not a time")
    check_time(path, place, time_s)
    position_m = points_of(latitude, longitude)
    kept = np.flatnonzero(np.isfinite(time_s + latitude + longitude))
    kept = kept[np.diff(time_s[kept], prepend=-np.inf) > 0]
    if len(kept) < 2:
        raise InputError(f"{path}: has no speed: fewer than two of its points have a time")
    jump = _steps_m(position_m[kept]) / np.diff(time_s[kept]) > _JUMP_MPS
    good = kept[~(np.r_[True, jump] & np.r_[jump, True])]
    kept = good if len(good) > len(kept) / 2 and len(good) > 1 else kept
    if len(kept) < len(time_s):
        first = int(np.setdiff1d(np.arange(len(time_s)), kept)[0])
        notes.append(
            f"points without a time of their own, or far off the track, were left out: "
            f"{len(time_s) - len(kept)}, from {place(first)}."
        )
    time_s, position_m, logged_mps = time_s[kept], position_m[kept], logged_mps[kept]
    distance_m = np.r_[0.0, np.cumsum(_steps_m(position_m))]
    samples = Samples(path, lambda index: place(kept[index]), logged_mps, time_s, notes=notes)
    samples.positions = Positions(time_s, latitude[kept], longitude[kept])
    samples.zero_unix_s = midnight_unix_s(track.times)
    logged_m = travelled_m(logged_mps, np.diff(time_s))[-1]
    if not abs(logged_m - distance_m[-1]) <= _AGREEMENT * distance_m[-1]:
        mean_mps = np.diff(distance_m) / np.diff(time_s)
        samples.speed_mps, samples.distance_m = np.r_[mean_mps[0], mean_mps], distance_m
        why = (
            ", as the logged one lacks values or disagrees" if np.isfinite(logged_mps).any() else ""
        )
        notes.append(f"the speed was derived from {len(kept)} positions, and smoothed{why}.")
    if np.nan_to_num(elevation_m[kept]).any():
        samples.elevation_m = elevation_m[kept]
    along_m = np.linspace(0, distance_m[-1], _WAYPOINTS)
    samples.waypoints_m = np.column_stack([np.interp(along_m, distance_m, x) for x in position_m.T])
    return samples


def read_gpx_lines(path: Path, events: Iterator[Event]) -> list[Line]:
    lines = []
    for track in _tracks(path, events):
        _, latitude_deg, longitude_deg, elevation_m, _ = np.reshape(track.rows, (-1, 5)).T
        time_s, _ = read_timestamps(track.times, [])
        lines.append(Line(track.name, latitude_deg, longitude_deg, elevation_m, time_s))
    return lines


def _tracks(path: Path, events: Iterator[Event]) -> list[_Track]:
    tracks: list[_Track] = []
    point: dict[str, str] = {}
    for event in events:
        if event.attributes is not None:
            if event.name in ("trk", "rte"):
                tracks.append(_Track(str(len(tracks) + 1)))
            elif event.name in ("trkpt", "rtept"):
                point = event.attributes
        elif event.name == "name" and event.parent in ("trk", "rte") and event.text:
            tracks[-1].name = event.text
        elif event.name in ("time", "ele", "speed"):
            point.setdefault(event.name, event.text)
        elif event.name in ("trkpt", "rtept") and tracks:
            tracks[-1].times.append(point.get("time", ""))
            values = (number(path, event, name, point.get(name)) for name in _FIELDS)
            tracks[-1].rows.extend((event.line, *values))
    return tracks


def _choose(path: Path, tracks: list[_Track], given: str | None) -> _Track:
    timed = [track for track in tracks if any(track.times)]
    if not timed:
        raise InputError(f"{path}: has no speed: it holds no track whose points have times")
    names = [track.name for track in timed]
    if len(set(names)) < len(names):
        names = [str(number) for number in range(1, len(names) + 1)]
    return timed[pick(path, names, given if len(timed) > 1 else None, "track", "--cycle")]


def _steps_m(position_m: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(position_m, axis=0), axis=1))
