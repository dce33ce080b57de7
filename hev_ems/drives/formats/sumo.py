"""SUMO's outputs that list each vehicle's speed at each step."""

import math
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hev_ems.drives.formats.columns import Column, samples_of
from hev_ems.drives.formats.options import ReadOptions, pick
from hev_ems.drives.formats.samples import Positions, Samples
from hev_ems.drives.path import is_placed, path_length_m
from hev_ems.drives.track import points_of
from hev_ems.errors import InputError
from hev_ems.files.timestamps import read_timestamps
from hev_ems.files.xml_events import Census, Event, number
from hev_ems.signals import Floats

ROOTS = ("fcd-export", "emission-export", "battery-export", "full-output", "netstate")

_ATTRIBUTES = {"speed": ("speed", "m/s"), "elevation": ("z", "m"), "grade": ("slope", "degrees")}


def read_sumo(
    path: Path, events: Iterator[Event], options: ReadOptions, notes: list[str]
) -> Samples:
    vehicles: dict[str, array[float]] = {}
    time_s = math.nan
    census = Census(events)
    for event in census:
        if event.attributes is None:
            continue
        if event.name in ("timestep", "data"):
            text = event.attributes.get("time") or event.attributes.get("timestep", "")
            if ":" in text:  # --human-readable-time
                time_s = read_timestamps([text], [])[0][0]
            else:
                time_s = number(path, event, "time", text)
        elif event.name == "vehicle":
            rows = vehicles.setdefault(event.attributes.get("id", ""), array("d"))
            rows.extend((event.line, time_s))
            for name in ("x", "y", *(name for name, _ in _ATTRIBUTES.values())):
                rows.append(number(path, event, name, event.attributes.get(name)))
    if not vehicles:
        raise InputError(f"{path}: has no vehicle, but {census}")
    chosen = pick(path, list(vehicles), options.vehicle_id, "vehicle", "--vehicle-id")
    lines, times_s, x, y, *values = np.reshape(list(vehicles.values())[chosen], (-1, 7)).T
    columns = {"time": Column("time", times_s, "s")}
    for (role, (name, unit)), column in zip(_ATTRIBUTES.items(), values, strict=True):
        if role == "speed" or np.isfinite(column).any():
            columns[role] = Column(name, column, unit)
    notes.append(
        f"the speed is that of the vehicle {list(vehicles)[chosen]!r} at each step's time."
    )
    samples = samples_of(path, lambda index: f"line {lines[index]:.0f}", columns, options, notes)
    if _are_degrees(times_s, x, y, samples.speed_mps):
        samples.positions = Positions(times_s, y, x)
    return samples


def _are_degrees(time_s: Floats, x: Floats, y: Floats, speed_mps: Floats) -> bool:
    """As with --fcd-output.geo. Metres, taken as degrees, make a way 100,000 times too long."""
    if len(time_s) < 2 or not (is_placed(y, x).all() and (np.diff(time_s) > 0).all()):
        return False
    driven_m = np.nansum(speed_mps[1:] * np.diff(time_s))
    return bool(0 < path_length_m(time_s, points_of(y, x), [])[-1] < 2 * driven_m)
