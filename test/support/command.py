"""Running `hev-ems` as a user does."""

import subprocess
import sys

from hev_ems.drives.drive import write_drive


def hev_ems(*arguments):
    command = [sys.executable, "-m", "hev_ems.cli.main", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)


def save_drive(drive, path):
    write_drive(drive, path)
    return path
