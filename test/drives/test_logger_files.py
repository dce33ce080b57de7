"""One drive of 180 s and 2105 m, as loggers and spreadsheets leave it."""

import re

import numpy as np
import pytest
from scipy.io import savemat

from hev_ems.analysis.drive.inspection import describe, inspect_drive
from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.reading import read_drive
from hev_ems.errors import InputError
from hev_ems.mission.mission import load_mission
from hev_ems.simulation.scenario import RunOptions
from support.logs import ALTITUDE_M, CASES, KMH, NORTH, ROAD_M, TIME_S, read_log, write_log

MATRIX = {"speed_column": 2, "speed_unit": "mph"}


@pytest.mark.parametrize(
    ("name", "options", "climb_m", "note"),
    [
        ("plain.csv", {}, 42.1, None),
        ("clock_hhmmss.csv", {}, 0, "'TIME' was read as hhmmss"),
        ("parked_gap.csv", {}, 0, "stand, which gives 2 m .* interpolating gives 12.62 km"),
        ("speed_dropouts_zero.csv", {}, 0, "6 samples, from 40 s; that adds 105 m"),
        # The first 1.7 m were climbed before the fix.
        ("altitude_zero_before_fix.csv", {}, 40.4, "20, from line 2; .* from 342 to 40 m"),
        ("three_header_rows.csv", {}, 42.1, r"'altitude \(m\)' as the elevation"),
        ("timer_moving.csv", {}, 0, "'Device Time' as the time"),
        ("timer_sprint.csv", {}, 0, "'Device Time' as the time"),
        ("one_row_per_reading.csv", {}, 0, r"'Vehicle speed \(km/h\)' as the speed"),
        ("one_row_per_reading.csv", {"speed_column": "VALUE"}, 0, "each row is one reading"),
        ("positions_only.csv", {}, 42.1, "derived from 181 positions"),
        ("speed_dropouts_zero.gpx", {}, 0, "6 samples, from 40 s; that adds 105 m"),
        ("two_points_swapped.gpx", {}, 0, "sorted by time: 1, from line 53, point 52"),
        ("speed_minus_one.csv", {}, 0, "4, from line 2; .* adds 15 m"),
        ("matrix_4_columns.mat", MATRIX, 0, "no elevation .* 'column 3', 'column 4'"),
        (
            "matrix_4_columns.mat",
            MATRIX | {"elevation_column": 4, "elevation_unit": "ft"},
            42.1,
            r"'cyc_info\(:,4\)' as the elevation",
        ),
        ("cyc_mph_3_columns.mat", {}, 0, r"'cyc_mph\(:,2\)' as the speed"),
        ("plural_names.csv", {"speed_unit": "km/h"}, 0, "'velocities' as the speed"),
        ("speeds_only.txt", {"sample_rate_hz": 1, "speed_unit": "km/h"}, 0, "one list of speeds"),
        ("speeds_one_column.csv", {"sample_rate_hz": 1}, 0, "1 s apart"),
    ],
)
def test_each_file_gives_the_drive(name, options, climb_m, note):
    summary = inspect_drive(CASES / name, ReadOptions(**options)).summary
    assert summary["duration_s"] == pytest.approx(180 + 7200 * (name == "parked_gap.csv"))
    assert summary["distance_m"] == pytest.approx(2105, abs=1.5)
    assert summary["max_speed_mps"] == pytest.approx(20, abs=0.02)
    assert summary["climb_m"] == pytest.approx(climb_m, abs=0.1)
    assert re.search(note, " ".join(summary["notes"])) if note else not summary["notes"]


def follow_advice(path, answers):
    """Gives each option that a refusal names and that the user can answer, until it is read."""
    given = {}
    while True:
        try:
            return read_drive(path, ReadOptions(**given)), given
        except InputError as error:
            named = {each.replace("-", "_") for each in re.findall(r"--([a-z-]+)", str(error))}
            assert named <= set(ReadOptions.model_fields)
            assert named & (answers.keys() - given.keys()), error
            given |= {key: answers[key] for key in named & answers.keys()}


@pytest.mark.parametrize(
    ("source", "answers", "holds"),
    [
        ("plural_names.csv", {"speed_unit": "km/h"}, "'velocities', names no unit"),
        ("speeds_only.txt", {"sample_rate_hz": 1, "speed_unit": "km/h"}, "neither a time"),
        ("speeds_one_column.csv", {"sample_rate_hz": 1}, "neither a time"),
        ("time_ruined.csv", {"sample_rate_hz": 1}, "every time in 'TIME' is the same"),
        (
            "matrix_4_columns.mat",
            MATRIX | {"elevation_column": 4, "elevation_unit": "ft"},
            "1 is from 0 to 180, rising; 2 is from 0 to 44.7",
        ),
        (
            {"n": TIME_S, "x": KMH},
            {"speed_column": "x", "speed_unit": "km/h", "time_column": "n"},
            "among 'n', 'x'",
        ),
        ({"x": KMH}, {"speed_column": "x", "speed_unit": "km/h", "sample_rate_hz": 1}, "'x'"),
        ({"speed_kmh": KMH, "rpm": KMH * 40}, {"sample_rate_hz": 1}, "among 'speed_kmh', 'rpm'"),
        ({"lat": NORTH, "lon": 8 + 0 * NORTH}, {"sample_rate_hz": 1}, "among 'lat', 'lon'"),
        ({"time_s": TIME_S // 60 * 60, "v_kmh": KMH}, {"sample_rate_hz": 1}, "stands still"),
        (
            {"t": np.repeat(TIME_S, 2), "PID": ["0D", "0C"] * 181, "Value": np.repeat(KMH, 2)},
            {"speed_column": "0D", "speed_unit": "km/h"},
            "among 't', '0D', '0C'",
        ),
    ],
)
def test_a_refusal_says_what_is_there_and_its_advice_works(tmp_path, source, answers, holds):
    path = CASES / source if isinstance(source, str) else write_log(tmp_path, source)
    with pytest.raises(InputError, match=holds):
        read_drive(path)
    drive, given = follow_advice(path, answers)
    assert given == answers
    assert (drive.duration_s, drive.length_m) == pytest.approx((180, 2105), abs=0.5)


def of_day(pattern, start_s=8 * 3600 + 58 * 60 + 30, time_s=TIME_S):
    clock_s = (start_s + time_s.astype(int)) % 86400
    return [pattern.format(t // 3600, t // 60 % 60, t % 60) for t in clock_s]


@pytest.mark.parametrize(
    "times",
    [
        of_day("{}{:02}{:02}"),
        of_day("{:02}{:02}{:02}.00", 86300),
        of_day("{:02}{:02}{:02}250"),
        of_day("20240305{:02}{:02}{:02}"),
        85830 + TIME_S,
        TIME_S,
    ],
    ids=["no zero", "midnight", "milliseconds", "date", "seconds of the day", "seconds"],
)
def test_times_without_colons_are_told_from_seconds(tmp_path, times):
    assert read_log(tmp_path, {"time": times, "v_kmh": KMH}).time_s == pytest.approx(TIME_S)


def test_the_time_unit_settles_what_the_digits_leave_open(tmp_path):
    log = {"time": [85800, 85900, 90000], "speed_mps": [1, 1, 1]}
    assert read_log(tmp_path, log, time_unit="hhmmss").duration_s == 120
    log = {"time": of_day("{}{:02}{:02}"), "v_kmh": KMH}
    assert read_log(tmp_path, log, time_unit="s").duration_s == 90130 - 85830


@pytest.mark.parametrize(
    "rival",
    [
        np.cumsum(KMH > 0),
        TIME_S % 50,
        np.full(181, 3.0),
        np.where(TIME_S < 150, np.nan, TIME_S),
        TIME_S // 5 * 5,
    ],
    ids=["pauses", "restarts", "constant", "late", "coarse"],
)
@pytest.mark.parametrize(
    ("name", "clock"), [("time", TIME_S), ("Logged", of_day("{:02}:{:02}:{:02}"))]
)
def test_the_clock_is_chosen_by_its_values(tmp_path, rival, name, clock):
    drive = read_log(tmp_path, {"Time B (s)": rival, name: clock, "v_kmh": KMH})
    assert drive.time_s == pytest.approx(TIME_S)
    assert f"{name!r} as the time" in drive.notes[0]


def test_inspect_names_even_the_plainest_columns():
    summary = inspect_drive(CASES / "plain.csv", ReadOptions()).summary
    assert summary["columns"] == {
        "time": "time_s",
        "speed": "speed_kmh",
        "elevation": "elevation_m",
    }
    assert "speed: 'speed_kmh'" in describe(summary)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Time,Vehicle,Engine,GPS\n,Speed,Speed,Altitude\ns,km/h,rpm,m", {}),
        ("Time,Speed,Engine speed,Altitude\nt,v,n,h\ns,km/h,rpm,m", {}),
        ("time,speed,speed,alt\ns,km/h,km/h,m\n,obd,gps,gps", {"speed_column": "speed obd"}),
        ("Log,Car,Car,GPS\nTime,Speed,Revs,Height\n[s],[km/h],[1/min],[m]", {}),
    ],
)
def test_names_over_several_rows(tmp_path, header, options):
    rows = "".join(f"{t},{v},9,{h}\n" for t, v, h in zip(TIME_S, KMH, ALTITUDE_M, strict=True))
    (path := tmp_path / "a.csv").write_text(f"Export\n{header}\n{rows}")
    drive = read_drive(path, ReadOptions(**options))
    assert drive.speed_mps == pytest.approx(KMH / 3.6)
    assert drive.elevation_m == pytest.approx(ALTITUDE_M)


@pytest.mark.parametrize("header", ["time,signal,value,unit\n", "Zeit,Was,Zahl,In\n", ""])
@pytest.mark.parametrize("by_time", [True, False])
def test_readings_each_at_their_own_times(tmp_path, header, by_time):
    kinds = [
        (0.0, "Speed", KMH, "km/h"),
        (0.2, "Engine speed", KMH * 40, "rpm"),
        (0.4, "Altitude", np.where(TIME_S < 3, 0, ALTITUDE_M / 0.3048), "ft"),
        (0.6, "Latitude", NORTH, "deg"),
        (0.8, "Longitude", 8 + 0 * NORTH, "deg"),
    ]
    rows = [
        (t + late_s, name, value, unit)
        for late_s, name, values, unit in kinds
        for t, value in zip(TIME_S, values, strict=True)
    ]
    lines = [",".join(map(str, row)) for row in (sorted(rows) if by_time else rows)]
    (path := tmp_path / "a.csv").write_text(header + "\n".join(lines))
    drive = read_drive(path)
    assert drive.speed_mps == pytest.approx(KMH / 3.6)
    assert drive.elevation_m == pytest.approx(ALTITUDE_M, abs=0.2)
    assert drive.track.latitude_deg[-1] == pytest.approx(NORTH[-1])


@pytest.mark.parametrize(("separator", "mark"), [("\n", ","), (",", "."), (";", ","), (" ", ".")])
def test_lists_of_speeds(tmp_path, separator, mark):
    speeds = separator.join(f"{kmh:g}".replace(".", mark) for kmh in KMH)
    (path := tmp_path / "a.txt").write_text(f"speed_kmh\n{speeds}\n")
    assert read_drive(path, ReadOptions(sample_rate_hz=1)).speed_mps == pytest.approx(KMH / 3.6)


def test_positions_stand_in_for_an_empty_speed(tmp_path):
    log = {"time_s": TIME_S, "lat": NORTH, "lon": 8 + 0 * NORTH, "speed": [""] * 181}
    assert read_log(tmp_path, log).length_m == pytest.approx(2105, abs=0.1)


def test_a_reading_without_a_time_is_noted(tmp_path):
    log = {"time_s": [0, "", 2], "name": ["speed"] * 3, "value": [1, 1, 1], "unit": ["m/s"] * 3}
    assert "without a time were left out: 1, from line 3" in read_log(tmp_path, log).notes[-1]


def test_a_remark_about_speed_makes_no_table_of_readings(tmp_path):
    remarks = ["speed camera"] + [""] * 180
    log = {"time_s": TIME_S, "remark": remarks, "lat": NORTH, "lon": 8 + 0 * NORTH, "n": KMH}
    assert read_log(tmp_path, log).length_m == pytest.approx(2105, abs=0.1)


def test_mdf_with_only_positions(tmp_path):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version="4.10") as file:
        for name, values in (("Latitude", NORTH), ("Longitude", 8 + 0 * NORTH)):
            file.append([asammdf.Signal(values, TIME_S, name=name, unit="deg")])
        file.append([asammdf.Signal(ALTITUDE_M * (TIME_S > 2), TIME_S + 0.5, name="z", unit="m")])
        path = file.save(tmp_path / "a.mf4")
    drive = read_drive(path, ReadOptions(elevation_column="z"))
    assert (drive.length_m, np.ptp(drive.elevation_m)) == pytest.approx((2105, 42.1), abs=0.1)


def test_positions_that_are_held_stray_or_wander_keep_the_distance(tmp_path):
    north = NORTH[np.arange(181) // 3 * 3]
    north[60:63], north[:3] = 48.0, 0.0
    log = {"time_s": TIME_S, "lat": north, "lon": np.where(north > 0, 8.0, 0.0)}
    drive = read_log(tmp_path, log)
    assert (drive.length_m, drive.speed_mps.max()) == pytest.approx((2105, 20), rel=0.005)
    noise = np.random.default_rng(0).normal(0, 1e-5, (2, 600))  # about a metre
    north, east = np.r_[NORTH, NORTH[-1] + noise[0]], 8 + np.r_[0 * NORTH, noise[1]]
    drive = read_log(tmp_path, {"time_s": np.arange(781), "lat": north, "lon": east})
    assert drive.length_m == pytest.approx(2105, rel=0.02)


def test_hemispheres_in_columns_of_their_own(tmp_path):
    log = {"time_s": TIME_S, "LATITUDE": NORTH, "N/S": ["N"] * 181}
    track = read_log(tmp_path, log | {"LONGITUDE": [8] * 181, "E/W": ["W"] * 181}).track
    assert track.latitude_deg[-1] == pytest.approx(NORTH[-1])
    assert track.longitude_deg == pytest.approx(-8)


def test_an_empty_speed_in_a_parked_gap_is_not_said_to_hold_road(tmp_path):
    time_s, kmh = np.r_[TIME_S[:61], 2000, 4000 + TIME_S[61:]], [*KMH[:61], "", *KMH[61:]]
    said = " ".join(read_log(tmp_path, {"time_s": time_s, "speed_kmh": kmh}).notes)
    assert "taken to stand" in said and "they hold" not in said


def test_the_road_follows_its_options(tmp_path):
    log = {"time_s": TIME_S, "v_kmh": KMH, "alt_m": ALTITUDE_M, "z": 2 * ALTITUDE_M, "g": [1] * 181}

    def rise_m(**options):
        return np.ptp(read_log(tmp_path, log, **options).elevation_m)

    assert rise_m(elevation_column="z") == pytest.approx(84.2)
    assert rise_m(grade_column="g", grade_unit="%") == pytest.approx(21.05, abs=0.01)
    assert read_log(tmp_path, log, elevation_column="none").elevation_m is None
    with pytest.raises(InputError, match="no column 'h' for --elevation-column, only 'time_s'"):
        rise_m(elevation_column="h")


def test_the_options_reach_a_mission_file_and_a_run(tmp_path):
    path = write_log(tmp_path, {"speed_kmh": KMH, "z": ALTITUDE_M})
    (yaml := tmp_path / "a.yaml").write_text(
        f"drive: {path.name}\nsample_rate_hz: 2\nelevation_column: 2\n"
    )
    run = RunOptions(str(path), sample_rate_hz=2.0, elevation_column="z")
    for mission in (load_mission(yaml), run.load_mission()):
        assert (mission.duration_s, np.ptp(mission.drive.elevation_m)) == pytest.approx((90, 42.1))
    with pytest.raises(InputError, match=r"sample_rate_hz: .*above 0"):
        RunOptions(str(path), sample_rate_hz=0.0).load_mission()


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"log": [ROAD_M, KMH, TIME_S]}, {"speed_column": 2, "time_column": 3}),
        ({"v": KMH}, {"sample_rate_hz": 1}),
        ({"cycle": np.c_[TIME_S, KMH], "map": np.ones((5, 4))}, {}),
        ({"lap_time_s": TIME_S % 50, "t": TIME_S, "v": KMH, "map": np.ones((5, 4))}, {}),
        ({"t": TIME_S, "lat": NORTH, "lon": 8 + 0 * NORTH}, {}),
    ],
)
def test_matlab_files(tmp_path, variables, options):
    savemat(tmp_path / "a.mat", variables)
    drive = read_drive(tmp_path / "a.mat", ReadOptions(speed_unit="km/h", **options))
    assert (drive.duration_s, drive.length_m) == pytest.approx((180, 2105), abs=0.5)
