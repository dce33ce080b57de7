"""The channels of an ASAM MDF measurement that make a drive."""

from pathlib import Path

import numpy as np

from hev_ems.drives.formats.columns import choose, samples_of
from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.formats.positions import find_positions, in_degrees
from hev_ems.drives.formats.samples import Positions, Samples
from hev_ems.errors import InputError
from hev_ems.files.mdf import Measurement, open_measurement
from hev_ems.files.table import Column


def read_mdf(path: Path, data: bytes, options: ReadOptions) -> Samples:
    notes: list[str] = []
    with open_measurement(path, data) as measurement:
        columns = _columns(path, measurement, options, notes)
        try:
            positions = _positions(measurement)
            start_unix_s = measurement.start_unix_s() if positions else None
        except (InputError, RuntimeError):
            positions = start_unix_s = None
            notes.append("the channels of the position are damaged, and were left out.")
    samples = samples_of(path, lambda index: f"sample {index + 1}", columns, options, notes)
    samples.positions = positions
    if samples.zero_unix_s is None and start_unix_s:  # a logger with no date writes 0
        samples.zero_unix_s = start_unix_s
    return samples


def mdf_columns(
    path: Path, data: bytes, options: ReadOptions, notes: list[str]
) -> dict[str, Column]:
    """By role, at the speed's timestamps."""
    with open_measurement(path, data) as measurement:
        return _columns(path, measurement, options, notes)


def _columns(
    path: Path, measurement: Measurement, options: ReadOptions, notes: list[str]
) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    chosen = choose(path, measurement.labels, options, notes)
    for role in ("speed", "elevation", "grade", "limit"):
        if role not in chosen:
            continue
        label, channel = measurement.labels[chosen[role]], measurement.channel(chosen[role])
        if channel is None:
            if role == "speed":
                raise InputError(f"{path}: the channel {label!r} holds no numbers")
            continue
        time_s, values = channel
        if role == "speed":
            columns["time"] = Column("time (s)", time_s)
        else:  # each channel has its own rate
            values = np.interp(columns["time"].values, time_s, values)
        columns[role] = Column(label, values)
        notes.append(f"the channel {label!r} was taken as the {role}.")
    return columns


def _positions(measurement: Measurement) -> Positions | None:
    """At the latitude's timestamps. The nearest longitude is taken, since a mean may be nowhere."""
    found = list(find_positions(measurement.labels).values())
    channels = [channel for at in found if (channel := measurement.channel(at))]
    if len(channels) < 2:
        return None
    (time_s, north), (east_s, east) = channels
    nearest = np.searchsorted((east_s[1:] + east_s[:-1]) / 2, time_s)
    north_label, east_label = (measurement.labels[at] for at in found)
    return Positions(time_s, in_degrees(north_label, north), in_degrees(east_label, east[nearest]))
