"""What a car does with its motors when the request has moved on since a command was made."""

from hev_ems.jit import kernel
from hev_ems.vehicle.drivetrain import (
    OperatingPoint,
    at_junction_nm,
    crankshaft_needed_nm,
    motor1_needed_nm,
)
from hev_ems.vehicle.record import Car


@kernel
def made_up_nm(
    car: Car, point: OperatingPoint, motor1_nm: float, motor2_nm: float, braking: bool
) -> float:
    """Motor 1's torque, before the battery's limits. `braking`: the command has friction brakes.

    An engine that drives makes up the request, and otherwise motor 1 does. The brakes never work
    against motor 1, and it never charges at the driver's expense.
    """
    most_nm, alone_nm = point.motor1_max_nm, motor1_needed_nm(car, point, 0.0, motor2_nm)
    if point.fired and point.ratio > 0:
        least_nm = min(motor1_needed_nm(car, point, point.engine_max_nm, motor2_nm), 0.0)
        wanted_nm = max(min(motor1_nm, max(alone_nm, 0.0)), least_nm)
    elif braking:
        wanted_nm = max(alone_nm, min(motor1_nm, 0.0))
    else:
        wanted_nm = alone_nm
    return float(min(max(wanted_nm, -most_nm), most_nm))


@kernel
def lone_motor2_nm(car: Car, point: OperatingPoint, motor2_nm: float) -> float:
    """With no motor 1 to give way, motor 2 does: to the driver, and to the brakes."""
    if point.ratio == 0:
        return motor2_nm
    shaft_nm = crankshaft_needed_nm(car, point, at_junction_nm(car, point, point.request_nm))
    alone_nm = (shaft_nm + point.drag_nm) / car.motor2.ratio
    least_nm = alone_nm - point.engine_max_nm / car.motor2.ratio
    return float(min(max(motor2_nm, min(least_nm, 0.0)), max(alone_nm, 0.0)))
