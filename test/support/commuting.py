"""A short drive over a hill, with positions, and a memory that knows it."""

import math

import numpy as np

from hev_ems.drives.drive import travelled_m
from hev_ems.drives.reading import read_drive
from hev_ems.navigation.history import History
from hev_ems.navigation.trip import trip_of

METRES_PER_DEGREE = 111_195.0
SOUTH_DEG, EAST_DEG = 48.0, 11.0


def latitude_deg(distance_m):
    """The road leads due north."""
    return SOUTH_DEG + distance_m / METRES_PER_DEGREE


def altitude_m(distance_m):
    return 500 + 10 * (1 - np.cos(math.tau * distance_m / 1500))


def write_drive(path, duration_s=80, length_m=1500.0):
    time_s = np.arange(duration_s + 1.0)
    speed_mps = np.sin(math.pi * time_s / duration_s) ** 0.8
    speed_mps *= length_m / travelled_m(speed_mps, 1.0)[-1]
    at_m = travelled_m(speed_mps, 1.0)
    columns = time_s, speed_mps, latitude_deg(at_m), np.full(len(at_m), EAST_DEG), altitude_m(at_m)
    header = "time_s,speed_mps,latitude_deg,longitude_deg,elevation_m"
    np.savetxt(path, np.column_stack(columns), "%.7f", ",", header=header, comments="")
    return path


def remember(folder, drive_file):
    History(folder).add([trip_of(read_drive(drive_file))])
    return folder
