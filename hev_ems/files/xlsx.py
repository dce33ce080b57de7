"""The sheets of an Excel workbook as rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from hev_ems.errors import InputError
from hev_ems.files.header import Row
from hev_ems.files.source import UnknownFormatError, check_size, library

_MOST_ROWS = 2**20  # Excel's own limit


class Sheet:
    def __init__(self, sheet: Any) -> None:
        self._sheet = sheet
        self.title: str = sheet.title

    def rows(self) -> Iterator[Row]:
        self._sheet.reset_dimensions()  # some writers state too few rows
        for number, row in enumerate(islice(self._sheet.iter_rows(), _MOST_ROWS), 1):
            yield number, [_text(cell) for cell in row]


@contextmanager
def open_sheets(path: Path, data: bytes) -> Iterator[list[Sheet]]:
    """At least one. Read them inside the block, since damage shows only as rows are read."""
    with library(path, "an xlsx workbook", "openpyxl"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which play no part
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise UnknownFormatError(f"{path}: a zip archive, but no xlsx workbook")
        check_size(path, sum(member.file_size for member in members), " when unpacked")
        import openpyxl  # resolves no entities, given defusedxml

        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        if not book.worksheets:
            raise InputError(f"{path}: has no sheet")
        yield [Sheet(each) for each in book.worksheets]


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
