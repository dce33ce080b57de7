from dataclasses import replace

import numpy as np
import pytest

from hev_ems.drives.drive import travelled_m
from hev_ems.drives.filters import repair_speed
from hev_ems.errors import InputError
from hev_ems.mission.matching import PositionMatcher
from hev_ems.mission.mission import build_mission, load_mission
from hev_ems.mission.route import slope, speed_at_limits
from hev_ems.signals import Route
from support.cases import drive_through, town_drive


def test_the_commute_is_driven_one_day_and_predicted_by_another():
    mission = load_mission("commute")
    assert mission.duration_s == 1008
    assert len(mission.prediction.speed_mps) == 1113
    predicted_m = travelled_m(mission.prediction.speed_mps, mission.prediction.step_s)[-1]
    assert predicted_m == pytest.approx(mission.route.length_m)
    assert mission.notes == []


def test_a_drive_without_a_prediction_says_that_it_predicts_itself():
    assert "predicts itself" in build_mission("x", town_drive()).notes[0]


def test_speed_limits_come_from_the_prediction_and_not_from_the_drive():
    fast = drive_through((0, 0), (20, 30), (100, 30), (120, 0))
    slow = drive_through((0, 0), (20, 13.9), (216, 13.9), (236, 0))
    assert build_mission("x", fast, slow).route.speed_limit_mps.max() == pytest.approx(50 / 3.6)


def test_a_prediction_of_another_route_is_refused():
    with pytest.raises(InputError, match="same route"):
        build_mission("x", town_drive(), drive_through((0, 0), (20, 30), (200, 30)))


def test_held_speeds_are_repaired_and_reported():
    true = drive_through((0, 0), (5, 0), (25, 20), (60, 26), (80, 0), (85, 0))
    held = replace(true, speed_mps=true.speed_mps[np.arange(86) // 6 * 6])
    repaired = repair_speed(held)
    assert np.abs(np.diff(repaired.speed_mps)).max() <= 3 + 1e-9
    error = np.abs(repaired.speed_mps - true.speed_mps).mean()
    assert error < np.abs(held.speed_mps - true.speed_mps).mean() / 3
    assert "held speeds" in repaired.notes[0]


def test_a_plausible_speed_is_untouched():
    drive = town_drive()
    assert repair_speed(drive) is drive


def test_an_altitude_staircase_becomes_a_road():
    hill = drive_through((0, 15), (300, 15), elevation_m=180)
    stairs = replace(hill, elevation_m=hill.elevation_m[np.arange(301) // 50 * 50])
    mission = build_mission("x", stairs, stairs)
    assert slope(mission.route, mission.route.distance_m) == pytest.approx(0.04, abs=0.002)
    assert "held altitudes were interpolated" in mission.notes[0]
    assert "limited" not in mission.notes[0]


def test_the_note_on_too_steep_a_road_names_its_grade_and_only_what_was_done():
    wall = drive_through((0, 15), (100, 15), elevation_m=480)
    (note,) = build_mission("x", wall, wall).notes
    assert "grade of 32.0 %" in note
    assert "over 30 %" in note
    assert "limited to 12 %" in note
    assert "held" not in note


def test_a_clean_grade_is_kept():
    route = build_mission("x", drive_through((0, 15), (100, 15), elevation_m=75)).route
    assert slope(route, route.distance_m) == pytest.approx(0.05)


def test_steps_in_the_speed_limit_are_ramped():
    route = Route(0.0, np.array([0.0, 1e3, 3e3, 4e3]), np.zeros(4), np.array([10.0, 30, 8, 8]), 0.5)
    speed_mps = speed_at_limits(route, 0.0, 0.0, 1.0)
    distance_m = travelled_m(speed_mps, 1.0)
    assert np.abs(np.diff(speed_mps)).max() <= 0.8 + 1e-6
    assert speed_mps.max() == pytest.approx(30)
    assert speed_mps[distance_m > 3010].max() == pytest.approx(8)
    assert (distance_m[-1], speed_mps[-1]) == (pytest.approx(4e3, abs=2), 0)


def test_matching_follows_an_exact_prediction_through_its_stops():
    distance_m = town_drive().distance_m
    matcher = PositionMatcher(distance_m, 1.0)
    assert [matcher.match(t, distance_m[t]) for t in range(0, 81, 2)] == list(range(0, 81, 2))


def test_matching_skips_a_stop_that_did_not_happen_and_never_runs_backward():
    distance_m = drive_through(
        (0, 10), (20, 10), (25, 0), (200, 0), (205, 10), (260, 10)
    ).distance_m
    matcher = PositionMatcher(distance_m, 1.0)
    noise_m = np.random.default_rng(0).normal(0, 12, 70)
    matched = [matcher.match(t, 10.0 * t + noise_m[t]) for t in range(70)]
    assert np.diff(matched).min() >= 0
    assert distance_m[matched[-1]] == pytest.approx(690, abs=50)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,speed_mps\n0,0\n2,1\n1,2\n", "line 4"),
        ("time_s,speed_mps\n0,0\n1,-4\n2,0\n", "line 3"),
        ("time_s,height\n0,0\n1,1\n", "speed"),
        ("time_s,speed_mps\n0,0\n", "two"),
        ("time_s,speed_mps,speed_limit_mps\n0,0,14\n1,1,-5\n", "line 3: the speed limit"),
        ("time_s,speed_mps,speed_limit_mps\n0,0,0\n1,1,14\n", "line 2: the speed limit"),
        ("time_s,speed_mps,speed_limit_mps\n0,0,14\n1,1,130\n", "line 3: the speed limit"),
    ],
)
def test_a_bad_drive_file_is_refused_with_its_place(tmp_path, text, cause):
    (tmp_path / "drive.csv").write_text(text)
    with pytest.raises(InputError, match=f"drive.csv.*{cause}"):
        load_mission(tmp_path / "drive.csv")


@pytest.mark.parametrize(
    ("times_s", "note"),
    [
        ([0, 1, 2, 3, 603, 604], "no samples for 600 s from 3 s on;"),
        ([0, 1, 2, 22, 23, 53, 54], "for 30 s from 23 s on, the longest of 2 gaps over 10 s"),
        ([0, 3600], "no samples for 3600 s"),
        ([0, 1, 2, 3, 7, 8], None),
        ([0, 10, 20, 80, 90], None),
    ],
)
def test_a_gap_in_time_is_noted(tmp_path, times_s, note):
    path = tmp_path / "drive.csv"
    path.write_text("time_s,speed_mps\n" + "".join(f"{time_s},10\n" for time_s in times_s))
    notes = load_mission(path).drive.notes
    assert [note in each for each in notes] == ([True] if note else [])


def test_a_drive_named_like_a_date_is_looked_for_as_a_file(tmp_path):
    (tmp_path / "trip.yaml").write_text("drive: 2026-13-45")
    with pytest.raises(InputError, match="2026-13-45: No such file"):
        load_mission(tmp_path / "trip.yaml")
