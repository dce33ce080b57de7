"""A table's cells as numbers, where a comma or a point may also group thousands."""

import re
from collections.abc import Sequence

import numpy as np

from hev_ems.files import cells
from hev_ems.vehicle.tables.quantities import Series, is_unit
from hev_ems.vehicle.tables.source import Source

_PLAIN = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,30})?(?:e[-+]?[0-9]{1,3})?")
_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]*\d(?:[eE][-+]?\d+)?) ?([^\d\s.,].{0,15})")
_SIGNS = {"comma": ",", "point": "."}


def split_unit(cell: str) -> tuple[str, str]:
    """The number, and the unit that is typed after it."""
    cell = cell.replace("_", "")  # as in Python's 1_000
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < 80 and not cell[-1:].isdigit() else None
    return (found[1], found[2]) if found and is_unit(found[2]) else (cell, "")


def is_number(cell: str) -> bool:
    if not cell or _PLAIN.fullmatch(cell):  # nearly every cell, so it has to be quick
        return bool(cell)
    number = split_unit(cell)[0]
    return cells.is_value(number) and number[-1] in "0123456789." and not cells.is_clock(number)


def read_series(
    source: Source, columns: Sequence[tuple[str, Sequence[str]]], speed_at: int | None = None
) -> list[Series]:
    """From labels and their cells. What is no number is NaN; a typed unit joins the label."""
    texts, labels = [], []
    for label, column in columns:
        split = [split_unit(cell) if is_number(cell) else ("", "") for cell in column]
        units = sorted({unit for _, unit in split} - {""})
        if len(units) > 1:
            raise source.refusal(f"the cells of {label!r} are in {' and '.join(units)}")
        texts.append("".join(f"{number}\n" for number, _ in split))
        labels.append(" ".join([label, *units]))
    shown = [cells.decimal_marks(text) for text in texts]
    series = []
    for at, (label, text) in enumerate(zip(labels, texts, strict=True)):
        marks = shown[at]
        if not marks and source.options.decimal_mark:
            marks = {source.options.decimal_mark}
        elif not marks and (mark := _grouping(text, set().union(*shown), at == speed_at)):
            marks = set(_SIGNS) - {mark}
            source.note(f"the {mark}s in {label!r} were taken to group thousands (`decimal_mark`)")
        series.append(Series(label, cells.read_numbers(text, marks)[0]))
    return series


def _grouping(text: str, decimal_elsewhere: set[str], is_speed: bool) -> str | None:
    """The mark that groups thousands, in a column whose every mark has three digits after it."""
    present = [mark for mark, sign in _SIGNS.items() if sign in text]
    if len(present) != 1 or present[0] in decimal_elsewhere:
        return None
    mark = present[0]
    values = np.abs(np.nan_to_num(cells.read_numbers(text, set())[0]))
    marked = np.array([_SIGNS[mark] in line for line in cells.lines(text)])
    if is_speed:
        return mark if values[marked].max() < 100 else None
    # 795 beside 1.352 is a column that passes a thousand; 20 beside it is not.
    largest = values[~marked].max(initial=0.0)
    if mark == "comma":
        return mark if decimal_elsewhere or largest >= 100 else None
    passes = 1000 * values[marked].min() <= 10 * largest if largest else bool(decimal_elsewhere)
    return mark if passes else None
