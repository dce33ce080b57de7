"""A vehicle: its parameters, and the two models built from them."""

from functools import cached_property
from pathlib import Path

import numpy as np

from hev_ems.vehicle import battery, loss_models, measured
from hev_ems.vehicle.convex import fit_convex
from hev_ems.vehicle.drivetrain import GRAVITY_MPS2
from hev_ems.vehicle.parameters import (
    RADPS_PER_RPM,
    Alternator,
    Battery,
    Body,
    Engine,
    Motor,
    VehicleParameters,
)
from hev_ems.vehicle.record import CAR, LOADS, SPEEDS, Car, Record, blank
from hev_ems.vehicle.vehicle_file import read_vehicle

SMALL_BATTERY_J = 3e6
"""Up to this capacity, what is tuned in SoC holds as it is. A larger battery goes by joules."""

_AIR_DENSITY_KG_PER_M3 = 1.2


class Vehicle:
    def __init__(self, parameters: VehicleParameters) -> None:
        self.parameters = parameters
        self.car: Car = _build_car(parameters)
        self.battery: Record = self.car.battery

    @cached_property
    def convex(self) -> Record:
        return fit_convex(self.car)

    @property
    def tuned_capacity_j(self) -> float:
        """What a whole SoC stands for in constants that were tuned in SoC."""
        return min(self.energy_j(1.0), SMALL_BATTERY_J)

    @property
    def has_large_battery(self) -> bool:
        return self.energy_j(1.0) > self.tuned_capacity_j

    def energy_j(self, soc: float) -> float:
        return battery.energy_j(self.battery, float(soc))

    def soc(self, energy_j: float) -> float:
        return battery.soc_at(self.battery, float(energy_j))

    def fuel_g(self, fuel_j: float) -> float:
        return 1000 * fuel_j / self.parameters.engine.fuel_heating_value_j_per_kg


def load_vehicle(vehicle: str | Path | None = None) -> Vehicle:
    """A shipped car by its name, the car in a file, or else the paper's."""
    return Vehicle(read_vehicle(vehicle))


def _build_car(parameters: VehicleParameters) -> Car:
    body, gearbox = parameters.body, parameters.gearbox
    motor1, motor2 = parameters.motor1, parameters.motor2
    car = blank(CAR)
    car.mass_kg = body.mass_kg
    car.wheel_radius_m = body.wheel_radius_m
    axle_inertia_kgm2 = body.wheel_inertia_kgm2 + motor1.inertia_kgm2 * motor1.ratio**2
    car.rotating_mass_kg = axle_inertia_kgm2 / body.wheel_radius_m**2
    belt_inertia_kgm2 = motor2.inertia_kgm2 * motor2.ratio**2 if motor2 else 0.0
    car.crankshaft_inertia_kgm2 = parameters.engine.inertia_kgm2 + belt_inertia_kgm2
    car.road_load = _coast_down(body)
    car.gears = len(gearbox.ratios)
    car.ratios[: car.gears] = np.array(gearbox.ratios) * gearbox.final_drive
    car.upshift_mps[: car.gears - 1] = np.array(gearbox.upshift_speeds_kmh) / 3.6
    car.gearbox_efficiency = gearbox.efficiency
    car.kickdown_load = gearbox.kickdown_load
    car.auxiliary_w = parameters.battery.auxiliary_w
    _fill_engine(car.engine, parameters.engine)
    _fill_motor(car.motor1, motor1)
    if motor2:
        car.motor2_drives = 1
        _fill_motor(car.motor2, motor2)
    elif parameters.alternator:
        _fill_alternator(car.motor2, parameters.alternator, car.engine)
    _fill_battery(car.battery, parameters.battery)
    return car


def _coast_down(body: Body) -> tuple[float | None, ...]:
    load = body.road_load
    if load.drag_area_m2 is None or load.rolling_resistance is None:
        return load.f0_n, load.f1_n_per_mps, load.f2_n_per_mps2
    rolling_n = load.rolling_resistance * body.mass_kg * GRAVITY_MPS2
    density = load.air_density_kg_per_m3 or _AIR_DENSITY_KG_PER_M3
    return rolling_n, 0.0, density * load.drag_area_m2 / 2


def _fill_engine(record: Record, engine: Engine) -> None:
    record.idle_speed = engine.idle_speed_rpm * RADPS_PER_RPM
    record.max_speed = engine.full_load_speeds_rpm[-1] * RADPS_PER_RPM
    speed = np.linspace(record.idle_speed, record.max_speed, SPEEDS)
    record.full_load_nm = loss_models.full_load_torque_nm(engine, speed)
    record.drag_nm = loss_models.engine_loss_torque_nm(engine, speed, 0.0)
    torque_nm = np.outer(record.full_load_nm, np.linspace(0, 1, LOADS))
    if engine.fuel_map:
        fuel_g_per_s = measured.resample(engine.fuel_map, speed / RADPS_PER_RPM, torque_nm)
        record.fuel_w = fuel_g_per_s * engine.fuel_heating_value_j_per_kg / 1000
    else:
        record.fuel_w = loss_models.fuel_power_w(engine, speed[:, None], torque_nm)


def _fill_motor(record: Record, motor: Motor) -> None:
    record.ratio = motor.ratio
    record.rated_w = motor.rated_power_w
    record.peak_nm = motor.limit_nm(0.0)
    record.max_speed = motor.max_speed_rpm * RADPS_PER_RPM
    speed, load = np.linspace(0, record.max_speed, SPEEDS), np.linspace(-1, 1, LOADS)
    if motor.loss_map:
        speed_rpm = speed / RADPS_PER_RPM
        torque_nm = np.outer([motor.limit_nm(rpm) for rpm in speed_rpm], load)
        record.loss_w = measured.resample(measured.mirrored(motor.loss_map), speed_rpm, torque_nm)
    else:
        record.loss_w = loss_models.motor_loss_w(motor, speed[:, None], load)


def _fill_alternator(record: Record, alternator: Alternator, engine: Record) -> None:
    """It has its rated power at every speed of the engine, and a constant efficiency."""
    record.ratio = 1.0
    record.rated_w = alternator.rated_power_w
    record.peak_nm = alternator.rated_power_w / engine.idle_speed
    record.max_speed = engine.max_speed
    record.loss_w = (1 - alternator.efficiency) * record.rated_w * abs(np.linspace(-1, 1, LOADS))


def _fill_battery(record: Record, cell: Battery) -> None:
    record.open_circuit_v = cell.open_circuit_v
    mean_v = sum(volts / (power + 1) for power, volts in enumerate(cell.open_circuit_v))
    record.capacity_c = cell.capacity_wh * 3600 / mean_v
    record.resistance_ohm = cell.resistance_ohm
    record.max_discharge_a = cell.max_discharge_a
    record.max_charge_a = cell.max_charge_a
    record.soc_min = cell.soc_min
    record.soc_max = cell.soc_max
