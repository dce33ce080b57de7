"""The distance along the newest route, from an odometer that may roll over, and may be coarse."""

import hashlib

import numpy as np

from hev_ems.gateway.memory import Store
from hev_ems.signals import Floats, Route

_STANDING_MPS = 0.5
_NOTE_REPEAT_S = 30.0  # not each one, to spare the disk
_RESTART_S = 90.0  # a longer silence after the noted repeat was a pause between two drives
_FINE_M = 1.0  # a finer odometer needs no help from the speed
_NOTE_EACH_M = 100.0
_LONGEST_STEP_S = 5.0  # over a longer gap the speed is unknown


class RouteOdometer:
    def __init__(
        self, span_m: float, store: Store, started_s: float, resolution_m: float = 0.0
    ) -> None:
        self._span_m, self._store, self._started_s = span_m, store, started_s
        self._route = ""
        self._heard: Route | None = None
        self._missed_start = False
        self._resolution_m = resolution_m
        self.is_coarse = resolution_m > _FINE_M
        self._past_tick_m = store.memory.past_tick_m
        self._unchecked_m = 0.0
        self._shown_m = store.memory.odometer_m or 0.0
        self._last: tuple[float, float] | None = None

    def advance(self, speed_mps: float, now_s: float) -> None:
        """Call at each step, for the speed to fill in between a coarse odometer's ticks."""
        last_mps, last_s = self._last or (speed_mps, now_s)
        self._last = speed_mps, now_s
        if 0 < now_s - last_s <= _LONGEST_STEP_S:
            moved_m = (speed_mps + last_mps) / 2 * (now_s - last_s)
            self._past_tick_m += moved_m
            self._unchecked_m += moved_m

    def set_route(self, route: Route) -> None:
        last, self._heard = self._heard, route
        memory = self._store.memory
        parts = route.distance_m, route.elevation_m, route.speed_limit_mps
        silent_s = abs(route.time_s - memory.repeated_s)
        if not len(route.distance_m):
            self._route = ""
            if memory.route:
                self._store.update(route="", repeated_road="")
        elif last is not None and route.repeats(last):
            restamped = route.time_s != last.time_s
            due = not memory.repeated_road or silent_s >= _NOTE_REPEAT_S
            if restamped and self._route == memory.route and due:
                self._store.update(repeated_road=_digest(*parts), repeated_s=route.time_s)
        elif last is None and silent_s <= _RESTART_S and memory.repeated_road == _digest(*parts):
            self._route = memory.route  # the repeats went on while this gateway was down
        else:
            self._route = _digest(np.array([route.time_s]), *parts)
            self._missed_start = 0 < route.time_s < self._started_s

    def distance_m(self, odometer_m: float, speed_mps: float) -> float | None:
        """None while there is no route, or the place on it is not known."""
        if not self._route:
            return None
        if self._route != self._store.memory.route:
            # Nobody counted how far a moving car has come since a route older than this gateway.
            lost = self._missed_start and speed_mps > _STANDING_MPS
            self._store.update(
                route=self._route,
                repeated_road="",
                odometer_m=odometer_m,
                distance_m=None if lost else 0.0,
                past_tick_m=0.0,
                on_tick=False,
            )
            self._past_tick_m, self._shown_m = 0.0, odometer_m
        mark = self._store.memory
        if mark.distance_m is None or mark.odometer_m is None:
            return None
        driven_m = (odometer_m - mark.odometer_m) % self._span_m
        if driven_m > self._span_m / 2:  # it went backward, so it was reset
            self._store.update(distance_m=None)
            return None
        if self.is_coarse:
            return self._filled_in_m(odometer_m, mark.distance_m, driven_m)
        if driven_m > min(self._span_m / 8, 1000):
            self._store.update(odometer_m=odometer_m, distance_m=mark.distance_m + driven_m)
        return mark.distance_m + driven_m

    def _filled_in_m(self, odometer_m: float, mark_m: float, driven_m: float) -> float:
        """The speed counts from the last tick, up to the next, so its error does not add up."""
        mark, step_m = self._store.memory, self._resolution_m
        first_tick = driven_m > 0 and not mark.on_tick
        if first_tick:  # the route began somewhere within a step, and only the speed tells where
            driven_m = min(max(self._past_tick_m, driven_m - step_m), driven_m)
        if ticked_m := (odometer_m - self._shown_m) % self._span_m:
            # The tick came since the last valid state, which may be some way back.
            self._past_tick_m = min(max(self._past_tick_m - ticked_m, 0.0), self._unchecked_m)
        self._shown_m, self._unchecked_m = odometer_m, 0.0
        past_m = min(self._past_tick_m, step_m)
        if first_tick or driven_m + past_m - mark.past_tick_m >= min(
            self._span_m / 8, _NOTE_EACH_M
        ):
            self._store.update(
                odometer_m=odometer_m,
                distance_m=mark_m + driven_m,
                past_tick_m=past_m,
                on_tick=mark.on_tick or first_tick,
            )
        return mark_m + driven_m + past_m


def _digest(*parts: Floats) -> str:
    return hashlib.sha256(np.concatenate(parts).tobytes()).hexdigest()
