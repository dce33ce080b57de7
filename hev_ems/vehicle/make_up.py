"""What a car does with motor 1 when the driver's request has moved on since a command was made."""

from hev_ems.jit import kernel
from hev_ems.vehicle.drivetrain import OperatingPoint, front_axle_nm
from hev_ems.vehicle.record import Car


@kernel
def made_up_nm(
    car: Car, point: OperatingPoint, motor1_nm: float, motor2_nm: float, braking: bool
) -> float:
    """Motor 1's torque, before the battery's limits. `braking`: the command has friction brakes.

    An engine that drives makes up the request, and otherwise motor 1 does. The brakes never work
    against motor 1, and it never charges at the driver's expense.
    """
    ratio, most_nm = car.motor1.ratio, point.motor1_max_nm
    alone_nm = (point.request_nm - front_axle_nm(car, point, 0.0, motor2_nm)) / ratio
    if point.fired and point.ratio > 0:
        full_load_nm = front_axle_nm(car, point, point.engine_max_nm, motor2_nm)
        least_nm = min((point.request_nm - full_load_nm) / ratio, 0.0)
        wanted_nm = max(min(motor1_nm, max(alone_nm, 0.0)), least_nm)
    elif braking:
        wanted_nm = max(alone_nm, min(motor1_nm, 0.0))
    else:
        wanted_nm = alone_nm
    return float(min(max(wanted_nm, -most_nm), most_nm))
