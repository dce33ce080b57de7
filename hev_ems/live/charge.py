"""The charge along the route, as planned and as driven, in a bounded number of points."""

import numpy as np

from hev_ems.live.car import Car
from hev_ems.signals import EnergyReference, Floats, Route, VehicleState

POINTS = 600
"""Of each curve: about one for each pixel."""

_NEW_LAP_M = 100.0  # a smaller step back is navigation correcting itself


class Charge:
    def __init__(self) -> None:
        self.length_m: float | None = None
        self.target_soc: float | None = None
        self._road: Floats = np.empty((2, 0))
        self._reference: EnergyReference | None = None
        self._position_m: float | None = None
        self._driven: dict[int, tuple[float, float]] = {}
        """The newest distance and SoC in each of the route's POINTS stretches."""

    def set_route(self, route: Route) -> None:
        road = np.array([route.distance_m, route.elevation_m])
        if not np.array_equal(road, self._road):  # navigation may repeat a route
            if self.length_m is not None:
                self._reference = None
            self._road, self._position_m, self._driven = road, None, {}
        self.length_m = route.length_m if road.size else None
        self.target_soc = route.target_soc if road.size else None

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
