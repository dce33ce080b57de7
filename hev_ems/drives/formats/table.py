"""Rows of cells, from a text file or a sheet, as samples."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from hev_ems.drives.formats.columns import choose, samples_of, unit_of
from hev_ems.drives.formats.options import ReadOptions, pick
from hev_ems.drives.formats.positions import cells_in_degrees, find_positions
from hev_ems.drives.formats.roles import find_labels
from hev_ems.drives.formats.samples import Positions, Samples, check_time
from hev_ems.errors import InputError
from hev_ems.files import cells
from hev_ems.files.header import HEAD_ROWS, Row
from hev_ems.files.labels import UNITS
from hev_ems.files.table import Column, Table, Unreadable, split_head
from hev_ems.signals import Floats

_FIRST_CHECK_ROWS = 100_000
# Labels whose format fixes what they leave out.
_VECTO = {
    "<t>": "time (s)",
    "<s>": "distance (m)",
    "<v>": "speed (km/h)",
    "<grad>": "grade (%)",
    "<stop>": "stop (s)",
}
_SUMO = {
    "timestep_time": "time (s)",
    "vehicle_speed": "speed (m/s)",
    "vehicle_z": "elevation (m)",
    "vehicle_slope": "grade (deg)",
}
_FASTSIM = {"cycgrade": "grade (fraction)", "grade": "grade (fraction)"}
_FASTSIM_SPEEDS = {"mps", "cycmps", "speed_meters_per_second"}


def read_table(
    path: Path, rows: Iterator[Row], options: ReadOptions, notes: list[str], row_name: str = "line"
) -> Samples:
    head, rest = split_head(rows)
    found, start = find_labels(head)
    if start == len(head):
        raise InputError(
            f"{path}: a drive needs at least two rows of values, and none starts within "
            f"{HEAD_ROWS} rows"
        )
    if found is None:
        labels, chosen = _unlabelled(path, head[start:], options, notes)
    else:
        labels = _spelt_out(found)
        chosen = choose(path, labels, options, notes)
    table = _DriveTable(path, labels, chosen, options, row_name)
    table.gather(chain(head[start:], rest))
    samples = samples_of(path, table.place, table.columns(notes), options, notes)
    if degrees := table.degrees():
        samples.positions = Positions(samples.axis, *degrees)
    return samples


def _spelt_out(labels: list[str]) -> list[str]:
    names = [label.lower() for label in labels]
    known = {}
    if "timestep_time" in names:
        known = _SUMO
    elif _FASTSIM_SPEEDS & set(names):
        known = _FASTSIM
    elif any(name.startswith("<v>") for name in names):
        known = _VECTO
        names = [name.partition(">")[0] + ">" for name in names]
    return [known.get(name, label) for name, label in zip(names, labels, strict=True)]


def _unlabelled(
    path: Path, rows: list[Row], options: ReadOptions, notes: list[str]
) -> tuple[list[str], dict[str, int]]:
    width = max(index + 1 for _, row in rows[:20] for index, cell in enumerate(row) if cell)
    labels = [f"column {index + 1}" for index in range(width)]
    if width == 1:
        raise InputError(f"{path}, line {rows[0][0]}: expected a time and a speed, not one column")
    if width > 2 and options.speed_column is None:
        raise InputError(
            f"{path}: has {width} columns and no header; give the speed's number with "
            "--speed-column"
        )
    time_at = 2 if options.speed_column == "1" else 1
    numbers = ReadOptions(
        time_column=options.time_column or str(time_at),
        speed_column=options.speed_column or ("1" if options.time_column == "2" else "2"),
    )
    chosen = choose(path, labels, numbers, notes)
    taken = " and ".join(f"{labels[index]} as the {role}" for role, index in chosen.items())
    notes.append(f"there is no header; took {taken}.")
    return labels, chosen


class _DriveTable:
    """The rows of one vehicle and one cycle."""

    def __init__(
        self,
        path: Path,
        labels: list[str],
        chosen: dict[str, int],
        options: ReadOptions,
        row_name: str,
    ) -> None:
        self._path, self._options = path, options
        self._selectors = {role: at for role, at in chosen.items() if role in ("vehicle", "cycle")}
        self._chosen = {role: at for role, at in chosen.items() if role not in self._selectors}
        positions = find_positions(labels, chosen.values())
        self._position_labels = {role: labels[at] for role, at in positions.items()}
        self._table = Table(path, labels, self._chosen | positions, row_name)
        self.place = self._table.place

    def gather(self, rows: Iterator[Row]) -> None:
        given = {"vehicle": self._options.vehicle_id, "cycle": self._options.cycle}
        seen: dict[str, dict[str, None]] = {role: {} for role in self._selectors}
        table, next_check = self._table, _FIRST_CHECK_ROWS
        for line, row in table.padded(rows):
            if seen and not self._selected(row, seen, given):
                continue
            table.add(line, row)
            if len(table) == next_check and "time" in self._chosen:
                next_check *= 8  # refuses an overlong drive early, at little cost
                time = self.columns([])["time"]
                unit = unit_of(self._path, "time", time, self._options, [])
                check_time(self._path, self.place, time.values * UNITS["time"][unit][1])
        for role, names in seen.items():
            option = "--vehicle-id" if role == "vehicle" else "--cycle"
            if names:
                pick(self._path, list(names), given[role], role, option)

    def _selected(
        self, row: list[str], seen: dict[str, dict[str, None]], given: dict[str, str | None]
    ) -> bool:
        for role, at in self._selectors.items():
            if name := cells.tidy(row[at]):
                seen[role][name] = None
            if name.casefold() != (given[role] or next(iter(seen[role]), "")).casefold():
                return False
        return True

    def columns(self, notes: list[str]) -> dict[str, Column]:
        table = self._table
        columns: dict[str, Column] = {}
        unreadable: dict[str, Unreadable] = {}
        if "time" in self._chosen and table.holds_clock("time"):
            columns["time"], unreadable["time"] = table.clock("time", notes)
        numeric = [role for role in self._chosen if role not in columns]
        marks = table.decimal_marks(numeric, self._options.decimal_mark, below_thousand=["speed"])
        for role in numeric:
            quantity = {"limit": "speed", "stop": "time"}.get(role, role)
            columns[role], unreadable[role] = table.numbers(role, marks[role], quantity)
        self._skip_text_rows(columns, unreadable, notes)
        return columns

    def degrees(self) -> list[Floats]:
        """The latitudes and the longitudes, if there are any."""
        return [cells_in_degrees(self._table, *each) for each in self._position_labels.items()]

    def _skip_text_rows(
        self, columns: dict[str, Column], unreadable: dict[str, Unreadable], notes: list[str]
    ) -> None:
        """Comments, repeated headers and totals are skipped. Text among values is an error."""
        axis = columns.get("time") or columns.get("distance") or columns["speed"]
        placed = np.isfinite(axis.values)
        text_row = ~placed & np.isnan(columns["speed"].values)
        text_row[np.flatnonzero(placed).max(initial=0) + 1 :] = True
        skipped = set()
        for role, found in unreadable.items():
            for index, cell in found.items():
                if not (text_row[index] and placed.any()):
                    raise InputError(
                        f"{self._path}, {self.place(index)}, column {self._chosen[role] + 1} "
                        f"({columns[role].label}): {cell[:40]!r} is not a "
                        + ("time" if role == "time" else "number")
                    )
                skipped.add(index)
        for column in columns.values():
            column.values[list(skipped)] = np.nan
        if skipped:
            notes.append(
                f"rows of text were skipped: {len(skipped)}, from {self.place(min(skipped))}."
            )
