"""Running `hev-ems` as a user does."""

import subprocess
import sys

import numpy as np


def hev_ems(*arguments):
    command = [sys.executable, "-m", "hev_ems.cli.main", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)


def save_drive(drive, path):
    table = np.column_stack([drive.time_s, drive.speed_mps])
    np.savetxt(path, table, delimiter=",", header="time_s,speed_mps", comments="")
    return path
