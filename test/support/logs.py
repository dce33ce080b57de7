"""A short drive due north, and logs of it."""

from pathlib import Path

import numpy as np

from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.reading import read_drive

CASES = Path(__file__).parents[1] / "drives/cases"
TIME_S, KMH, ALTITUDE_M = np.loadtxt(CASES / "plain.csv", delimiter=",", skiprows=1).T
ROAD_M = np.r_[0, np.cumsum(KMH[1:] + KMH[:-1]) / 7.2]


def north_of(road_m):
    return 47 + road_m / 111_195.08


NORTH = north_of(ROAD_M)


def write_log(folder, columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    (path := folder / "log.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    return path


def read_log(folder, columns, **options):
    return read_drive(write_log(folder, columns), ReadOptions(**options))
