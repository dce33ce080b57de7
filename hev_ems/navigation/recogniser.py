"""The guide with no route given: it plans on what came next on earlier trips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hev_ems.drives.drive import travelled_m
from hev_ems.navigation import futures as F, hills
from hev_ems.navigation.atlas import Atlas
from hev_ems.navigation.candidates import Candidates
from hev_ems.navigation.futures import Future, expected_climb_m, likeliest, way_of
from hev_ems.navigation.guide import Location, Sighting, Way
from hev_ems.navigation.trip import SPACING_M, SPEED_STEP_S, Trip
from hev_ems.signals import Floats

_MOST_FUTURES = 24
_RECONSIDER_M = 100.0
_LOYALTY = 0.85  # the lead stays while it is at least this good, beside the best
_NEWS_M = 4.0  # a smaller change in the hills ahead is not worth a new route


class _Lead(NamedTuple):
    """The course whose speeds are the prediction."""

    course: int
    start_m: float
    """Where on it the way begins."""
    way: Way


class Recogniser:
    def __init__(self, trips: Sequence[Trip]) -> None:
        """The trips are oldest first."""
        self._remember(trips)

    def add(self, trip: Trip) -> None:
        """It has ended, so the next begins here."""
        self._remember([*self._atlas.trips, trip])

    def see(self, sighting: Sighting) -> None:
        self._candidates.see(sighting)

    def locate(self, odometer_m: float) -> Location | None:
        weights = self._candidates.weights(odometer_m)
        if not weights.any():
            self._lead = None
            return None
        lead = self._lead
        if lead is None or not weights[lead.course] or odometer_m >= self._reconsider_m:
            self._reconsider_m = odometer_m + _RECONSIDER_M
            lead = self._lead = self._chosen(weights, odometer_m)
        along_m = float(self._candidates.along_m(lead.course, odometer_m))
        return Location(lead.way, max(along_m - lead.start_m, 0.0))

    def _remember(self, trips: Sequence[Trip]) -> None:
        self._atlas = Atlas(trips)
        self._candidates = Candidates(self._atlas)
        self._elevations_m: dict[int, Floats] = {}
        self._lead: _Lead | None = None
        self._reconsider_m = 0.0

    def _chosen(self, weights: Floats, odometer_m: float) -> _Lead:
        courses = np.argsort(-weights, kind="stable")[: min(_MOST_FUTURES, np.count_nonzero(weights))]
        old = self._lead
        if old and weights[old.course] and old.course not in courses:
            courses[-1] = old.course
        along_m = np.maximum(self._candidates.along_m(courses, odometer_m), 0.0)
        futures = list(map(self._future, courses, along_m, weights[courses]))
        merit = likeliest(futures) * np.where(courses % 2, 0.7, 1.0)
        if old:
            merit[courses == old.course] /= _LOYALTY
        best = int(merit.argmax())
        course, count = int(courses[best]), len(futures[best].climb_m)
        if F._QUANTILE:
            counts = np.array([len(f.climb_m) for f in futures]); o = np.argsort(counts)
            cum = np.cumsum(weights[courses][o]); count = max(count, counts[o][np.searchsorted(cum, F._QUANTILE*cum[-1])])
        climb_m = expected_climb_m(futures if F._BLEND else [futures[best]], count + int(F._TAIL_M / SPACING_M))
        ahead_m = along_m[best] + np.arange(len(climb_m)) * SPACING_M
        if old and old.course == course and abs(ahead_m[-1]-old.start_m-old.way.distance_m[-1]) < 300:
            planned_m = np.interp(ahead_m - old.start_m, old.way.distance_m, old.way.elevation_m)
            if np.abs(planned_m - planned_m[0] - climb_m).max() < _NEWS_M:
                return old
        speed_mps = self._atlas.trips[course // 2].speed_mps[:: -1 if course % 2 else 1]
        driven_m = travelled_m(speed_mps, SPEED_STEP_S)
        if course % 2:  # its points end a little before its speeds do
            driven_m -= driven_m[-1] - self._atlas.lengths_m[course // 2]
        first = max(int(np.searchsorted(driven_m, along_m[best], side="right")) - 1, 0)
        start_m = float(driven_m[first])
        grid_m = np.arange(start_m, ahead_m[-1] + SPACING_M, SPACING_M)
        height_m = np.interp(along_m[best], *self._profile(course))
        way = way_of(speed_mps[first:], height_m + np.interp(grid_m, ahead_m, climb_m))
        return _Lead(course, start_m, way)

    def _future(self, course: int, along_m: float, weight: float) -> Future:
        distance_m, elevation_m = self._profile(course)
        ahead_m = np.arange(along_m, distance_m[-1] + SPACING_M, SPACING_M)
        height_m = np.interp(ahead_m, distance_m, elevation_m)
        points_m = self._atlas.trips[course // 2].points_m[:: -1 if course % 2 else 1]
        return Future(weight, points_m[int(along_m / SPACING_M) :], height_m - height_m[0])

    def _profile(self, course: int) -> tuple[Floats, Floats]:
        trip = course // 2
        if trip not in self._elevations_m:
            self._elevations_m[trip] = hills.elevation_m(self._atlas, trip)
        elevation_m = self._elevations_m[trip][:: -1 if course % 2 else 1]
        return np.arange(len(elevation_m)) * SPACING_M, elevation_m
