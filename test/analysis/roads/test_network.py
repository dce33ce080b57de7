from dataclasses import replace

import numpy as np
import pytest

from hev_ems.analysis.roads.network import network_of, regions
from support.trips import trip_on


def test_a_road_is_drawn_once_with_its_trips_and_their_mean_height():
    long, short = trip_on(1, 600), trip_on(2, 300)
    trips = [replace(t, altitude_m=0 * t.altitude_m + m) for t, m in ((long, 100), (short, 120))]
    network = network_of(trips)
    east_m, north_m = np.abs(np.diff(network.stretches_m, axis=1))[:, 0].T
    twice = network.trips == 2
    assert east_m.sum() == pytest.approx(long.length_m, rel=0.02)
    assert east_m[twice].sum() == pytest.approx(short.length_m, rel=0.02)
    assert north_m.max() < 15
    assert np.median(network.height_m[twice]) == pytest.approx(110)
    assert np.median(network.height_m[~twice]) == pytest.approx(100)


def test_distant_trips_get_maps_of_their_own():
    home, abroad = [trip_on(1), trip_on(2)], trip_on(3)
    abroad = replace(abroad, points_m=-abroad.points_m)
    assert regions([abroad, *home]) == [home, [abroad]]
