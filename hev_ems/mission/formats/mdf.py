"""ASAM MDF measurements."""

import io
import logging
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from hev_ems.errors import InputError
from hev_ems.mission.formats.columns import Column, choose, samples_of
from hev_ems.mission.formats.options import ReadOptions
from hev_ems.mission.formats.samples import Samples
from hev_ems.mission.formats.source import check_size, library

_UNPACKED_SIZE_AT = 32  # in a block of compressed data


def read_mdf(path: Path, data: bytes, options: ReadOptions) -> Samples:
    if b"<!ENTITY" in data:
        raise InputError(f"{path}: a comment declares an XML entity, which is never evaluated")
    with library(path, "an MDF file", "asammdf"):
        blocks = (found.start() for found in re.finditer(b"##DZ\0\0\0\0", data))
        sizes = (struct.unpack_from("<Q", data, at + _UNPACKED_SIZE_AT)[0] for at in blocks)
        check_size(path, sum(sizes), " when unpacked")
        from asammdf import MDF

        logging.getLogger("asammdf").setLevel(logging.CRITICAL)  # it logs what it then raises
        with MDF(io.BytesIO(data)) as file:
            return _read(path, file, options)


def _read(path: Path, file: Any, options: ReadOptions) -> Samples:
    channels, labels = [], []
    for group_at, group in enumerate(file.groups):
        for at, channel in enumerate(group.channels):
            if at != file.masters_db.get(group_at) and group.channel_group.cycles_nr:
                unit = file.get_channel_unit(group=group_at, index=at)
                channels.append((group_at, at))
                labels.append(f"{channel.name} ({unit})" if unit else channel.name)
    notes: list[str] = []
    chosen = choose(path, labels, options.model_copy(update={"time_column": None}), notes)
    columns: dict[str, Column] = {}
    for role in ("speed", "elevation", "grade", "limit"):
        if role not in chosen:
            continue
        label, (group_at, at) = labels[chosen[role]], channels[chosen[role]]
        signal = file.get(group=group_at, index=at)  # without the samples marked invalid
        if signal.samples.dtype.kind not in "fiu" or signal.samples.ndim != 1 or not len(signal):
            if role == "speed":
                raise InputError(f"{path}: the channel {label!r} holds no numbers")
            continue
        values = signal.samples.astype(float)
        if role == "speed":
            columns["time"] = Column("time", signal.timestamps.astype(float), "s")
        else:  # each channel has its own rate
            values = np.interp(columns["time"].values, signal.timestamps, values)
        columns[role] = Column(label, values)
        notes.append(f"the channel {label!r} was taken as the {role}.")
    return samples_of(path, lambda index: f"sample {index + 1}", columns, options, notes)
