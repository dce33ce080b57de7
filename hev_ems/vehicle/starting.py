"""What starting the engine takes, in steps of the plant."""

import math
from typing import NamedTuple

from hev_ems.signals import STEP_S
from hev_ems.vehicle.parameters import VehicleParameters


class Starting(NamedTuple):
    crank_steps: int
    crank_w: float
    fuel_j: float
    min_on_steps: int  # from firing
    min_off_steps: int  # until cranking

    @property
    def crank_s(self) -> float:
        return self.crank_steps * STEP_S

    def cost_j(self, equivalence_factor: float) -> float:
        """The fuel of one start, with the cranking energy at this price."""
        return self.fuel_j + equivalence_factor * self.crank_w * self.crank_s

    def held_steps(self, running: bool) -> int:
        """From the first report of a state: that comes as it fires, but a step after it stops."""
        return self.min_on_steps if running else self.min_off_steps - 1


def starting_of(parameters: VehicleParameters, switching: str) -> Starting:
    if switching == "ideal":
        return Starting(0, 0.0, 0.0, 1, 1)
    start = parameters.start
    return Starting(
        _steps(start.crank_time_s),
        start.crank_power_w,
        start.fuel_g * parameters.engine.fuel_heating_value_j_per_kg / 1000,
        _steps(start.min_on_s),
        _steps(start.min_off_s),
    )


def _steps(duration_s: float) -> int:
    return max(math.ceil(duration_s / STEP_S - 1e-6), 1)
