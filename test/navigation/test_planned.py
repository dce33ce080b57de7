"""A given route from each kind of file."""

import gzip

import numpy as np
import pytest

from hev_ems.drives.drive import travelled_m
from hev_ems.drives.track import points_of
from hev_ems.errors import InputError
from hev_ems.navigation.planned import read_plan
from support.planned_roads import along, at, degrees, gpx_line, winding, write_gpx

CORNERS = [(0, 0), (1000, 0), (1000, 2000)]
NAN = np.nan


def plan_of(tmp_path, *lines):
    return read_plan(write_gpx(tmp_path / "way.gpx", *lines))


def write_csv(path, altitude_m):
    time_s = np.arange(201.0)
    columns = [time_s, np.full(201, 20), *degrees(at(winding(), 20 * time_s)), altitude_m]
    header = "time_s,speed_mps,latitude_deg,longitude_deg,elevation_m"
    np.savetxt(path, np.column_stack(columns), "%.7f", ",", header=header, comments="")
    return path


@pytest.mark.parametrize("kind", ["rte", "trk"])
def test_bare_points_give_a_level_route_and_no_prediction(tmp_path, kind):
    plan = plan_of(tmp_path, gpx_line(CORNERS, kind))
    assert plan.way.distance_m[-1] == pytest.approx(3000, abs=1)
    true_m = points_of(*degrees(at(CORNERS, plan.way.distance_m)))
    assert plan.points_m == pytest.approx(true_m, abs=1)
    assert not plan.way.elevation_m.any()
    assert not len(plan.way.speed_mps)
    assert all(word in " ".join(plan.notes) for word in ("no times", "level", "m apart"))


def test_guessed_limits_rise_with_the_distance_between_turns(tmp_path):
    way = plan_of(tmp_path, gpx_line([*CORNERS, (9000, 2000)])).way
    limits_mps = np.interp([500, 1000, 2000, 7000], way.distance_m, way.speed_limit_mps)
    assert 3.6 * limits_mps == pytest.approx([50, 30, 70, 100])


def test_elevations_are_interpolated_where_missing(tmp_path):
    way = plan_of(tmp_path, gpx_line(CORNERS, elevation_m=[100, NAN, 190])).way
    assert way.elevation_m == pytest.approx(100 + 0.03 * way.distance_m, abs=0.1)


@pytest.mark.parametrize(
    ("time_s", "expected_mps"), [([0, 100, 200], [10, 20]), ([0, NAN, 200], [15, 15])]
)
def test_a_planners_times_predict_the_whole_length(tmp_path, time_s, expected_mps):
    way = plan_of(tmp_path, gpx_line(CORNERS, time_s=time_s)).way
    driven_m = travelled_m(way.speed_mps, way.step_s)
    assert driven_m[-1] == pytest.approx(3000, abs=1)
    assert np.interp([500, 2000], driven_m, way.speed_mps) == pytest.approx(expected_mps, rel=0.01)
    assert way.speed_mps[0] == way.speed_mps[-1] == 0
    assert np.abs(np.diff(way.speed_mps)).max() < 1.1


@pytest.mark.parametrize(
    ("time_s", "why"),
    [([0, 0, 0], "do not rise"), ([0, 300, 200], "do not rise"), ([0, 100, NAN], "its end"),
     ([0, 10, 20], "km/h"), ([0, 1, 2], "km/h")],
)  # fmt: skip
def test_useless_times_cost_only_the_prediction(tmp_path, time_s, why):
    plan = plan_of(tmp_path, gpx_line(CORNERS, time_s=time_s))
    assert plan.way.distance_m[-1] == pytest.approx(3000, abs=1)
    assert not len(plan.way.speed_mps)
    assert why in plan.notes[-1]


def test_of_several_lines_the_one_with_most_points_is_taken(tmp_path):
    road = winding()
    logged = gpx_line(road, "trk", along(road) / 20, name="logged")
    plan = plan_of(tmp_path, gpx_line(CORNERS, time_s=[0, 100, 200]), logged)
    assert plan.way.speed_mps == pytest.approx(np.full(201, 20), rel=0.01)
    assert "'logged'" in plan.notes[-1]


def test_a_gzipped_route_with_repeated_points(tmp_path):
    path = write_gpx(tmp_path / "a.gpx", gpx_line(np.repeat(CORNERS, 2, axis=0)))
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert read_plan(path).way.distance_m[-1] == pytest.approx(3000, abs=1)


def test_an_earlier_drive_gives_its_road_hills_and_speeds(tmp_path):
    plan = read_plan(write_csv(tmp_path / "a.csv", 100 + 30 * np.sin(np.arange(201) / 25)))
    way = plan.way
    assert plan.points_m == pytest.approx(points_of(*degrees(at(winding(), way.distance_m))), abs=1)
    assert way.elevation_m == pytest.approx(100 + 30 * np.sin(way.distance_m / 500), abs=0.2)
    assert way.speed_mps == pytest.approx(np.full(201, 20))
    assert way.speed_limit_mps == pytest.approx(70 / 3.6)
    assert not plan.notes


def test_a_receivers_altitudes_do_not_become_hills(tmp_path):
    noise_m = np.random.default_rng(0).normal(0, 1, 201)
    plan = read_plan(write_csv(tmp_path / "a.csv", 100 + noise_m))
    assert np.abs(np.diff(plan.way.elevation_m)).sum() < np.abs(np.diff(noise_m)).sum() / 20
    assert "rough" in plan.notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<gpx><wpt lat="1" lon="2"/></gpx>', "no route"),
        ("<gpx><rte/></gpx>", "span 0 m"),
        ('<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>', "span 0 m"),
        ('<gpx><rte><rtept lat="1" lon="2"/><rtept lat="95" lon="2"/></rte></gpx>', "point 2"),
        ('<gpx><rte><rtept lat="1" lon="2"/><rtept lon="2"/></rte></gpx>', "point 2"),
        ('<gpx><rte><rtept lat="1" lon="2"/><rtept lat="80" lon="2"/></rte></gpx>', "2000 km"),
        ("<gpx><rte>", "not valid XML"),
        ("time_s,speed_mps\n0,10\n100,10\n", "no positions"),
        ("time_s,speed\n0,10\n100,10\n", "do not apply to a route"),
        ("", "empty"),
    ],
)
def test_what_is_no_route_is_refused(tmp_path, text, cause):
    (path := tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_plan(path)
