"""Trips for tests: made-up ones, and the shipped ones of a real car."""

from functools import cache

import numpy as np

from hev_ems.drives.drive import travelled_m
from hev_ems.drives.reading import read_drive
from hev_ems.drives.track import points_of
from hev_ems.navigation.trip import build_trip
from hev_ems.resources import CONFIG_DIR

SHIPPED = sorted((CONFIG_DIR / "histories" / "car_560").glob("*.csv.gz"))
DAY_S = 86_400.0


@cache
def shipped_drives():
    return [read_drive(path) for path in SHIPPED]


def trip_on(day, seconds=300, dated=True):
    """Along one road, in that day's traffic. With fewer `seconds`, the same trip's beginning."""
    speed, north, up = (np.random.default_rng([day, each]) for each in range(3))
    time_s = np.arange(seconds + 1.0)
    speed_mps = 14 + 6 * np.sin(time_s / speed.uniform(10, 40) + speed.uniform(0, 6))
    longitude_deg = 11 + travelled_m(speed_mps, 1.0) / 74_400
    points_m = points_of(48 + north.normal(0, 2e-5, len(time_s)), longitude_deg)
    altitude_m = 500 + up.normal(0, 3, len(time_s))
    start_unix_s = 1.7e9 + day * DAY_S if dated else None
    return build_trip(f"day {day}", speed_mps, time_s, points_m, altitude_m, start_unix_s)


def files_in(folder):
    """All that a reader must leave as it is."""
    paths = [folder, *folder.iterdir()]
    return {
        path.name: (
            path.stat().st_mode,
            path.stat().st_mtime_ns,
            path.is_file() and path.read_bytes(),
        )
        for path in paths
    }
