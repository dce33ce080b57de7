"""Reading a drive from a CSV file or a bag."""

import csv
import math
from pathlib import Path

import numpy as np

from hev_ems.errors import InputError
from hev_ems.mission.bag.files import is_bag
from hev_ems.mission.drive import Drive
from hev_ems.mission.filters import repair_speed
from hev_ems.signals import Floats

_REQUIRED = ("time_s", "speed_mps")
_OPTIONAL = ("elevation_m", "speed_limit_mps")
_MAX_SPEED_MPS = 100.0
_MAX_DURATION_S = 24 * 3600.0
_GAP_STEPS = 10  # relative, because a table of corners such as NEDC's has long steps by design
_GAP_RANGE_S = (5.0, 120.0)


def read_drive(path: Path) -> Drive:
    """The drive in the file, with its speed made physical."""
    if is_bag(path):
        from hev_ems.mission.bag.drive import read_bag_drive  # most nodes need no rosbags

        return repair_speed(read_bag_drive(path, _MAX_DURATION_S))
    return repair_speed(_read_csv(path))


def _read_csv(path: Path) -> Drive:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = [(line, row) for line, row in enumerate(csv.reader(file), 1) if any(row)]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path}: not a CSV file in UTF-8 ({error})") from None
    header = [name.strip() for name in rows[0][1]] if rows else []
    for name in _REQUIRED:
        if name not in header:
            raise InputError(f"{path}: the first row names no column {name}")
    if len(rows) < 3:
        raise InputError(f"{path}: a drive needs at least two rows of values")
    columns = {
        name: np.array([_number(path, line, row, header.index(name)) for line, row in rows[1:]])
        for name in _REQUIRED + _OPTIONAL
        if name in header
    }
    time_s, speed_mps = columns["time_s"] - columns["time_s"][0], columns["speed_mps"]
    limit_mps = columns.get("speed_limit_mps")
    checks = [
        (np.diff(time_s, prepend=-1) <= 0, "time_s does not increase"),
        (time_s > _MAX_DURATION_S, "the drive is longer than 24 hours"),
        (speed_mps < 0, "speed_mps is negative"),
        (speed_mps > _MAX_SPEED_MPS, f"speed_mps is above {_MAX_SPEED_MPS:.0f} m/s"),
    ]
    if limit_mps is not None:
        checks += [
            (limit_mps <= 0, "speed_limit_mps is not above 0"),
            (limit_mps > _MAX_SPEED_MPS, f"speed_limit_mps is above {_MAX_SPEED_MPS:.0f} m/s"),
        ]
    for wrong, cause in checks:
        if wrong.any():
            raise InputError(f"{path}, line {rows[1 + int(wrong.argmax())][0]}: {cause}")
    notes = _gap_notes(path.name, time_s)
    return Drive(path.name, time_s, speed_mps, columns.get("elevation_m"), limit_mps, notes)


def _gap_notes(name: str, time_s: Floats) -> tuple[str, ...]:
    step_s = np.diff(time_s)
    most_s = np.clip(_GAP_STEPS * np.median(step_s), *_GAP_RANGE_S)
    gaps = int((step_s > most_s).sum())
    if not gaps:
        return ()
    others = f", the longest of {gaps} gaps over {most_s:.0f} s" if gaps > 1 else ""
    return (
        f"{name}: no samples for {step_s.max():.0f} s from {time_s[step_s.argmax()]:.0f} s on"
        f"{others}; the speed was taken as linear in between.",
    )


def _number(path: Path, line: int, row: list[str], column: int) -> float:
    text = row[column] if column < len(row) else ""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{path}, line {line}, column {column + 1}: {text!r} is not a number")
    return value
