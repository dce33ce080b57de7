"""The MDF reader with the program that it used to start."""

import io
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from hev_ems.drives.formats.mdf import mdf_columns, read_mdf
from hev_ems.drives.formats.options import ReadOptions
from hev_ems.errors import InputError

__all__ = ["main", "read_mdf"]


def main() -> None:
    """The file on standard input; its columns and a report, as npz, on standard output."""
    path, options = Path(sys.argv[1]), ReadOptions(speed_column=json.loads(sys.argv[2]))
    notes: list[str] = []
    report: dict[str, Any]
    try:
        columns = mdf_columns(path, sys.stdin.buffer.read(), options, notes)
        report = {"labels": {role: each.label for role, each in columns.items()}, "notes": notes}
    except InputError as error:
        columns, report = {}, {"error": str(error)}
    arrays: dict[str, Any] = {role: each.values for role, each in columns.items()}
    packed = io.BytesIO()
    np.savez(packed, report=json.dumps(report), **arrays)
    sys.stdout.buffer.write(packed.getvalue())
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
