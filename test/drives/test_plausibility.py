"""Predictions of another route, and drives that are too much for the car."""

from dataclasses import replace

import pytest

from hev_ems.drives.reading import read_drive
from hev_ems.errors import InputError
from hev_ems.mission.mission import MISSIONS_DIR, build_mission, built_in_missions, load_mission
from hev_ems.simulation.reach import check_reach
from support.cases import drive_through, sedan

TOWN_THEN_FREEWAY = drive_through((0, 0), (10, 10), (400, 10), (420, 30), (550, 30), (580, 0))


def test_the_way_back_is_another_route():
    back = replace(TOWN_THEN_FREEWAY, speed_mps=TOWN_THEN_FREEWAY.speed_mps[::-1])
    with pytest.raises(InputError, match=r"same route: .* 72 km/h faster at \d\.\d km"):
        build_mission("x", TOWN_THEN_FREEWAY, back)


def test_other_hills_are_another_route():
    up, down = (drive_through((0, 20), (300, 20), elevation_m=rise_m) for rise_m in (100, -100))
    with pytest.raises(InputError, match="same route: its hills"):
        build_mission("x", up, down)


def test_a_jam_is_noted_and_not_refused():
    jam = drive_through((0, 0), (10, 10), (400, 10), (405, 5), (1350, 5), (1355, 0))
    assert "may be of another route" in build_mission("x", jam, TOWN_THEN_FREEWAY).notes[0]


@pytest.mark.parametrize("pace", [0.8, 1.2])
def test_a_prediction_at_another_pace_is_the_same_route(pace):
    other = read_drive(MISSIONS_DIR / "urban_prediction.csv")
    other = replace(other, time_s=other.time_s / pace, speed_mps=other.speed_mps * pace)
    assert build_mission("x", load_mission("urban").drive, other).notes == []


@pytest.mark.parametrize("name", built_in_missions())
def test_the_default_car_follows_the_built_in_missions(name):
    assert check_reach(load_mission(name), sedan()) == []


def test_too_hard_a_sprint_is_noted_with_its_time_and_cause():
    # 1917 kg * 3.5 m/s² * 30 m/s is 200 kW, where the engine has 146 and the motors 30.
    sprint = drive_through((0, 28), (600, 28), (606, 49), (640, 28))
    (note,) = check_reach(build_mission("x", sprint), sedan())
    assert "from 600 to 606 s" in note
    assert "accelerating by 3.5 m/s²" in note


def test_a_climb_is_too_much_once_the_battery_is_empty():
    # 1917 kg * 9.81 m/s² * 0.2 * 35 m/s is 132 kW, and the road load adds 25.
    climb = drive_through((0, 35), (300, 35), elevation_m=0.2 * 35 * 300)
    (note,) = check_reach(build_mission("x", climb), sedan())
    assert "to 300 s" in note
    assert "from 0 " not in note
    assert "climbing 20 %" in note


def test_kilometres_an_hour_taken_as_metres_a_second_are_hopeless():
    drive = load_mission("hwfet").drive
    wrong = replace(drive, speed_mps=drive.speed_mps * 3.6)
    with pytest.raises(InputError, match=r"cannot follow it from \d+ to .*--speed-unit"):
        check_reach(build_mission("x", wrong), sedan())
