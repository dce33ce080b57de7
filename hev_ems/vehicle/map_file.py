"""A table as a measured map."""

import difflib
from itertools import chain
from pathlib import Path

import numpy as np

from hev_ems.errors import InputError
from hev_ems.files.source import decode, read_bytes
from hev_ems.files.table import Table, split_head
from hev_ems.files.text import text_rows
from hev_ems.vehicle.measured import Point

_MAX_BYTES = 5_000_000


def read_map(path: Path, value_column: str) -> list[Point]:
    """The columns `speed_rpm`, `torque_nm` and `value_column`. A row with no value is no point."""
    names = ("speed_rpm", "torque_nm", value_column)

    def named(row: list[str]) -> int:
        return len(set(names) & set(_labels(row)))

    # The names are ASCII, so no code page needs guessing.
    text = decode(path, read_bytes(path, _MAX_BYTES), "utf-8", [])
    head, rest = split_head(text_rows(path, text, lambda row: named(row) == len(names)))
    if not head:
        raise InputError(f"{path}: the file is empty")
    header_at = max(range(len(head)), key=lambda at: named(head[at][1]))
    labels = _labels(head[header_at][1])
    chosen = {name: _column(path, labels, name) for name in names}
    table = Table(path, labels, chosen)
    for line, row in chain(head[header_at + 1 :], rest):
        if len(row) != len(labels):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells, and the header has {len(labels)}"
            )
        if row[chosen[value_column]].strip():
            table.add(line, [cell.replace("_", "") for cell in row])  # as in Python's 1_000
    return list(zip(*(_numbers(path, table, name) for name in names), strict=True))


def _labels(row: list[str]) -> list[str]:
    return [cell.strip().lower() for cell in row]


def _column(path: Path, labels: list[str], name: str) -> int:
    if labels.count(name) > 1:
        raise InputError(f"{path}: two columns are called {name}")
    if name not in labels:
        nearest = difflib.get_close_matches(name, labels, n=1, cutoff=0)[0]
        raise InputError(f"{path}: no column is called {name} (the nearest is {nearest[:40]!r})")
    return labels.index(name)


def _numbers(path: Path, table: Table, name: str) -> list[float]:
    values = table.numbers(name, marks=set())[0].values
    for index in np.flatnonzero(np.isnan(values)).tolist():
        cell = table.cell(name, index)
        raise InputError(
            f"{path}, {table.place(index)}, {name}: expected a number, not {cell[:40]!r}"
        )
    return list(values.tolist())
