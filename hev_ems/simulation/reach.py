"""Whether a car can follow a drive at all, whatever its controller."""

from dataclasses import replace

import numpy as np

from hev_ems.drives.drive import travelled_m
from hev_ems.errors import InputError
from hev_ems.mission.mission import Mission
from hev_ems.mission.route import slope
from hev_ems.signals import Floats
from hev_ems.vehicle.drivetrain import GRAVITY_MPS2, outer_stage
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.record import Car

_STEP_S = 1.0
_BRIEF_S = 3.0
_HOPELESS_SHARE = 0.1  # of the traction energy
_HOPELESS_S = 20.0


def with_reach_notes(mission: Mission, vehicle: Vehicle) -> Mission:
    """The car's own notes join them, and so reach every result."""
    try:
        notes = check_reach(mission, vehicle)
    except InputError as error:
        raise InputError(". ".join([str(error), *vehicle.notes])) from None
    return replace(mission, notes=mission.notes + vehicle.notes + notes)


def check_reach(mission: Mission, vehicle: Vehicle) -> list[str]:
    """A note if traction is short for more than a moment; an error if the drive is hopeless."""
    car, edges_mps = vehicle.car, mission.drive.speed_every(_STEP_S)
    speed_mps = (edges_mps[1:] + edges_mps[:-1]) / 2
    acceleration_mps2 = np.diff(edges_mps) / _STEP_S
    distance_m = travelled_m(edges_mps, _STEP_S)
    sine = slope(mission.route, distance_m)
    forces_n = np.array(
        [
            np.polyval(car.road_load[::-1], speed_mps),
            (car.mass_kg + car.rotating_mass_kg) * acceleration_mps2,
            car.mass_kg * GRAVITY_MPS2 * sine,
        ]
    )
    asked_w = np.maximum(forces_n.sum(axis=0) * speed_mps, 0.0)
    engine_w = _engine_w(car, speed_mps)
    short_w = _short_w(vehicle, asked_w - engine_w, _motors_w(car, speed_mps))
    short = short_w > 0
    starts, ends = np.flatnonzero(np.diff(np.r_[False, short, False])).reshape(-1, 2).T
    share = short_w.sum() / max(asked_w.sum(), 1.0)
    hopeless = share > _HOPELESS_SHARE and short.sum() * _STEP_S > _HOPELESS_S
    if not hopeless and not ((ends - starts) * _STEP_S > _BRIEF_S).any():
        return []
    longest = (ends - starts).argmax()
    start, end = starts[longest], ends[longest]
    at = start + short_w[start:end].argmax()
    cause = (
        "holding",
        f"accelerating by {acceleration_mps2[at]:.1f} m/s² at",
        f"climbing {100 * np.tan(np.arcsin(sine[at])):.0f} % at",
    )[forces_n[:, at].argmax()]
    text = (
        f"{mission.drive.name}: the car ({vehicle.parameters.name}) cannot follow it from "
        f"{start * _STEP_S:.0f} to {end * _STEP_S:.0f} s ({distance_m[start] / 1000:.2f} km): "
        f"{cause} {3.6 * speed_mps[at]:.0f} km/h takes {asked_w[at] / 1000:.0f} kW, and it has "
        f"{(asked_w[at] - short_w[at]) / 1000:.0f} kW. In all, it is short for "
        f"{short.sum() * _STEP_S:.0f} s, of {100 * share:.1f} % of the traction energy"
    )
    if hopeless:
        raise InputError(f"{text}. Check the drive's units (--speed-unit) and the --vehicle")
    return [f"{text}."]


def _engine_w(car: Car, speed_mps: Floats) -> Floats:
    """At the wheels, at full load in the best gear. Below idle, the clutch slips."""
    engine = car.engine
    speeds = np.linspace(engine.idle_speed, engine.max_speed, len(engine.full_load_nm))
    shafts = np.outer(speed_mps / car.wheel_radius_m, car.ratios[: car.gears])
    torque_nm = np.interp(shafts, speeds, engine.full_load_nm, right=0.0)
    return np.asarray((torque_nm * shafts).max(axis=1) * car.gearbox_efficiency)


def _motors_w(car: Car, speed_mps: Floats) -> Floats:
    """An upper bound: without losses, and with motor 2 at its rated power."""
    motor, cell = car.motor1, car.battery
    ratios = [outer_stage(car, gear + 1)[0] for gear in range(car.gears)]
    shafts = np.outer(speed_mps / car.wheel_radius_m * motor.ratio, ratios)
    by_gear_w = np.minimum(motor.peak_nm * shafts, motor.rated_w) * (shafts <= motor.max_speed)
    first_w = by_gear_w.max(axis=1)
    volts = cell.open_circuit_v.sum() - cell.resistance_ohm * cell.max_discharge_a
    second_w = car.motor2.rated_w * car.motor2_drives
    return np.asarray(np.minimum(first_w + second_w, volts * cell.max_discharge_a))


def _short_w(vehicle: Vehicle, beyond_engine_w: Floats, motors_w: Floats) -> Floats:
    """What is missing if the battery starts full and is refilled at every chance."""
    short_w = np.zeros(len(motors_w))
    if (beyond_engine_w <= 0).all():
        return short_w
    cell = vehicle.battery
    full_j = stored_j = vehicle.energy_j(cell.soc_max) - vehicle.energy_j(cell.soc_min)
    for step, (wanted_w, most_w) in enumerate(zip(beyond_engine_w, motors_w, strict=True)):
        given_w = min(max(wanted_w, -most_w), most_w, stored_j / _STEP_S)
        stored_j = min(stored_j - given_w * _STEP_S, full_j)
        short_w[step] = max(wanted_w - given_w, 0.0)
    return short_w
