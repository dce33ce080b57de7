"""Finding a table's labels among its title, header and unit rows."""

import re
from collections.abc import Callable
from itertools import zip_longest
from typing import NamedTuple

from hev_ems.files.cells import is_missing, is_value
from hev_ems.files.labels import is_unit

Row = tuple[int, list[str]]
"""A line's number and its cells."""

HEAD_ROWS = 500


class Vocabulary(NamedTuple):
    """What one kind of table calls its columns."""

    role_of: Callable[[str], str | None]
    """What a label's name says that the column holds."""
    is_header: Callable[[list[str]], bool]
    """Whether these labels are enough for such a table."""


def find_header(head: list[Row], vocabulary: Vocabulary) -> tuple[list[str] | None, int]:
    """The labels, if there are any, and the index of the first row of values."""
    role_of, is_header = vocabulary

    def is_units(cells: list[str]) -> bool:
        named = any(role_of(cell) and not is_unit(cell) for cell in cells)
        return any(map(is_unit, cells)) and not named

    rows = [cells for _, cells in head]
    counts = [sum(map(is_value, cells)) for cells in rows]
    names = [index for index, count in enumerate(counts) if not count]
    header = next((at for at in names if is_header(rows[at])), None)
    if header is not None:
        end = next((at for at in range(header, len(rows)) if counts[at] > 1), len(rows))
        # A list of channels or a title may look like a header too, so the last one counts.
        later = (at for at in range(header, end) if not counts[at] and not is_units(rows[at]))
        header = max((at for at in later if is_header(rows[at])), default=header)
        start = next((at for at in range(header, len(rows)) if counts[at]), len(rows))
    else:
        start = next((at for at, count in enumerate(counts) if count > 1), len(rows))
        if start == len(rows):
            start = next((at for at, count in enumerate(counts) if count), len(rows))
        while start and counts[start - 1] and _only_values(rows[start - 1]):
            start -= 1
        if not start or counts[start - 1]:
            return None, start
        header = start - 1 - (start > 1 and is_units(rows[start - 1]))
    labels = rows[header]
    width = max((_width(cells) for cells in rows[start : start + 5]), default=_width(labels))
    if len(labels) != width and len(split := _split(" ".join(labels), role_of)) == width:
        labels = split
    elif _width(labels) == 1 < width and not is_header(labels):
        return None, start  # only a title
    below = [cells for cells in rows[header + 1 : start] if is_units(cells)]
    for units in below[:1]:
        labels = [
            f"{label} ({unit.strip('()[]')})" if unit else label
            for label, unit in zip_longest(labels, units, fillvalue="")
        ]
    return labels, start


def _only_values(cells: list[str]) -> bool:
    return all(is_value(cell) or is_missing(cell) for cell in cells)


def _width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _split(header: str, role_of: Callable[[str], str | None]) -> list[str]:
    """Labels from a header that is not split like its rows: `Test Time, secs Speed, mph`."""
    labels: list[str] = []
    named = closed = False
    for word in re.findall(r"[(\[][^)\]]{0,40}[)\]]|[^\s,;(\[#]+", header[:1000]):
        unit = word[0] in "([" or (is_unit(word) and named)
        name = not unit and role_of(word) is not None
        if not labels or (closed and not unit) or (named and name):
            labels.append(word)
            named = False
        else:
            labels[-1] += f" {word}"
        named, closed = named or name, unit
    return labels
