"""The disk space that a recording leaves to the rest of the car."""

import shutil
from pathlib import Path

from hev_ems.errors import InputError

MOST_BYTES = 500_000_000
MOST_SHARE = 0.1
"""Of the whole disk, so that a small one still records."""


def check_reserve(path: Path, needed_bytes: int) -> None:
    """Raises InputError unless this much can be written at `path`, which need not exist yet."""
    path = path.absolute()
    disk = shutil.disk_usage(next(each for each in (path, *path.parents) if each.exists()))
    reserve_bytes = min(MOST_BYTES, MOST_SHARE * disk.total)
    if disk.free - needed_bytes < reserve_bytes:
        raise InputError(
            f"{path}: the disk is nearly full, and its last {reserve_bytes / 1e6:.0f} MB "
            "are left to the rest of the car"
        )
