"""The full model: from the road to the wheels, and from the wheels to the three machines.

    motor 2, engine ── clutch ── inner stage ── junction ── outer stage ── wheels
                                                   │
                                                motor 1

Every layout is this chain. The gearbox is one of the two stages, and the other is a plain shaft.
Torques are balanced at the junction. Speeds without a unit are in rad/s.
"""

import math
from typing import NamedTuple

from hev_ems.jit import inlined_kernel, kernel
from hev_ems.signals import STEP_S, Mode
from hev_ems.vehicle.record import Car, Record, across, along

GRAVITY_MPS2 = 9.81

_CREEP_SPEED = 1e-12  # at a standstill, motor 1's speed still tells the gear that it is in


class Demand(NamedTuple):
    """What one step asks of the drivetrain."""

    speed_mps: float  # the mean over the step
    acceleration_mps2: float
    torque_nm: float  # at the wheels, with the clutch open
    gear: int


class OperatingPoint(NamedTuple):
    """The speeds and limits that follow from a demand and a mode."""

    wheel_speed: float
    motor1_speed: float
    motor2_speed: float
    engine_speed: float
    request_nm: float  # at the wheels, with this mode's rotating masses
    ratio: float  # crankshaft to wheels; 0 with the clutch open
    locked: bool  # only a locked clutch lets the wheels turn the engine
    fired: bool
    drag_nm: float
    engine_max_nm: float
    motor1_max_nm: float
    motor2_max_nm: float


class Torques(NamedTuple):
    engine_nm: float
    motor1_nm: float
    motor2_nm: float
    brake_nm: float  # at the wheels, not positive
    unmet_nm: float  # at the wheels


@kernel
def wheel_torque_nm(car: Car, speed_mps: float, acceleration_mps2: float, slope: float) -> float:
    """The driver's request, with the clutch open. `slope` is the sine of the road's angle."""
    if speed_mps <= 0:
        return 0.0  # the brakes hold a standing car
    load = car.road_load
    rolling_n = load[0] * math.sqrt(1 - slope * slope)
    resistance_n = rolling_n + speed_mps * (load[1] + speed_mps * load[2])
    inertia_n = (car.mass_kg + car.rotating_mass_kg) * acceleration_mps2
    climbing_n = car.mass_kg * GRAVITY_MPS2 * slope
    return float((resistance_n + inertia_n + climbing_n) * car.wheel_radius_m)


@kernel
def engine_share(engine: Record, speed: float) -> float:
    """Where `speed` lies in the engine's maps."""
    return float((speed - engine.idle_speed) / (engine.max_speed - engine.idle_speed))


@kernel
def engine_limit_nm(engine: Record, speed: float) -> float:
    if speed > engine.max_speed:
        return 0.0
    return along(engine.full_load_nm, engine_share(engine, speed))


@kernel
def motor_limit_nm(motor: Record, speed: float) -> float:
    if speed > motor.max_speed:
        return 0.0
    return float(min(motor.peak_nm, motor.rated_w / max(speed, 1e-9)))


@kernel
def select_gear(car: Car, speed_mps: float, torque_nm: float) -> int:
    """The gear map by speed, with a kickdown when the engine alone would be short of torque."""
    gear = 1
    while gear < car.gears and speed_mps >= car.upshift_mps[gear - 1]:
        gear += 1
    wheel_speed = speed_mps / car.wheel_radius_m
    while gear > 1 and wheel_speed * car.ratios[gear - 2] <= car.engine.max_speed:
        ratio = car.ratios[gear - 1]
        full_load_nm = engine_limit_nm(car.engine, wheel_speed * ratio)
        if torque_nm <= car.kickdown_load * full_load_nm * ratio * car.gearbox_efficiency:
            break
        gear -= 1
    return gear


def step_demand(speed_mps: float, acceleration_mps2: float, torque_nm: float, gear: int) -> Demand:
    """The demand of the step that starts at `speed_mps`."""
    mean_mps = max(speed_mps + acceleration_mps2 * STEP_S / 2, 0.0)
    return Demand(mean_mps, float(acceleration_mps2), float(torque_nm), int(gear))


@inlined_kernel
def has_motor1(car: Car) -> bool:
    return bool(car.motor1.rated_w > 0)


@inlined_kernel
def outer_stage(car: Car, gear: int) -> tuple[float, float]:
    """The ratio and the efficiency from the junction to the wheels. Neutral counts as first."""
    if car.motor1_geared:
        return car.ratios[min(max(gear, 1), car.gears) - 1], car.gearbox_efficiency
    return 1.0, 1.0


@inlined_kernel
def outer_stage_at(car: Car, point: OperatingPoint) -> tuple[float, float]:
    """The same from a point, which holds no gear."""
    if not car.motor1_geared or point.motor1_speed == 0:
        return outer_stage(car, 0)
    junction_speed = point.motor1_speed / car.motor1.ratio
    return junction_speed / max(point.wheel_speed, _CREEP_SPEED), car.gearbox_efficiency


@inlined_kernel
def inner_stage(car: Car, point: OperatingPoint) -> tuple[float, float]:
    """The ratio and the efficiency from the crankshaft to the junction."""
    ratio, efficiency = outer_stage_at(car, point)
    return point.ratio / ratio, car.gearbox_efficiency / efficiency


@inlined_kernel
def at_wheels_nm(car: Car, point: OperatingPoint, junction_nm: float) -> float:
    ratio, efficiency = outer_stage_at(car, point)
    if junction_nm >= 0:
        return junction_nm * ratio * efficiency
    return junction_nm * ratio / efficiency


@inlined_kernel
def at_junction_nm(car: Car, point: OperatingPoint, wheel_nm: float) -> float:
    ratio, efficiency = outer_stage_at(car, point)
    if wheel_nm >= 0:
        return wheel_nm / (ratio * efficiency)
    return wheel_nm * efficiency / ratio


@kernel
def operating_point(car: Car, demand: Demand, mode: int) -> OperatingPoint:
    """Below idle speed a closed clutch slips, or with the engine off is as good as open."""
    wheel_speed = demand.speed_mps / car.wheel_radius_m
    fired = mode == Mode.HEV or mode == Mode.CHARGING
    closed = (mode == Mode.HEV or mode == Mode.RECUPERATION) and demand.gear > 0
    ratio = car.ratios[min(demand.gear, car.gears) - 1] if closed else 0.0
    locked = wheel_speed * ratio >= car.engine.idle_speed
    outer_ratio, _ = outer_stage(car, demand.gear)
    coupled = demand.gear > 0 or not car.motor1_geared
    wheel_acceleration = demand.acceleration_mps2 / car.wheel_radius_m
    request_nm = demand.torque_nm
    if coupled:
        request_nm += car.geared_inertia_kgm2 * outer_ratio * outer_ratio * wheel_acceleration
    if locked:
        engine_speed = wheel_speed * ratio
        request_nm += car.crankshaft_inertia_kgm2 * ratio * ratio * wheel_acceleration
    elif fired:
        engine_speed = car.engine.idle_speed
    else:
        engine_speed, ratio = 0.0, 0.0
    turning = max(wheel_speed, _CREEP_SPEED) if car.motor1_geared else wheel_speed
    motor1_speed = turning * outer_ratio * car.motor1.ratio if coupled else 0.0
    motor2_speed = engine_speed * car.motor2.ratio
    motored = locked and not fired
    return OperatingPoint(
        wheel_speed,
        motor1_speed,
        motor2_speed,
        engine_speed,
        request_nm,
        ratio,
        locked,
        fired,
        along(car.engine.drag_nm, engine_share(car.engine, engine_speed)) if motored else 0.0,
        engine_limit_nm(car.engine, engine_speed) if fired else 0.0,
        motor_limit_nm(car.motor1, motor1_speed) if coupled else 0.0,
        motor_limit_nm(car.motor2, motor2_speed) if engine_speed > 0 else 0.0,
    )


@kernel
def motor2_range_nm(car: Car, point: OperatingPoint) -> tuple[float, float]:
    """Unless the clutch is locked, motor 2 can take only what the engine gives."""
    least_nm = -point.motor2_max_nm
    if not point.locked:
        least_nm = max(least_nm, -point.engine_max_nm / car.motor2.ratio)
    return least_nm, point.motor2_max_nm if point.ratio > 0 and car.motor2_drives else 0.0


@inlined_kernel
def through_clutch_nm(car: Car, point: OperatingPoint, engine_nm: float, motor2_nm: float) -> float:
    """What the engine and motor 2 bring to the junction."""
    ratio, efficiency = inner_stage(car, point)
    shaft_nm = engine_nm + car.motor2.ratio * motor2_nm - point.drag_nm
    if shaft_nm >= 0:
        return float(shaft_nm * ratio * efficiency)
    return float(shaft_nm * ratio / efficiency) if point.locked else 0.0


@inlined_kernel
def front_axle_nm(car: Car, point: OperatingPoint, engine_nm: float, motor2_nm: float) -> float:
    """The wheel torque that comes through clutch and gearbox, while motor 1 idles."""
    return at_wheels_nm(car, point, through_clutch_nm(car, point, engine_nm, motor2_nm))


@inlined_kernel
def motor1_needed_nm(car: Car, point: OperatingPoint, engine_nm: float, motor2_nm: float) -> float:
    """The torque with which motor 1 would meet the request exactly, whatever its limits."""
    clutch_nm = through_clutch_nm(car, point, engine_nm, motor2_nm)
    return float((at_junction_nm(car, point, point.request_nm) - clutch_nm) / car.motor1.ratio)


@inlined_kernel
def crankshaft_needed_nm(car: Car, point: OperatingPoint, junction_nm: float) -> float:
    """What brings this torque to the junction, or 0 if the clutch cannot."""
    ratio, efficiency = inner_stage(car, point)
    if junction_nm > 0 and ratio > 0:
        return junction_nm / (ratio * efficiency)
    return junction_nm * efficiency / ratio if point.locked else 0.0


@inlined_kernel
def balance(car: Car, point: OperatingPoint, motor1_nm: float, motor2_nm: float) -> Torques:
    """Given both motors, the engine or the friction brakes make up the request."""
    asked_nm = at_junction_nm(car, point, point.request_nm)
    rest_nm = asked_nm - car.motor1.ratio * motor1_nm
    shaft_nm = crankshaft_needed_nm(car, point, rest_nm)
    engine_nm = min(max(shaft_nm - car.motor2.ratio * motor2_nm, 0.0), point.engine_max_nm)
    short_nm = rest_nm - through_clutch_nm(car, point, engine_nm, motor2_nm)
    if abs(short_nm) < 1e-9:
        short_nm = 0.0
    elif car.motor1_geared:
        short_nm = point.request_nm - at_wheels_nm(car, point, asked_nm - short_nm)
    return Torques(engine_nm, motor1_nm, motor2_nm, min(short_nm, 0.0), max(short_nm, 0.0))


@inlined_kernel
def motor1_to_add_nm(car: Car, point: OperatingPoint, unmet_nm: float) -> float:
    """How much more torque of motor 1 delivers what is unmet at the wheels."""
    if car.motor1_geared:
        delivered_nm = at_junction_nm(car, point, point.request_nm - unmet_nm)
        unmet_nm = at_junction_nm(car, point, point.request_nm) - delivered_nm
    return float(unmet_nm / car.motor1.ratio)


@inlined_kernel
def fuel_w(car: Car, point: OperatingPoint, engine_nm: float) -> float:
    if point.engine_max_nm == 0:
        return 0.0
    speed_share = engine_share(car.engine, point.engine_speed)
    return across(car.engine.fuel_w, speed_share, engine_nm / point.engine_max_nm)


@inlined_kernel
def electric_w(motor: Record, speed: float, limit_nm: float, torque_nm: float) -> float:
    """What a motor draws from the battery's terminals."""
    if limit_nm == 0:
        return 0.0
    load_share = (1 + torque_nm / limit_nm) / 2
    return torque_nm * speed + across(motor.loss_w, speed / motor.max_speed, load_share)


@kernel
def terminal_w(car: Car, point: OperatingPoint, motor1_nm: float, motor2_nm: float) -> float:
    """Both motors and the auxiliaries (the paper's P_b)."""
    return float(
        car.auxiliary_w
        + electric_w(car.motor1, point.motor1_speed, point.motor1_max_nm, motor1_nm)
        + electric_w(car.motor2, point.motor2_speed, point.motor2_max_nm, motor2_nm)
    )
