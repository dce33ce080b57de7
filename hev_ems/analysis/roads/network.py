"""Trips as flat maps of roads, each stretch once, with how often it was driven and its height."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from hev_ems.drives.track import degrees_of
from hev_ems.navigation.trip import Trip
from hev_ems.signals import Floats

_REGION_M = 30_000.0
_SAME_ROAD_M = 40.0
_MOST_CELLS = 1200  # across a map: about one for each pixel
_CELL_BITS = 16


class Network(NamedTuple):
    stretches_m: Floats
    """For each, its two ends, east and north of the map's middle."""
    trips: NDArray[np.intp]
    """How many passed there, either way."""
    height_m: Floats
    """The mean of their altitudes. NaN if none had one."""


def regions(trips: Sequence[Trip]) -> list[list[Trip]]:
    """Trips that lie near each other, directly or through others. The most come first."""
    if not trips:
        return []
    cubes = [
        np.floor(trip.points_m[::50] / _REGION_M + shift) for trip in trips for shift in (0, 0.5)
    ]
    owner = np.repeat(np.arange(len(cubes)) // 2, [len(each) for each in cubes])
    cube = np.unique(np.concatenate(cubes), axis=0, return_inverse=True)[1].ravel() + len(trips)
    links = coo_matrix((np.ones(len(cube)), (owner, cube)), shape=(cube.max() + 1,) * 2)
    groups: dict[int, list[Trip]] = {}
    for trip, label in zip(trips, connected_components(links, directed=False)[1], strict=False):
        groups.setdefault(label, []).append(trip)
    return sorted(groups.values(), key=len, reverse=True)


def network_of(trips: Sequence[Trip]) -> Network:
    flat_m = _flat(np.concatenate([trip.points_m for trip in trips]))
    altitude_m = np.concatenate([trip.altitude_m for trip in trips])
    owner = np.repeat(np.arange(len(trips)), [len(trip.points_m) for trip in trips])
    cell_m = max(_SAME_ROAD_M, np.ptp(flat_m, axis=0).max() / _MOST_CELLS)
    places = (flat_m - flat_m.min(axis=0)) / cell_m + 1
    cells, cell = np.unique(_code(places), return_inverse=True)

    # A trip counts in the four cells around each point, or a road on an edge would count half.
    around = [owner << 2 * _CELL_BITS | _code(places + by) for by in product((-0.5, 0.5), repeat=2)]
    visits = np.unique(np.concatenate([np.unique(each) for each in around])) % 4**_CELL_BITS
    visited, passes = np.unique(visits, return_counts=True)
    count = passes[np.searchsorted(visited, cells)]
    readings = np.bincount(cell, np.isfinite(altitude_m))
    height_m = np.bincount(cell, np.nan_to_num(altitude_m)) / np.where(readings, readings, np.nan)
    middles_m = np.column_stack([np.bincount(cell, x) / np.bincount(cell) for x in flat_m.T])

    steps = np.sort(np.column_stack([cell[:-1], cell[1:]])[np.diff(owner) == 0])
    ends = np.column_stack(np.divmod(np.unique(steps @ [len(cells), 1]), len(cells)))
    ends = ends[ends[:, 0] != ends[:, 1]]
    return Network(middles_m[ends], count[ends].min(axis=1), height_m[ends].mean(axis=1))


def _flat(points_m: Floats) -> Floats:
    """As seen from above their middle, with north up."""
    latitude, longitude = np.radians(degrees_of(points_m.mean(axis=0)))
    east = [-np.sin(longitude), np.cos(longitude), 0.0]
    north = [-np.sin(latitude) * east[1], np.sin(latitude) * east[0], np.cos(latitude)]
    return np.asarray(points_m @ np.transpose([east, north]))


def _code(places: Floats) -> NDArray[np.int64]:
    east, north = places.astype(np.int64).T
    return np.asarray(east << _CELL_BITS | north)
