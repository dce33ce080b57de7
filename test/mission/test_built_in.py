"""The missions that ship."""

import importlib.util

import numpy as np
import pytest

from hev_ems.drives.reading import read_drive
from hev_ems.errors import InputError
from hev_ems.mission.mission import MISSIONS_DIR, load_mission
from hev_ems.mission.urban import write_urban

BATTERY_J = 770 * 3600
WEIGHT_N = 1917 * 9.81


@pytest.mark.parametrize(
    ("name", "duration_s", "length_km", "top_kmh"),
    [
        ("nedc", 1180, 11.0, 120.0),
        ("wltc", 1800, 23.27, 131.3),
        ("udds", 1369, 11.99, 91.2),
        ("hwfet", 765, 16.51, 96.4),
        ("us06", 600, 12.89, 129.2),
    ],
)
def test_a_cycle_has_its_published_figures(name, duration_s, length_km, top_kmh):
    drive = load_mission(name).drive
    assert drive.duration_s == duration_s
    assert drive.length_m / 1000 == pytest.approx(length_km, abs=0.02)
    assert drive.speed_mps.max() * 3.6 == pytest.approx(top_kmh, abs=0.1)
    assert not drive.notes


@pytest.fixture(params=["urban_drive.csv", "urban_prediction.csv"])
def urban(request):
    return read_drive(MISSIONS_DIR / request.param)


def test_urban_is_driven_smoothly_from_rest_to_rest(urban):
    assert 20 * 60 <= urban.duration_s <= 30 * 60
    assert (np.diff(urban.time_s) == 1).all()
    assert urban.speed_mps[0] == urban.speed_mps[-1] == 0
    acceleration_mps2 = np.diff(urban.speed_mps)
    assert -3.5 <= acceleration_mps2.min() < acceleration_mps2.max() <= 2
    assert np.abs(np.diff(acceleration_mps2)).max() < 1.5


def test_urban_keeps_the_limits_and_stops_at_lights(urban):
    assert set(np.round(urban.speed_limit_mps * 3.6)) == {30, 50, 60}
    assert (urban.speed_mps <= urban.speed_limit_mps + 0.1).all()
    assert ((urban.speed_mps[:-1] > 0) & (urban.speed_mps[1:] == 0)).sum() >= 8


def test_urban_has_a_descent_that_overfills_the_battery_and_one_near_the_end(urban):
    speed_mps = (urban.speed_mps[1:] + urban.speed_mps[:-1]) / 2
    road_load_n = 162 + 1.44 * speed_mps + 0.417 * speed_mps**2
    offered_j = np.cumsum(-WEIGHT_N * np.diff(urban.elevation_m) - road_load_n * speed_mps)
    assert (offered_j - np.minimum.accumulate(offered_j)).max() > 1.1 * BATTERY_J
    late_j = offered_j[urban.distance_m[1:] > urban.length_m - 1500]
    assert (late_j - np.minimum.accumulate(late_j)).max() > 0.25 * BATTERY_J
    assert urban.elevation_m[-1] == pytest.approx(urban.elevation_m[0], abs=2)


def test_urban_is_predicted_by_the_same_route_in_lighter_traffic():
    mission = load_mission("urban")
    prediction = read_drive(MISSIONS_DIR / "urban_prediction.csv")
    assert not mission.notes
    assert prediction.length_m == pytest.approx(mission.drive.length_m, abs=5)
    assert prediction.duration_s < 0.9 * mission.duration_s
    grade = np.diff(mission.route.elevation_m) / np.diff(mission.route.distance_m)
    assert np.abs(grade).max() == pytest.approx(0.07, abs=0.002)


@pytest.mark.skipif(not importlib.util.find_spec("sumo"), reason="needs the extra `sumo`")
def test_the_default_seed_gives_the_shipped_urban(tmp_path):
    write_urban(tmp_path)
    for name in ("urban.yaml", "urban_drive.csv", "urban_prediction.csv"):
        same = (tmp_path / name).read_text() == (MISSIONS_DIR / name).read_text()
        assert same, f"{name} differs"  # pytest's own diff of long texts takes minutes


def test_without_sumo_the_error_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install eclipse-sumo"):
        write_urban(tmp_path)
