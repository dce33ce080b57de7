"""Columns without names, which options give by their numbers; and lists of speeds."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hev_ems.drives.formats.options import ReadOptions
from hev_ems.errors import InputError
from hev_ems.signals import Floats

_DESCRIBED = 20
_FEWEST_TIMES = 4
_MOST_FALLING_TIMES = 0.05
_DIGITS = re.compile("[0-9]{1,9}")


def numbered(path: Path, values: Floats, options: ReadOptions, what: str = "") -> ReadOptions:
    """The options, with the time's and the speed's number. `values` are the first rows, or all."""
    width, rising = values.shape[1], [_rises(column) for column in values.T]
    if width == 1:
        return options.model_copy(update={"speed_column": "1"})
    timeless = options.sample_rate_hz and not (any(rising) or options.time_column)
    if (width > 2 or timeless) and options.speed_column is None:
        ranges = [
            f"{at + 1} {_range(column)}{', rising' if rising[at] else ''}"
            for at, column in enumerate(values.T[:_DESCRIBED])
        ]
        raise InputError(
            f"{path}: {what}has {width} columns and no header; give the speed's number with "
            "--speed-column, and any other's with --time-column, --elevation-column or "
            f"--grade-column. In the first {len(values)} rows, column {'; '.join(ranges)}"
        )
    speed = options.speed_column or ("1" if options.time_column == "2" else "2")
    taken = (speed, options.elevation_column, options.grade_column, options.distance_column)
    free = [at for at in range(width) if str(at + 1) not in taken]
    time = options.time_column
    if time is None and (options.distance_column is None or width > 2):
        clocks = [at for at in free if rising[at]]
        if options.sample_rate_hz is None and options.distance_column is None:
            clocks += free
        time = str(clocks[0] + 1) if clocks else None
    return options.model_copy(update={"speed_column": speed, "time_column": time})


def runs_along_rows(values: Floats, options: ReadOptions) -> bool:
    """Whether these are speeds written like text, so many to a line."""
    width = values.shape[1]
    if width == 1 or options.speed_column or options.time_column:
        return False
    if width == 2 and options.sample_rate_hz is None:
        return False
    if len(values) == 1 or np.isnan(values[1:, -1]).all():
        return width > _FEWEST_TIMES
    if len(values) >= _FEWEST_TIMES and _rises(values[:, 0]):
        return False
    along, down = np.abs(np.diff(values.ravel())), np.abs(np.diff(values, axis=0))
    along, down = along[np.isfinite(along)], down[np.isfinite(down)]
    return bool(len(along) and len(down) and along.mean() < down.mean())


def has_decimal_commas(rows: Sequence[list[str]], options: ReadOptions) -> bool:
    """Whether `12,5` is one speed. As a time and a speed, the first number would not fall often."""
    if options.speed_column or options.time_column or options.decimal_mark == "point":
        return False
    if not all(len(row) <= 2 and all(map(_DIGITS.fullmatch, row)) for row in rows):
        return False
    falls = np.diff([int(row[0]) for row in rows]) < 0
    return max(map(len, rows)) == 2 and falls.sum() > max(_MOST_FALLING_TIMES * len(rows), 1)


def padded(rows: Sequence[Floats]) -> Floats:
    values = np.full((len(rows), max(map(len, rows))), np.nan)
    for at, row in enumerate(rows):
        values[at, : len(row)] = row
    return values


def _rises(column: Floats) -> bool:
    known = column[np.isfinite(column)]
    return len(known) > 1 and bool(np.mean(np.diff(known) >= 0) > 0.98 and known[-1] > known[0])


def _range(column: Floats) -> str:
    known = column[np.isfinite(column)]
    return f"is from {known.min():g} to {known.max():g}" if len(known) else "has no numbers"
