"""Where the car is on the route: the navigator knows for its own, and the vehicle for any other."""

from dataclasses import replace

from hev_ems.signals import NO_ROUTE_S, Place, Route, VehicleState

_LIFETIME_PERIODS = 3


class Placing:
    def __init__(self, plan_period_s: float) -> None:
        self.place: Place | None = None
        self._lifetime_s = _LIFETIME_PERIODS * plan_period_s

    def is_on(self, route: Route) -> bool:
        """Whether the newest place is on this route, which is thus the navigator's."""
        return self.place is not None and abs(self.place.route_time_s - route.time_s) < 1e-5

    def is_live(self, time_s: float) -> bool:
        return self.place is not None and abs(time_s - self.place.time_s) <= self._lifetime_s

    def placed(self, state: VehicleState, route: Route) -> VehicleState | None:
        """None while a route and its place, which travel apart, have not both arrived."""
        place, live = self.place, self.is_live(state.time_s)
        if place is not None and live and place.route_time_s == NO_ROUTE_S:
            return replace(state, off_route=True)  # the navigator has been restarted
        if place is None or not self.is_on(route):
            return None if live else state
        distance_m = place.distance_m + state.speed_mps * max(state.time_s - place.time_s, 0.0)
        return replace(state, distance_m=distance_m, off_route=place.off_route or not live)
