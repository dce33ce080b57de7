"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from hev_ems.drives.formats.options import ReadOptions, pick
from hev_ems.drives.formats.samples import Samples
from hev_ems.drives.formats.table import read_table
from hev_ems.errors import InputError
from hev_ems.files.cells import is_value
from hev_ems.files.header import HEAD_ROWS, Row, find_labels
from hev_ems.files.labels import role_of
from hev_ems.files.source import check_size, library, unknown_format

_MOST_ROWS = 2**20  # Excel's own limit


def read_xlsx(path: Path, data: bytes, options: ReadOptions) -> Samples:
    with library(path, "an xlsx workbook", "openpyxl"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which play no part
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise unknown_format(path)
        check_size(path, sum(member.file_size for member in members), " when unpacked")
        import openpyxl  # resolves no entities, given defusedxml

        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        sheets, notes = book.worksheets, []
        if len(sheets) > 1 and options.cycle is None:
            ranks = [_rank(sheet) for sheet in sheets]
            sheets = [each for each, rank in zip(sheets, ranks, strict=True) if rank == max(ranks)]
            notes.append(f"the drive was taken from the sheet {sheets[0].title!r}.")
        if not sheets:
            raise InputError(f"{path}: has no sheet")
        given = options.cycle if len(book.worksheets) > 1 else None
        sheet = sheets[pick(path, [each.title for each in sheets], given, "sheet", "--cycle")]
        return read_table(path, _rows(sheet), options, notes, f"sheet {sheet.title!r}, row")


def _rank(sheet: Any) -> tuple[bool, bool]:
    """Whether the sheet has rows of values, and whether it has a speed."""
    head = [row for row in islice(_rows(sheet), HEAD_ROWS) if any(row[1])]
    labels, start = find_labels(head)
    values = sum(sum(map(is_value, cells)) > 1 for _, cells in head[start:]) > 1
    return values, "speed" in map(role_of, labels or [])


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state too few rows
    for number, row in enumerate(islice(sheet.iter_rows(), _MOST_ROWS), 1):
        yield number, [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, int | float) and cell.number_format.endswith("0%"):
        return f"{100 * value}%"  # as it is shown, whatever the header says
    if isinstance(value, float):
        return f"{value:.16e}"  # in which no point can be taken to group thousands
    return "" if value is None else str(value).strip()
