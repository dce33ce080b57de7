"""The channels of an ASAM MDF measurement that make a drive."""

from pathlib import Path

import numpy as np

from hev_ems.drives.formats.columns import choose, samples_of
from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.formats.samples import Samples
from hev_ems.errors import InputError
from hev_ems.files.mdf import open_measurement
from hev_ems.files.table import Column


def read_mdf(path: Path, data: bytes, options: ReadOptions) -> Samples:
    notes: list[str] = []
    columns = mdf_columns(path, data, options, notes)
    return samples_of(path, lambda index: f"sample {index + 1}", columns, options, notes)


def mdf_columns(
    path: Path, data: bytes, options: ReadOptions, notes: list[str]
) -> dict[str, Column]:
    """By role, at the speed's timestamps."""
    columns: dict[str, Column] = {}
    with open_measurement(path, data) as measurement:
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
