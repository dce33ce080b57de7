"""SUMO's floating-car output."""

import math
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hev_ems.drives.formats.columns import Column, samples_of
from hev_ems.drives.formats.options import ReadOptions, pick
from hev_ems.drives.formats.samples import Samples
from hev_ems.errors import InputError
from hev_ems.files.timestamps import read_timestamps
from hev_ems.files.xml_events import Event, number

_ATTRIBUTES = {"speed": ("speed", "m/s"), "elevation": ("z", "m"), "grade": ("slope", "degrees")}


def read_sumo(
    path: Path, events: Iterator[Event], options: ReadOptions, notes: list[str]
) -> Samples:
    vehicles: dict[str, array[float]] = {}
    time_s = math.nan
    for event in events:
        if event.attributes is None:
            continue
        if event.name == "timestep":
            text = event.attributes.get("time", "")
            if ":" in text:  # --human-readable-time
                time_s = read_timestamps([text], [])[0][0]
            else:
                time_s = number(path, event, "time", text)
        elif event.name == "vehicle":
            rows = vehicles.setdefault(event.attributes.get("id", ""), array("d"))
            rows.extend((event.line, time_s))
            for name, _ in _ATTRIBUTES.values():
                rows.append(number(path, event, name, event.attributes.get(name)))
    if not vehicles:
        raise InputError(f"{path}: has no vehicle")
    chosen = pick(path, list(vehicles), options.vehicle_id, "vehicle", "--vehicle-id")
    lines, times_s, *values = np.reshape(list(vehicles.values())[chosen], (-1, 5)).T
    columns = {"time": Column("time", times_s, "s")}
    for (role, (name, unit)), column in zip(_ATTRIBUTES.items(), values, strict=True):
        if role == "speed" or np.isfinite(column).any():
            columns[role] = Column(name, column, unit)
    return samples_of(path, lambda index: f"line {lines[index]:.0f}", columns, options, notes)
