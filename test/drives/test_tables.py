"""One drive, saved in the ways that people save it."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.reading import read_drive
from hev_ems.errors import InputError
from hev_ems.files import source
from hev_ems.mission.mission import build_mission
from hev_ems.mission.route import slope

TIME_S = [0.0, 1.5, 3.0, 7.0, 9.0]
SPEED_MPS = [0.0, 2.5, 5.0, 12.5, 10.0]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "drive.csv"

    def read_content(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_drive(path, ReadOptions(**options))

    return read_content


def table(header, row):
    """`row` may use the time as t, ms or at, and the speed as v, kmh or mph."""
    start = datetime(2024, 2, 1, 23, 59, 58)
    rows = (
        row.format(
            t=t, ms=t * 1000, at=start + timedelta(seconds=t), v=v, kmh=v * 3.6, mph=v / 0.44704
        )
        for t, v in zip(TIME_S, SPEED_MPS, strict=True)
    )
    return "\n".join([header, *rows]) + "\n"


CLEAN = table("time_s,speed_mps", "{t},{v}")


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    separator=st.sampled_from(",;\t| "),
    mark=st.sampled_from(".,"),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    unit=st.sampled_from([("m/s", 1), ("km/h", 3.6), ("mph", 1 / 0.44704)]),
    case=st.sampled_from([str, str.upper]),
    order=st.permutations(range(3)),
    title=st.booleans(),
    unit_row=st.booleans(),
)
def test_how_a_table_is_saved_does_not_change_the_drive(
    read, separator, mark, newline, encoding, unit, case, order, title, unit_row
):
    rows = [["Time(s)", f"Speed[{unit[0]}]", "Höhe(ft)"]]
    if unit_row:
        rows = [["Time", "Speed", "Höhe"], ["s", unit[0], "ft"]]
    for time_s, speed_mps in zip(TIME_S, SPEED_MPS, strict=True):
        cells = [f"{x:.9f}".replace(".", mark) for x in (time_s, speed_mps * unit[1], 1000)]
        rows.append([f'"{cell}"' if mark == separator else cell for cell in cells])
    lines = ["Run 7, exported 10:31"] * title + [separator.join(r[i] for i in order) for r in rows]
    drive = read(case(newline.join(lines)).encode(encoding))
    assert drive.time_s == pytest.approx(TIME_S)
    assert drive.speed_mps == pytest.approx(SPEED_MPS)
    assert drive.elevation_m == pytest.approx(304.8)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("cycSecs,cycMps,cycGrade", "{t},{v},0"), {}),
        (table("X.TXT\tA schedule\nTest Time, secs Target Speed, mph", "{t}\t{mph}"), {}),
        (table("# time (s)   speed (km/h)", "  {t}   {kmh}"), {}),
        (table("<t>,<v>", "{t},{kmh}"), {}),
        (table("Time,Engine speed (rpm),Speed (OBD)(km/h)", "{at:%d-%b-%Y %X.%f},800,{kmh}"), {}),
        (table("timestamp,v_kmh", "{at:%Y-%m-%dT%X.%f}+01:00,{kmh}"), {}),
        (table("time,mph", "{at:%m/%d/%Y %I:%M:%S.%f %p},{mph}"), {}),
        (table("time,mph", "{at:%d/%m/%y %X.%f},{mph}"), {}),
        (table("time,mph", "{at:%a %b %d %X.%f} GMT+01:00 2024,{mph}"), {}),
        (table("Date,Time,Speed km/h", "{at:%d.%m.%Y},{at:%X.%f},{kmh}"), {}),
        (table("time,speed_mps", "170000000{ms:04.0f},{v}"), {}),
        (table("time_ms;speed_mps", "{ms:,.0f};{v}"), {}),
        (table("time,speed", "{t} s,{kmh} km/h"), {}),
        (table("时间(s),车速(km/h)", "{t},{kmh}").encode("gbk"), {"encoding": "gbk"}),
        (table("Время (s);Скорость (км/ч)", "{t};{kmh}").encode("cp1251"), {}),
        (table("", "{t},{mph}"), {"speed_unit": "MPH"}),
        (table("", "7,{t},{v}"), {"speed_unit": "mps", "time_column": 2, "speed_column": 3}),
        (table("t,GPS speed (mph),OBD speed (m/s)", "{t},1,{v}"), {"speed_column": "obd speed"}),
        (table("time_s,vehicle_id,speed_mps", "{t},a,1\n{t},b,{v}"), {"vehicle_id": "b"}),
        (table("timestep_time;vehicle_id;vehicle_speed", "{t};a;{v}"), {}),
        ("Speed log,Time trial\nSample rate,1\n" + CLEAN, {}),
        (CLEAN + "Total,30\n", {}),
        (CLEAN.replace("3.0,", "# lap 2\ntime_s,speed_mps\n3.0,"), {}),
        (CLEAN.replace(",2.5", ",n/a"), {}),
        (CLEAN.replace("1.5,2.5", "1.5,2\n1.5,3"), {}),
        (CLEAN, {"speed_unit": "mph"}),
        (gzip.compress(CLEAN.encode(), mtime=0), {}),
    ],
    ids=lambda value: None if isinstance(value, dict) else ascii(value[:24]),
)
def test_a_layout_gives_the_same_drive(read, content, options):
    drive = read(content, **options)
    assert drive.time_s == pytest.approx(TIME_S, abs=1e-6)
    assert drive.speed_mps == pytest.approx(SPEED_MPS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("time_s,speed", "{t},{v}"), "names no unit.*--speed-unit"),
        (table("time_s,gps_speed_mps,obd_speed_kmh", "{t},{v},{kmh}"), "--speed-column.*3 'obd"),
        (table("", "{t},{v},1"), "3 columns and no header.*--speed-column"),
        (table("time_s,speed_mps,grade", "{t},{v},0.5"), "--grade-unit"),
        (table("time_s,speed_mph,altitude", "{t},{v},900"), "--elevation-unit"),
        (table("trip,time_s,speed_mps", "a,{t},{v}\nb,{t},1"), "--cycle: 'a', 'b'"),
        (table("time_s,engine speed (rpm)", "{t},800"), "has no speed"),
        (table("time_s,speed_mps", "{t},"), "has no speed"),
        (table("time_s,speed_mps", "{t},{v}").replace(".", ","), "line 2: more values"),
        ("time_s;speed_mps\n1,000;0\n1,001;1\n", "line 2: .*--decimal-mark"),
        (CLEAN.replace("7.0", "2.0"), "line 5: time runs backward, by 1 s from line 4"),
        (CLEAN.replace("12.5", "fast"), "line 5, column 2 .*'fast' is not a number"),
        (CLEAN.replace("1.5,", '"1.5,'), "line 3: .*quote"),
        (CLEAN.replace("9.0", "86401"), "line 6: .*24 hours"),
        ("distance_km,speed_kmh\n0,1\n500,1\n", "24 hours"),
        (bytes(range(256)) * 4, "not a drive"),
        ("", "empty"),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_a_refusal_names_the_cause_and_the_cure(read, content, cause):
    with pytest.raises(InputError, match=f"drive.csv.*{cause}"):
        read(content)


def test_a_spreadsheet_date_saved_as_a_number_counts_days(read):
    assert read("time,speed_mps\n45352.5,1\n45352.501,1\n").duration_s == pytest.approx(86.4)
    with pytest.raises(InputError, match=r"--time-unit .*days"):
        read("time,speed_mps\n0.5,1\n0.501,1\n")


def test_each_guess_and_repair_is_noted(read):
    notes = " ".join(read("time,speed_mps,altitude\n0,-0.1,5\n1,,5\n2,2,6\n3,,6\n").notes)
    for note in ("taken as s", "taken as m", "set to 0", "interpolated: 1, from line 3", "cut"):
        assert note in notes
    assert read(CLEAN).notes == ()


@pytest.mark.parametrize(("label", "value"), [("grade (%)", 6), ("grade", 0.06), ("slope", "6%")])
def test_a_short_ramp_keeps_its_grade(read, label, value):
    rows = "".join(f"{t},10,{value if 20 <= t < 24 else 0}\n" for t in range(51))
    route = build_mission("x", read(f"time_s,speed_mps,{label}\n{rows}")).route
    sine = np.sin(np.arctan(0.06))
    assert slope(route, route.distance_m).max() == pytest.approx(sine)
    assert route.elevation_m[-1] == pytest.approx(40 * sine)


def test_a_cycle_by_distance_takes_the_time_that_it_must(read):
    drive = read("distance_m,speed_mps\n0,0\n100,20\n500,20\n")
    assert (drive.duration_s, drive.length_m) == pytest.approx((10 + 20, 500))


def test_vecto_targets_are_driven_with_ramps_and_stops(read):
    drive = read("<s>,<v>,<grad>,<stop>\n0,0,2,5\n1,36,2,0\n500,0,2,20\n501,36,2,0\n1000,0,2,0\n")
    # Each leg takes 50 s at 10 m/s, and its two ramps lose 5 s each.
    assert (drive.duration_s, drive.length_m) == pytest.approx((5 + 60 + 20 + 60, 1000), abs=0.1)
    assert np.interp([66, 84], drive.time_s, drive.speed_mps) == pytest.approx(0)
    assert drive.elevation_m[-1] == pytest.approx(20, abs=0.01)


def test_a_fast_logger_is_averaged_and_keeps_its_distance(read):
    drive = read("time_s,speed_mps\n" + "".join(f"{n / 100},{10 + n % 2}\n" for n in range(1001)))
    assert drive.speed_mps == pytest.approx([10.5] * 101)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_after_unpacking_too(read, monkeypatch, pack):
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match=r"larger than the limit of 0\.01 MB"):
        read(pack(CLEAN.encode() + b"\n" * 10_000))


@pytest.mark.parametrize(
    "label", ["Elevation gain (m)", "Altitude accuracy", "Ride height", "Alt current", "Fuel grade"]
)
def test_a_column_that_only_sounds_like_the_road_is_ignored(read, label):
    drive = read(table(f"time_s,speed_mps,{label}", "{t},{v},{t}"))
    assert drive.elevation_m is None
    assert drive.notes == (f"drive.csv: no elevation or grade was recognised among {label!r}.",)


@pytest.mark.parametrize(
    ("label", "cell", "rise_m"),
    [
        ("GPSAltitude (m)", "{t}", 9),
        ("Road inclination (%)", "1", 0.65),
        ("Grade m/km", "10", 0.65),
    ],
)
def test_the_road_is_found_under_other_names(read, label, cell, rise_m):
    drive = read(table(f"time_s,speed_mps,{label}", "{t},{v}," + cell))
    assert np.ptp(drive.elevation_m) == pytest.approx(rise_m, abs=0.01)


@pytest.mark.parametrize("cells", ["-1,14", "1,0"])
def test_a_stand_in_for_an_unknown_value_is_told_how_to_be_written(read, cells):
    with pytest.raises(InputError, match=r"line 2: .* leave the cell empty"):
        read(f"time_s,speed_mps,speed_limit_mps\n0,{cells}\n1,1,14\n")


def test_a_mission_file_is_not_taken_for_a_table(tmp_path):
    (tmp_path / "mission.yaml").write_text("drive: today.csv\n")
    with pytest.raises(InputError, match="give the drive file that it names"):
        read_drive(tmp_path / "mission.yaml")
