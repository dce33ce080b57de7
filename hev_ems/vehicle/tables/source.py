"""Where a table is, what the user says of it, and its file as sheets or arrays."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import ConfigDict, Field

from hev_ems.errors import InputError
from hev_ems.files.cells import tidy
from hev_ems.files.header import Row
from hev_ems.files.matlab import numeric_arrays
from hev_ems.files.source import decode, read_bytes
from hev_ems.files.text import text_rows
from hev_ems.files.xlsx import open_sheets
from hev_ems.files.yaml_file import Checked
from hev_ems.signals import Floats

MAX_BYTES = 5_000_000
MAX_CELLS = 2_500_000  # as many as that much text can hold

Found = TypeVar("Found")
Axis = Annotated[list[float], Field(min_length=2)]
"""For a grid without its axes: each value, or the first and the last of even steps."""


class TableOptions(Checked):
    """The columns, or MATLAB variables, are given by name or by number."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: str
    sheet: str | None = None
    speed: str | None = None
    torque: str | None = None
    soc: str | None = None
    value: str | None = None
    speeds: Axis | None = None
    torques: Axis | None = None
    speed_unit: str | None = None
    torque_unit: str | None = None
    value_unit: str | None = None
    rows: Literal["speed", "torque"] | None = None
    decimal_mark: Literal["comma", "point"] | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Sheet:
    title: str | None
    """None for a text file."""
    rows: list[Row]
    """Tidied, and without the blank ones."""

    def place(self, line: int) -> str:
        return f"line {line}" if self.title is None else f"sheet {self.title!r}, row {line}"


@dataclass(frozen=True)
class Source:
    path: Path
    key: str
    """The vehicle file's key that names the table."""
    options: TableOptions
    notes: list[str] = field(default_factory=list)
    opened: dict[tuple[Path, str | None], list[Sheet]] = field(default_factory=dict)
    """Workbooks by path and sheet: they are slow to read, and one may hold every table."""

    def note(self, text: str) -> None:
        self.notes.append(f"{self.key} ({self.path.name}): {text}.")

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def question(self, cause: str, **answers: Any) -> InputError:
        """A refusal that shows what to write."""
        given = self.options.model_dump(exclude_none=True) | answers
        quoted = (f"{key}: {_as_yaml(text)}" for key, text in given.items())
        name = self.key.rpartition(".")[2]
        return self.refusal(f"{cause}. Say so, as in `{name}: {{{', '.join(quoted)}}}`")

    def read(self, exact_labels: Iterable[str] = ()) -> list[Sheet] | dict[str, Floats]:
        """A header with the `exact_labels` settles the separator of a text file."""
        path, data = self.path, read_bytes(self.path, MAX_BYTES)
        if data.startswith(b"PK\3\4"):
            if (which := (path, self.options.sheet)) not in self.opened:
                self.opened[which] = self._workbook(data)
            return self.opened[which]
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise self.refusal("an old Excel file is not read; save it as xlsx")
        if re.match(rb"MATLAB \d\.\d MAT", data) or path.suffix.lower() == ".mat":
            arrays = numeric_arrays(path, data)
            self.keep_limit(sum(array.size for array in arrays.values()))
            return arrays
        try:
            text = decode(path, data, self.options.encoding, [])
        except LookupError:
            raise self.refusal(f"no encoding is called {self.options.encoding!r}") from None
        exact = set(exact_labels)

        def is_header(row: list[str]) -> bool:
            return exact <= {cell.strip().lower() for cell in row}

        return self._sheets([(None, text_rows(path, text, is_header if exact else None))])

    def best_sheet(
        self,
        sheets: list[Sheet],
        find: Callable[[Sheet], Found],
        rank: Callable[[Sheet, Found], tuple[int, ...]],
    ) -> Found:
        """What `find` finds in the one sheet that ranks above all others."""
        if len(sheets) == 1:
            return find(sheets[0])
        found, ranks = {}, {}
        for sheet in sheets:
            try:
                found[str(sheet.title)] = each = find(sheet)
            except InputError:
                continue
            ranks[str(sheet.title)] = rank(sheet, each)
        best = leaders(ranks)
        if len(best) != 1:
            titles = best or [str(sheet.title) for sheet in sheets]
            raise self.question(f"which sheet holds it: {listed(titles)}", sheet=titles[0])
        if len(found) > 1:
            self.note(f"taken from the sheet {best[0]!r}; `sheet` names another")
        return found[best[0]]

    def _workbook(self, data: bytes) -> list[Sheet]:
        with open_sheets(self.path, data) as sheets:
            if (given := self.options.sheet) is not None:
                sheets = [sheets[self.index_of(given, [each.title for each in sheets], "sheet")]]
            return self._sheets([(each.title, each.rows()) for each in sheets])

    def index_of(self, given: str, names: Sequence[str], kind: str) -> int:
        """By its name, the start of its name, or its number."""
        wanted, lower = given.strip().lower(), [name.lower() for name in names]
        starting = [at for at, name in enumerate(lower) if name.startswith(wanted)]
        if wanted in lower:
            return lower.index(wanted)
        if wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(names):
            return int(wanted[:9]) - 1
        if len(starting) != 1:
            raise self.refusal(f"no {kind} is called {given!r}; it has {listed(names)}")
        return starting[0]

    def _sheets(self, contents: Sequence[tuple[str | None, Iterable[Row]]]) -> list[Sheet]:
        sheets, count = [], 0
        for title, rows in contents:
            kept = []
            for line, row in rows:
                count += len(row) or 1
                self.keep_limit(count)
                if any(cells := list(map(tidy, row))):
                    kept.append((line, cells))
            if kept:
                sheets.append(Sheet(title, kept))
        if not sheets:
            raise self.refusal("the file is empty")
        return sheets

    def keep_limit(self, count: int) -> None:
        if count > MAX_CELLS:
            raise self.refusal(f"more than the limit of {MAX_CELLS} cells")


def leaders(ranks: Mapping[Found, tuple[int, ...]]) -> list[Found]:
    best = max(ranks.values(), default=None)
    return [key for key, rank in ranks.items() if rank == best]


def listed(names: Iterable[str]) -> str:
    shown = [repr(name[:60]) for name in names if name]
    return ", ".join(shown[:30]) + (", ..." if len(shown) > 30 else "") or "nothing"


def _as_yaml(text: str | list[Any]) -> str:
    if isinstance(text, list):
        return f"[{', '.join(map(str, text))}]"
    return text if re.fullmatch(r"[A-Za-z][\w./-]*", text) else "'" + text.replace("'", "''") + "'"
