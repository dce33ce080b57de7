"""Reading a measured map from a CSV file."""

import csv
import difflib
import io
import math
from pathlib import Path

from hev_ems.errors import InputError
from hev_ems.vehicle.measured import Point

_MAX_BYTES = 5_000_000


def read_map(path: Path, value_column: str) -> list[Point]:
    """The columns `speed_rpm`, `torque_nm` and `value_column`. A row with no value is no point."""
    text = _read_text(path)
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
    try:
        rows = [(reader.line_num, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    if not rows:
        raise InputError(f"{path}: the file is empty")
    header = [name.strip().lower() for name in rows[0][1]]
    columns = [_column(path, header, name) for name in ("speed_rpm", "torque_nm", value_column)]
    points = []
    for line, row in rows[1:]:
        place = f"{path}, line {line}"
        if len(row) != len(header):
            raise InputError(f"{place}: {len(row)} cells, and the header has {len(header)}")
        if row[columns[2]].strip():
            speed, torque, value = (_number(row[at], f"{place}, {header[at]}") for at in columns)
            points.append((speed, torque, value))
    return points


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path}: a map may have at most {_MAX_BYTES / 1e6:g} MB")
    # All that is read is ASCII, so no other encoding needs telling apart.
    wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _column(path: Path, header: list[str], name: str) -> int:
    if header.count(name) > 1:
        raise InputError(f"{path}: two columns are called {name}")
    if name not in header:
        nearest = difflib.get_close_matches(name, header, n=1, cutoff=0)[0]
        raise InputError(f"{path}: no column is called {name} (the nearest is {nearest[:40]!r})")
    return header.index(name)


def _number(cell: str, place: str) -> float:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{place}: expected a number, not {cell[:40]!r}")
    return value
