"""Numbers as people write them."""

import io
import math
import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from hev_ems.files.labels import is_unit
from hev_ems.signals import Floats

_LONGEST_CELL = 80
_NUMBER = re.compile(r"([-+]?(?:\d(?:[\d.,']| (?=\d{3}))*|[.,]\d+)(?:[eE][-+]?\d+)?) ?(\D*)")
_MISSING = re.compile(r"[-\u2013\u2014?.]*|n[./]?a\.?|nan|nat|null|none|nil|[-+]?inf(inity)?|#.*")
_CLOCK = re.compile(r"\d:\d\d")
# Each matches only what cannot be a separator of thousands, or what follows one.
_DECIMAL = r"{0}(?:\d{{1,2}}(?!\d)|\d{{4}})|(?:^-?0?|\d{{4}}|[{1} ']\d{{3}}){0}\d|{1}\d{{3}}{1}"
_MARKS = {
    "comma": re.compile(_DECIMAL.format(",", r"\."), re.MULTILINE),
    "point": re.compile(_DECIMAL.format(r"\.", ","), re.MULTILINE),
}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


def tidy(cell: str) -> str:
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
        cell = " ".join(cell.replace("\0", "").replace("\ufeff", "").split())
    return cell.strip()


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.lower()) is not None


def is_clock(cell: str) -> bool:
    return len(cell) <= _LONGEST_CELL and _CLOCK.search(cell) is not None


def is_value(cell: str) -> bool:
    """True for a number, perhaps with its unit, and for a timestamp."""
    found = _NUMBER.fullmatch(cell) if len(cell) <= _LONGEST_CELL else None
    if found:
        return not found[1].endswith(",") and (not found[2] or is_unit(found[2]))
    return is_clock(cell)


def decimal_marks(text: str) -> set[str]:
    """The marks that these cells, one to a line, show to be decimal."""
    present = {"comma": "," in text, "point": "." in text}
    return {name for name, pattern in _MARKS.items() if present[name] and pattern.search(text)}


def lines(text: str) -> Iterator[str]:
    return (line[:-1] for line in io.StringIO(text))


def read_numbers(text: str, marks: set[str]) -> tuple[Floats, dict[int, str], set[str]]:
    """The values, NaN if missing or unreadable; the unreadable cells; and the units typed in."""
    unreadable: dict[int, str] = {}
    units: set[str] = set()
    grouping = {"comma": ".", "point": ","}[min(marks)] if len(marks) == 1 else None

    def number(index: int, cell: str) -> float:
        if grouping != "." and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        found = _NUMBER.fullmatch(cell) if len(cell) <= _LONGEST_CELL else None
        if found and (not found[2] or found[2] in units or is_unit(found[2])):
            digits = found[1].replace(" ", "").replace("'", "")
            if "," in digits and "." in digits:
                digits = digits.replace(min(",.", key=digits.rfind), "")
            elif grouping and _GROUPED.fullmatch(digits):
                digits = digits.replace(grouping, "")
            try:
                value = float(digits.replace(",", "."))
                units.add(found[2])
                return value
            except ValueError:
                pass
        if not is_missing(cell):
            unreadable[index] = cell
        return math.nan

    values = np.fromiter((number(*each) for each in enumerate(lines(text))), float)
    return np.where(np.isfinite(values), values, np.nan), unreadable, units - {""}
