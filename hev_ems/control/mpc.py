"""The MPC, the second level: prices battery energy over the horizon."""

import numpy as np

from hev_ems.control.cop.planner import Planner
from hev_ems.control.prices import PriceBand
from hev_ems.control.route.planner import RoutePlanner
from hev_ems.control.settings import Settings
from hev_ems.signals import Costate, CriticalPower, EnergyReference, PredictedPower
from hev_ems.vehicle.model import Vehicle

_ARRIVAL_M = 50.0  # a horizon that ends this near the route's end is given the final target
_LEARNER_PERIODS = 6  # after these, the learner counts as gone


class Mpc:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._planner = (
            RoutePlanner(vehicle, settings)
            if settings.controller == "route"
            else Planner(vehicle, settings, settings.horizon_steps)
        )
        self._band = PriceBand(vehicle, settings)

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
        settings, target_j = self._settings, terminal_energy_j(reference, predicted.end_distance_m)
        if isinstance(self._planner, RoutePlanner):
            return self._planner.plan(predicted, target_j)
        critical_power_w = settings.critical_power_w
        if settings.controller == "lb" and critical is not None:
            age_s = predicted.time_s - critical.time_s
            if -settings.plan_period_s <= age_s <= _LEARNER_PERIODS * settings.learner_period_s:
                critical_power_w = critical.critical_power_w
        energy_j = self._vehicle.energy_j(predicted.soc)
        plan = self._planner.plan(
            predicted.speed_mps,
            predicted.request_w,
            predicted.step_s,
            -np.inf if settings.controller == "baseline" else critical_power_w,
            energy_j,
            target_j,
        )
        arriving = predicted.end_distance_m >= reference.distance_m[-1] - _ARRIVAL_M
        to_arrival_s = len(predicted.request_w) * predicted.step_s if arriving else np.inf
        here_m = predicted.end_distance_m - float(predicted.speed_mps.sum()) * predicted.step_s
        lag_j = terminal_energy_j(reference, here_m) - energy_j
        return Costate(
            time_s=predicted.time_s,
            lifetime_s=settings.plan_lifetime_s,
            equivalence_factor=self._band.bound(plan.equivalence_factor, to_arrival_s, lag_j),
            critical_power_w=0.0 if settings.controller == "baseline" else critical_power_w,
            reiterated=plan.reiterated,
            shortfall_j=plan.shortfall_j,
        )


def terminal_energy_j(reference: EnergyReference, distance_m: float) -> float:
    if distance_m >= reference.distance_m[-1] - _ARRIVAL_M:
        return float(reference.energy_j[-1])
    # Only the two neighbours: interpolation would otherwise check the whole route each time.
    after = max(int(np.searchsorted(reference.distance_m, distance_m)), 1)
    around = slice(after - 1, after + 1)
    return float(np.interp(distance_m, reference.distance_m[around], reference.energy_j[around]))
