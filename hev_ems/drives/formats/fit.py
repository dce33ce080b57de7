"""The records of a FIT activity or course."""

import io
import math
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.formats.points import Names, Points, Sources, samples_of_points
from hev_ems.drives.formats.samples import Samples
from hev_ems.errors import InputError
from hev_ems.files.source import counted, library

_EPOCH_UNIX_S = 631_065_600.0  # the last day of 1989
_EARLIEST_DATE_S = 0x10000000  # a smaller timestamp counts from when the device was switched on
_SEMICIRCLE_DEG = 180 / 2**31
_SOURCES = Sources(
    Names("timestamp", "position_lat", "position_long", "altitude", "speed", "distance"),
    "each record's timestamp",
    "each record's speed",
    "each record's distance",
    "record {index}",
)


def is_fit(data: bytes) -> bool:
    return data[8:12] == b".FIT" and data[0] in (12, 14)


def read_fit(path: Path, data: bytes, options: ReadOptions) -> Samples:
    notes: list[str] = []
    points, times_s, total_m = Points(""), [], 0.0
    kinds: Counter[str] = Counter()
    with library(path, "FIT", "fitdecode"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about makers' own fields, which play no part
        for message in _messages(data, notes):
            kinds[message.name] += 1
            if message.name == "session":
                total_m += _numbers(message).get("total_distance", math.nan)
            if message.name != "record":
                continue
            values = _numbers(message)
            times_s.append(values.get("timestamp", math.nan))
            points.add(
                len(times_s),
                values.get("position_lat", math.nan) * _SEMICIRCLE_DEG,
                values.get("position_long", math.nan) * _SEMICIRCLE_DEG,
                values.get("enhanced_altitude", values.get("altitude", math.nan)),
                values.get("enhanced_speed", values.get("speed", math.nan)),
                values.get("distance", math.nan),
            )
    if not times_s:
        raise InputError(
            f"{path}: has no speed: it holds no record of an activity or a course, but "
            f"{counted(kinds)}{''.join(f'; {note[:-1]}' for note in notes)}"
        )
    time_s = np.array(times_s)
    if is_dated := bool((time_s >= _EARLIEST_DATE_S).any()):
        time_s[time_s < _EARLIEST_DATE_S] = np.nan
    samples = samples_of_points(
        path, time_s, points.columns, _SOURCES, options.speed_column, notes, total_m or math.nan
    )
    samples.zero_unix_s = _EPOCH_UNIX_S if is_dated else None
    return samples


def _messages(data: bytes, notes: list[str]) -> Iterator[Any]:
    """Up to the first damage, since a device whose battery ran out leaves its file unfinished."""
    import fitdecode

    count = 0
    try:
        for frame in fitdecode.FitReader(io.BytesIO(data), processor=None):
            if frame.frame_type == fitdecode.FIT_FRAME_DATA:
                count += 1
                yield frame
            elif frame.frame_type == fitdecode.FIT_FRAME_CRC and not frame.matched:
                notes.append("its checksum is wrong, so some values may be.")
    except (fitdecode.FitError, ValueError):
        if not count:
            raise
        notes.append(f"was cut short or is damaged; the {count} messages before that were read.")


def _numbers(message: Any) -> dict[str, float]:
    """The standard fields. An app's own may have the same names, and other units."""
    return {
        each.name: float(each.value)
        for each in message.fields
        if isinstance(each.value, int | float) and not (each.field_def and each.field_def.is_dev)
    }
