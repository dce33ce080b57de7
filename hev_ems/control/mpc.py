"""The MPC, the second level: prices battery energy over the horizon."""

from typing import Protocol

from hev_ems.control.cop.horizon import HorizonPlanner
from hev_ems.control.route.planner import RoutePlanner
from hev_ems.control.settings import Settings
from hev_ems.signals import Costate, CriticalPower, EnergyReference, PredictedPower
from hev_ems.vehicle.model import Vehicle


class _Planner(Protocol):
    def warm_up(self) -> None: ...

    def costate(
        self, predicted: PredictedPower, reference: EnergyReference, critical: CriticalPower | None
    ) -> Costate:
        """Neither the prediction nor the reference is empty."""


class Mpc:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle = vehicle
        planner = RoutePlanner if settings.controller == "route" else HorizonPlanner
        self._planner: _Planner = planner(vehicle, settings)

    def warm_up(self) -> None:
        self._planner.warm_up()
        self._vehicle.energy_j(0.5)

    def update(
        self,
        predicted: PredictedPower,
        reference: EnergyReference | None,
        critical: CriticalPower | None,
    ) -> Costate:
        """With nothing to plan on, a plan that has no lifetime withdraws the one in force."""
        if reference is None or not len(reference.energy_j) or not len(predicted.request_w):
            return Costate(predicted.time_s, 0.0, 0.0, 0.0, False, 0.0)
        return self._planner.costate(predicted, reference, critical)
