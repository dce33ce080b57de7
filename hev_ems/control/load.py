"""Load: the request on a scale on which drivers behave alike at all speeds.

It is the acceleration that the request would give. Above 10 m/s drivers are limited by power and
not by force, so there it is the acceleration that the same power would give at 10 m/s.
"""

from hev_ems.jit import kernel
from hev_ems.vehicle.record import Car

CREEP_MPS = 0.01
KNEE_MPS = 10.0


@kernel
def unit_load_w(car: Car, speed_mps: float) -> float:
    """The request at a load of 1 m/s²."""
    return float(car.mass_kg * min(max(speed_mps, CREEP_MPS), KNEE_MPS))


@kernel
def unit_load_nm(car: Car, speed_mps: float) -> float:
    return float(unit_load_w(car, speed_mps) * car.wheel_radius_m / max(speed_mps, CREEP_MPS))
