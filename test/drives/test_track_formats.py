"""NMEA, KML, TCX, FIT and SUMO files of one known drive."""

import gzip
import io
import re
import struct
import sys
import zipfile

import numpy as np
import pytest

from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.reading import read_drive, read_raw_and_used
from hev_ems.errors import InputError
from hev_ems.files import source
from hev_ems.navigation.planned import read_plan
from support import receivers as r
from support.logs import CASES, read_log

pytest.importorskip("fitdecode")
pytest.importorskip("pynmeagps")


@pytest.fixture
def save(tmp_path):
    def save(content):
        content = "".join(content) if isinstance(content, list) else content
        path = tmp_path / "log"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: read_drive(save(content), ReadOptions(**options))


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return data.getvalue()


def gpx(time_s, north_m, east_m=0.0):
    east_deg = 8 + np.broadcast_to(east_m, len(time_s)) / r.DEGREE_M
    points = "".join(
        f'<trkpt lat="{north / r.DEGREE_M}" lon="{east}"><time>{r.iso(at_s)}</time></trkpt>\n'
        for at_s, north, east in zip(time_s, north_m, east_deg, strict=True)
    )
    return f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>"


def notes(drive):
    return " ".join(drive.notes)


WHOLE = {
    "nmea": (r.nmea(), "is RMC's speed over ground; the time is the UTC of RMC and GGA"),
    "nmea in UTF-16": ("".join(r.nmea()).encode("utf-16"), "RMC's"),
    "nmea with prefixes": ([f"NMEA,{line[:-2]},1709251170\n" for line in r.nmea()], "RMC's"),
    "nmea among binary": (b"\xb5b\1\7\0\0\0".join(each.encode() for each in r.nmea()), "RMC's"),
    "nmea without checksums": ([line[:-5] + "\n" for line in r.nmea()], "RMC's"),
    "kml track": (r.kml(r.kml_track() + r.kml_points()), "derived from 101 positions"),
    "kml speeds": (r.kml(r.kml_track(speed_factor=1)), "array 'speed', taken as m/s"),
    "kml km/h": (r.kml(r.kml_track(speed_factor=3.6)), "gives 4.320 km against 1.200 km"),
    "kml points": (r.kml(r.kml_line() + r.kml_points()), "the time is each point's <when>"),
    "kmz": (zipped(a_png="", doc_kml=r.kml(""), b_kml=r.kml(r.kml_track())), "101 positions"),
    "tcx": (r.tcx(), "is each point's <Speed>"),
    "tcx distances": (r.tcx(speed=False), "derived from <DistanceMeters>"),
    "fit": (r.fit(), "is each record's speed; the time is each record's timestamp"),
    "fit in gzip": (gzip.compress(r.fit()), "each record's speed"),
}


@pytest.mark.parametrize("kind", WHOLE)
def test_each_format_gives_the_drive_and_a_route(save, kind):
    content, said = WHOLE[kind]
    drive = read_drive(path := save(content))
    assert (drive.duration_s, drive.length_m) == pytest.approx((100, r.LENGTH_M), abs=0.5)
    speed_mps, elevation_m = r.each_second(drive)
    assert speed_mps == pytest.approx(r.SPEED_MPS, abs=0.51 if "derived" in notes(drive) else 0.01)
    assert elevation_m == pytest.approx(r.ALTITUDE_M, abs=0.11)
    assert drive.track.latitude_deg[[0, -1]] == pytest.approx(r.LATITUDE_DEG[[0, -1]], abs=1e-6)
    assert drive.track.longitude_deg == pytest.approx(r.LONGITUDE_DEG)
    assert drive.track.start_unix_s == r.START.timestamp()
    assert said in notes(drive)
    assert read_plan(path).way.distance_m[-1] == pytest.approx(r.LENGTH_M, abs=1)


@pytest.mark.parametrize(
    ("kinds", "said"),
    [(["GGA"], "101 positions"), (["GLL"], "UTC of GLL"), (["GGA", "VTG"], "VTG's speed")],
)
def test_nmea_without_dates_runs_on_past_midnight(read, kinds, said):
    drive = read(r.nmea(kinds))
    assert (drive.duration_s, drive.length_m) == pytest.approx((100, r.LENGTH_M), abs=0.5)
    assert said in notes(drive)
    assert drive.track.start_unix_s is None


def test_nmea_leaves_out_void_and_damaged_sentences(read):
    lines = r.nmea()
    lines[80] = lines[80].replace("38.877", "88.877")
    lines[90] = lines[90][:48]
    drive = read([r.sentence("GPRMC,120000.00,V,,,,,0.0,,060180,,,N"), *lines])
    assert (drive.duration_s, drive.length_m) == pytest.approx((100, r.LENGTH_M), abs=0.5)
    assert "checksum were left out: 2, from line 82" in notes(drive)
    assert "without a fix were left out: 1, from line 1" in notes(drive)


def test_nmea_of_several_days_lists_its_drives(read):
    lines = r.nmea() + r.nmea(later_s=2 * 86400)[:102]
    with pytest.raises(InputError, match="--cycle: '2024-02-29T23:59:30', '2024-03-02T23:59:30'"):
        read(lines)
    assert read(lines, cycle="2024-03-02T23:59:30").length_m == pytest.approx(600, abs=0.5)


def test_a_table_with_a_column_of_sentences_stays_a_table(read):
    rows = [f"{index};7;{line}" for index, line in enumerate(r.nmea(["GGA"]))]
    assert read(["time_s;speed_mps;raw\n", *rows]).length_m == pytest.approx(700)


def test_the_source_of_speed_can_be_chosen(read):
    assert "101 positions, and smoothed, as asked" in notes(read(r.fit(), speed_column="positions"))
    assert "one of: 'speed', 'distance', 'positions'" in notes(read(r.fit(), speed_column="v"))
    drive = read(r.kml(r.kml_track(speed_factor=3.6)), speed_unit="km/h")
    assert drive.speed_mps == pytest.approx(r.SPEED_MPS)


def test_an_activity_without_positions_is_a_drive(read):
    drive = read(r.tcx(placed=False, speed=False))
    assert (drive.length_m, drive.track) == (pytest.approx(r.LENGTH_M), None)


def test_a_torn_fit_file_is_read_up_to_the_tear(read):
    drive = read(r.fit()[: -2 - 21 * 50 + 7])
    assert (drive.duration_s, drive.length_m) == pytest.approx((50, 600))
    assert "cut short" in notes(drive)


def test_kml_tracks_are_listed_and_chosen(read):
    both = r.kml(r.kml_track("Out") + r.kml_track("Back", speed_factor=1))
    with pytest.raises(InputError, match="--cycle: 'Out', 'Back'"):
        read(both)
    assert read(both, cycle="Back").speed_mps == pytest.approx(r.SPEED_MPS)


def test_a_line_without_times_is_a_route_as_the_refusal_says(save):
    path = save(zipped(doc_kml=r.kml(r.kml_line())))
    with pytest.raises(InputError, match=r"'Path' have no times.* --route takes it"):
        read_drive(path)
    way = read_plan(path).way
    assert (way.distance_m[-1], np.ptp(way.elevation_m)) == pytest.approx((r.LENGTH_M, 24), abs=1)


REFUSED = [
    ([r.sentence("GPGSV,1,1,00")] * 4, "it has 0. It holds GSV (4)"),
    (r.fit(message=30), "no record of an activity or a course, but weight_scale (101)"),
    (r.kml("<Placemark><Polygon/></Placemark>"), "<Placemark> (1), <Polygon> (1)"),
    (r.kml(r.kml_track().replace("<when>", "<when/><when>", 1)), "102 <when> but 101 <coord>"),
    ("<TrainingCenterDatabase><Workouts/></TrainingCenterDatabase>", "<Workouts> (1)"),
    ("<tripinfos><tripinfo/><tripinfo/></tripinfos>", "XML elements <tripinfo> (2)"),
    (zipped(a_fit=r.fit()), "the files 'a.fit'; unzip it"),
    (gpx([0, 1, 2e5], [0, 1, 2]), "point 3: the drive is longer than the limit of 24 hours; split"),
    (r.kml("<Folder>" * 40), "nested deeper than the limit of 32"),
    (zipped(doc_kml=r.kml("<Folder>" * 40)), "nested deeper than the limit of 32"),
    ("<TrainingCenterDatabase>" + "<a>" * 40 + "</a>", "nested deeper than the limit of 32"),
    (zipped(doc_kml='<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>'), "has a DOCTYPE"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_a_refusal_names_its_cause_and_what_the_file_holds(read, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(content)


@pytest.mark.parametrize("kind", ["nmea", "kml track", "kmz", "tcx", "fit", "fit in gzip"])
def test_the_limit_on_size_holds(read, monkeypatch, kind):
    monkeypatch.setattr(source, "MAX_BYTES", 2100)
    packed = " when unpacked" if kind in ("kmz", "fit in gzip") else ""
    with pytest.raises(InputError, match=f"larger than the limit of .* MB{packed}$"):
        read(zipped(doc_kml=r.kml(" " * 5000)) if kind == "kmz" else WHOLE[kind][0])


@pytest.mark.parametrize(("kind", "library"), [("nmea", "pynmeagps"), ("fit", "fitdecode")])
def test_a_missing_library_is_named(read, monkeypatch, kind, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"pip install {library}"):
        read(WHOLE[kind][0])


@pytest.mark.parametrize("kind", ["nmea", "kmz", "tcx", "fit"])
def test_damage_anywhere_gives_a_drive_or_a_message(read, kind):
    content, random = WHOLE[kind][0], np.random.default_rng(1)
    data = content if isinstance(content, bytes) else "".join(content).encode()
    for _ in range(10):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[random.integers(len(data), size=3)] = random.integers(256, size=3)
        try:
            assert np.isfinite(read(damaged.tobytes()).speed_mps).all()
        except InputError as error:
            assert "log" in str(error)


@pytest.mark.parametrize(("rate_hz", "noise_m"), [(1, 0.3), (1, 1), (10, 1), (1, 3), (10, 3)])
def test_noise_in_the_positions_adds_little_road(read, rate_hz, noise_m):
    time_s = np.arange(400 * rate_hz) / rate_hz
    error_m = np.random.default_rng(2).normal(0, noise_m, (2, len(time_s)))
    drive = read(gpx(time_s, np.interp(time_s, 150 + r.TIME_S, r.WAY_M) + error_m[0], error_m[1]))
    assert drive.length_m == pytest.approx(r.LENGTH_M, rel=0.07 if noise_m > 1 else 0.04)


@pytest.mark.parametrize("hold_s", [3, 12])
def test_held_positions_keep_the_road_and_the_speed(read, hold_s):
    drive = read(gpx(r.TIME_S, np.interp(r.TIME_S // hold_s * hold_s, r.TIME_S, r.WAY_M)))
    assert (drive.length_m, drive.speed_mps.max()) == pytest.approx((r.LENGTH_M, 20), rel=0.01)


def test_a_position_that_freezes_in_a_tunnel_loses_no_road(read):
    drive = read(gpx(r.TIME_S, np.where(abs(r.TIME_S - 50) < 10, r.WAY_M[40], r.WAY_M)))
    assert next(r.each_second(drive)) == pytest.approx(r.SPEED_MPS, abs=0.51)


@pytest.mark.parametrize(("rate_hz", "noise_m", "hold"), [(1, 0, 3), (1, 2, 1), (10, 1, 1)])
def test_a_table_and_a_track_of_the_same_positions_agree(tmp_path, read, rate_hz, noise_m, hold):
    time_s = np.arange(200 * rate_hz) / rate_hz
    error_m = np.random.default_rng(3).normal(0, noise_m, (2, len(time_s)))
    north_m = 1e6 + np.interp(time_s // hold * hold if hold > 1 else time_s, r.TIME_S, r.WAY_M)
    north_m += error_m[0] + 900 * (time_s > 50) + 500 * (time_s == 120)
    degrees = {"lat": north_m / r.DEGREE_M, "lon": 8 + error_m[1] / r.DEGREE_M}
    table = read_log(tmp_path, {"time_s": time_s} | degrees)
    assert table.speed_mps == pytest.approx(
        read(gpx(time_s, north_m, error_m[1])).speed_mps, abs=0.01
    )
    assert table.length_m == pytest.approx(r.LENGTH_M, rel=0.05)


@pytest.mark.parametrize(
    ("kind", "named"),
    [
        ("nmea", {"time": "RMC and GGA", "speed": "RMC", "elevation": "GGA"}),
        ("kml track", {"time": "when", "speed": None, "latitude": "coordinate 2"}),
        ("tcx", {"speed": "Speed", "odometer": "DistanceMeters", "latitude": "LatitudeDegrees"}),
        ("tcx distances", {"speed": None, "odometer": "DistanceMeters"}),
        ("fit", {"time": "timestamp", "speed": "speed", "longitude": "position_long"}),
    ],
)
def test_the_fields_that_were_used_are_named(save, kind, named):
    raw, _ = read_raw_and_used(save(WHOLE[kind][0]), ReadOptions())
    assert {role: raw.columns.get(role) for role in named} == named


def test_a_logged_distance_checks_a_repair(read):
    parts = r.tcx(placed=False).split("<Trackpoint>")
    parts[50] = re.sub(r"Speed>[\d.]+<", "Speed>0<", parts[50])
    assert "checked: 1.20 km by the odometer" in notes(read("<Trackpoint>".join(parts)))


def test_a_speed_that_reads_low_yields_to_distance_and_positions(read):
    low = re.sub(r"Speed>([\d.]+)<", lambda found: f"Speed>{0.95 * float(found[1])}<", r.tcx())
    drive = read(low)
    assert drive.length_m == pytest.approx(r.LENGTH_M, abs=0.5)
    assert "gives 1.140 km against 1.200 km" in notes(drive)
    assert read(low, speed_column="speed").length_m == pytest.approx(1140)


@pytest.mark.parametrize(("total_m", "length_m"), [(1205, 1200), (1140, 1140), (None, 1140)])
def test_the_total_of_a_fit_file_settles_between_speed_and_positions(read, total_m, length_m):
    record = struct.pack(
        "<3B H 13B", 0x40, 0, 0, 20, 4, 253, 4, 134, 0, 4, 133, 1, 4, 133, 6, 2, 132
    )
    for time_s, north_deg, _, speed_mps, _ in r.ROWS:
        north = round(north_deg * 2**31 / 180)
        record += struct.pack("<BIiiH", 0, 10**9 + int(time_s), north, 0, round(950 * speed_mps))
    if total_m:
        record += struct.pack("<3B H 4B BI", 0x41, 0, 0, 18, 1, 9, 4, 134, 1, 100 * total_m)
    data = struct.pack("<BBHI4s", 12, 16, 2100, len(record), b".FIT") + record + bytes(2)
    assert read(data).length_m == pytest.approx(length_m, abs=0.5)


def test_a_track_with_swapped_times_is_a_route_with_its_own_speeds():
    path = CASES / "two_points_swapped.gpx"
    plan = read_plan(path)
    assert plan.way.distance_m[-1] == pytest.approx(2105, abs=1.5)
    assert "sorted by time" in " ".join(plan.notes)


def test_a_lasting_jump_adds_no_road(read):
    drive = read(gpx(r.TIME_S, r.WAY_M + 900 * (r.TIME_S > 50)))
    assert drive.length_m == pytest.approx(r.LENGTH_M, abs=0.5)
    assert "that took 900 m off" in notes(drive)


@pytest.mark.parametrize("root", ["emission-export", "battery-export", "fcd-export"])
@pytest.mark.parametrize("geo", [False, True])
def test_sumo_outputs_have_positions_only_in_degrees(read, root, geo):
    steps = "".join(
        f'<timestep time="{time_s}"><vehicle id="a" speed="{speed_mps}" x="8" '
        f'y="{north if geo else way_m / 20}"/></timestep>\n'
        for time_s, north, _, speed_mps, way_m in r.ROWS
    )
    drive = read(f"<{root}>\n{steps}</{root}>")
    assert drive.speed_mps == pytest.approx(r.SPEED_MPS)
    assert (drive.track is not None) == geo
