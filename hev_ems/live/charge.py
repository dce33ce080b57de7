"""The charge along the route, as planned and as driven, in a bounded number of points."""

import numpy as np

from hev_ems.live.car import Car
from hev_ems.signals import EnergyReference, Route, VehicleState

POINTS = 600
"""Of each curve: about one for each pixel."""

_NEW_LAP_M = 100.0  # a smaller step back is navigation correcting itself


class Charge:
    def __init__(self) -> None:
        self._route: Route | None = None
        self._reference: EnergyReference | None = None
        self._position_m: float | None = None
        self._driven: dict[int, tuple[float, float]] = {}
        """The newest distance and SoC in each of the route's POINTS stretches."""

    @property
    def length_m(self) -> float | None:
        return self._route.length_m if self._route and len(self._route.distance_m) else None

    def route(self) -> dict[str, float] | None:
        if not (self._route and self.length_m):
            return None
        return {"length_m": self.length_m, "target_soc": self._route.target_soc}

    def set_route(self, route: Route) -> None:
        # The first route may arrive after its plan. Should a later one, the plan is sent again.
        if self._route and not route.repeats(self._route):
            self._position_m, self._driven = None, {}
            if self._reference and self._reference.time_s != route.time_s:  # as the navigator's is
                self._reference = None
        self._route = route

    def set_reference(self, reference: EnergyReference) -> None:
        self._reference = reference if len(reference.distance_m) else None

    def add(self, state: VehicleState) -> None:
        if self.length_m is None or state.off_route:
            return
        if self._position_m is not None and state.distance_m < self._position_m - _NEW_LAP_M:
            self._driven = {}
        self._position_m = state.distance_m
        if 0 <= state.distance_m <= self.length_m:
            stretch = int(state.distance_m / self.length_m * (POINTS - 1))
            self._driven[stretch] = state.distance_m, state.soc

    def planned_soc(self, car: Car | None, state: VehicleState) -> float | None:
        plan, length_m = self._reference, self.length_m
        if not (car and plan and length_m) or state.off_route:
            return None
        if not 0 <= state.distance_m <= length_m:
            return None
        return float(car.soc_at(np.interp([state.distance_m], plan.distance_m, plan.energy_j))[0])

    def planned(self, car: Car | None) -> list[tuple[float, float]]:
        plan = self._reference
        if not (car and plan and self.length_m):
            return []
        distance_m = np.linspace(plan.distance_m[0], plan.distance_m[-1], POINTS)
        soc = car.soc_at(np.interp(distance_m, plan.distance_m, plan.energy_j))
        return list(zip(distance_m.round(1).tolist(), soc.round(4).tolist(), strict=True))

    def driven(self) -> list[tuple[float, float]]:
        return [(round(at_m, 1), round(soc, 4)) for at_m, soc in sorted(self._driven.values())]
