"""Physical loss models, from which the maps are generated. Speeds are in rad/s."""

import numpy as np

from hev_ems.signals import Floats
from hev_ems.vehicle.parameters import RADPS_PER_RPM, Engine, Motor

_THROTTLE_OPEN_LOAD = 0.55  # above this share of peak torque the turbocharger takes over
_KNOCK_LOSS = 0.45  # late ignition and enrichment, growing with the square of the boost
_OFF_SPEED_LOSS = 0.045  # heat loss when slow and late burning when fast, per squared log ratio


def full_load_torque_nm(engine: Engine, speed: Floats) -> Floats:
    speeds_rpm = speed / RADPS_PER_RPM
    return np.interp(speeds_rpm, engine.full_load_speeds_rpm, engine.full_load_torques_nm)


def engine_loss_torque_nm(engine: Engine, speed: Floats, torque_nm: Floats | float) -> Floats:
    """Friction and pumping. At zero torque this is the drag of the motored engine."""
    friction_bar = np.polynomial.polynomial.polyval(
        speed / RADPS_PER_RPM / 1000, engine.friction_bar
    )
    load = torque_nm / max(engine.full_load_torques_nm)
    pumping_bar = engine.pumping_bar * np.maximum(1 - load / _THROTTLE_OPEN_LOAD, 0) ** 1.5
    nm_per_bar = 1e5 * engine.displacement_l * 1e-3 / (4 * np.pi)  # four strokes
    return np.asarray((friction_bar + pumping_bar) * nm_per_bar)


def fuel_power_w(engine: Engine, speed: Floats, torque_nm: Floats) -> Floats:
    boost = np.maximum(torque_nm / max(engine.full_load_torques_nm) - _THROTTLE_OPEN_LOAD, 0)
    off_speed = np.log(speed / (engine.best_speed_rpm * RADPS_PER_RPM))
    efficiency = engine.indicated_efficiency / (
        (1 + _KNOCK_LOSS * boost**2) * (1 + _OFF_SPEED_LOSS * off_speed**2)
    )
    indicated_w = (torque_nm + engine_loss_torque_nm(engine, speed, torque_nm)) * speed
    return np.asarray(indicated_w / efficiency)


def motor_loss_w(motor: Motor, speed: Floats, load: Floats) -> Floats:
    """Copper, inverter and iron losses at `load`, a signed share of the torque limit."""
    relative_speed = speed / (motor.base_speed_rpm * RADPS_PER_RPM)
    # Above base speed some current only weakens the field, even at no load.
    weakening = 0.2 * np.maximum(1 - 1 / np.maximum(relative_speed, 1e-9), 0)
    current = np.hypot(load, weakening)
    return np.asarray(
        motor.rated_power_w
        * (
            motor.copper_loss * current**2
            + motor.inverter_loss * np.abs(load)
            + motor.hysteresis_loss * relative_speed
            + motor.eddy_loss * relative_speed**2
        )
    )
