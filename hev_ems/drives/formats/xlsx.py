"""The sheet of a workbook that holds the drive."""

from itertools import islice
from pathlib import Path

from hev_ems.drives.formats.options import ReadOptions, pick
from hev_ems.drives.formats.roles import find_labels, names_a_drive
from hev_ems.drives.formats.samples import Samples
from hev_ems.drives.formats.table import read_table
from hev_ems.files.cells import is_value
from hev_ems.files.header import HEAD_ROWS
from hev_ems.files.xlsx import Sheet, open_sheets


def read_xlsx(path: Path, data: bytes, options: ReadOptions) -> Samples:
    with open_sheets(path, data) as sheets:
        notes = []
        given = options.cycle if len(sheets) > 1 else None
        if len(sheets) > 1 and given is None:
            ranks = [_rank(sheet) for sheet in sheets]
            sheets = [each for each, rank in zip(sheets, ranks, strict=True) if rank == max(ranks)]
            notes.append(f"the drive was taken from the sheet {sheets[0].title!r}.")
        sheet = sheets[pick(path, [each.title for each in sheets], given, "sheet", "--cycle")]
        return read_table(path, sheet.rows(), options, notes, f"sheet {sheet.title!r}, row")


def _rank(sheet: Sheet) -> tuple[bool, bool]:
    """Whether the sheet has rows of values, and whether they give a speed."""
    head = [row for row in islice(sheet.rows(), HEAD_ROWS) if any(row[1])]
    labels, start = find_labels(head)
    values = sum(sum(map(is_value, cells)) > 1 for _, cells in head[start:]) > 1
    return values, names_a_drive(labels or [])
