"""Vehicles, drives and states for tests."""

from dataclasses import replace
from functools import cache

import numpy as np
from hypothesis import settings

from hev_ems.control.settings import load_settings
from hev_ems.drives.drive import Drive
from hev_ems.mission.mission import build_mission
from hev_ems.signals import Costate, EngineState, VehicleState
from hev_ems.simulation.scenario import Scenario
from hev_ems.vehicle.drivetrain import select_gear
from hev_ems.vehicle.model import load_vehicle

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


@cache
def sedan():
    return load_vehicle()


def ideal(**overrides):
    return load_settings(**{"switching": "ideal"} | overrides)


def drive_through(*corners, elevation_m=None):
    """A 1 Hz drive through (time_s, speed_mps) corners, rising evenly to `elevation_m`."""
    times, speeds = np.array(corners, dtype=float).T
    time_s = np.arange(times[-1] + 1)
    drive = Drive("test", time_s, np.interp(time_s, times, speeds))
    if elevation_m is None:
        return drive
    return replace(drive, elevation_m=drive.distance_m / drive.length_m * elevation_m)


def town_drive():
    return drive_through(
        (0, 0), (2, 0), (12, 14), (25, 15), (32, 0), (38, 0), (55, 22), (65, 21), (78, 0), (80, 0)
    )


def scenario(drive, prediction=None, initial_soc=0.55, **settings):
    return Scenario(
        build_mission("test", drive, prediction, initial_soc), sedan(), ideal(**settings)
    )


def state(speed_mps=14.0, request_w=5e3, **fields):
    car = sedan().car
    torque_nm = request_w * float(car.wheel_radius_m) / speed_mps if speed_mps else 0.0
    gear = select_gear(car, float(speed_mps), torque_nm)
    usual = VehicleState(
        0.0,
        True,
        float(speed_mps),
        0.0,
        0.0,
        torque_nm,
        gear,
        0.55,
        22e3,
        23e3,
        EngineState.OFF,
        False,
    )
    return replace(usual, **fields)


def plan(equivalence_factor, time_s=0.0):
    return Costate(time_s, 10.0, float(equivalence_factor), 8e3, False, 0.0)
