"""From each part's parameters to its tables in the car's record."""

import numpy as np

from hev_ems.vehicle import loss_models, measured
from hev_ems.vehicle.components import RADPS_PER_RPM, Alternator, Battery, Body, Engine, Motor
from hev_ems.vehicle.drivetrain import GRAVITY_MPS2
from hev_ems.vehicle.record import LOADS, SPEEDS, Record

AIR_DENSITY_KG_PER_M3 = 1.2


def coast_down(body: Body) -> tuple[float | None, ...]:
    load = body.road_load
    if load.drag_area_m2 is None or load.rolling_resistance is None:
        return load.f0_n, load.f1_n_per_mps, load.f2_n_per_mps2
    rolling_n = load.rolling_resistance * body.mass_kg * GRAVITY_MPS2
    density = load.air_density_kg_per_m3 or AIR_DENSITY_KG_PER_M3
    return rolling_n, 0.0, density * load.drag_area_m2 / 2


def fill_engine(record: Record, engine: Engine) -> None:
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


def fill_motor(record: Record, motor: Motor) -> None:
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


def fill_alternator(record: Record, alternator: Alternator, engine: Record) -> None:
    """It has its rated power at every speed of the engine, and a constant efficiency."""
    record.ratio = 1.0
    record.rated_w = alternator.rated_power_w
    record.peak_nm = alternator.rated_power_w / engine.idle_speed
    record.max_speed = engine.max_speed
    record.loss_w = (1 - alternator.efficiency) * record.rated_w * abs(np.linspace(-1, 1, LOADS))


def fill_battery(record: Record, cell: Battery) -> None:
    record.open_circuit_v = cell.open_circuit_v
    mean_v = sum(volts / (power + 1) for power, volts in enumerate(cell.open_circuit_v))
    record.capacity_c = cell.capacity_wh * 3600 / mean_v
    record.resistance_ohm = cell.resistance_ohm
    record.max_discharge_a = cell.max_discharge_a
    record.max_charge_a = cell.max_charge_a
    record.soc_min = cell.soc_min
    record.soc_max = cell.soc_max
