"""Formats other than text tables, written by their own libraries where there is one."""

import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.io import savemat

from hev_ems.analysis.drive.inspection import inspect_drive, write_inspection
from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.reading import read_drive
from hev_ems.errors import InputError
from hev_ems.files import source
from hev_ems.mission.mission import build_mission, load_mission
from hev_ems.simulation.scenario import RunOptions

TIME_S = np.arange(11.0)
SPEED_MPS = 2 * TIME_S


def read(path, **options):
    return read_drive(path, ReadOptions(**options))


def write(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def gpx(path, latitude=0.0, jump_at=None):
    """Along a parallel and over the date line; 0.0001° of the equator is 11.12 m."""
    points = "".join(
        f'<trkpt lat="{latitude + (t == jump_at)}" lon="{(359.999 + t / 1e4) % 360 - 180:.6f}">'
        f"<ele>{t / 2}</ele><time>2024-01-01T10:00:{t:02}Z</time></trkpt>\n"
        for t in (0, 1, 2, 5, 9, 10, 20, 30)
    )
    return write(
        path,
        '<?xml version="1.0" encoding="Shift_JIS"?><gpx xmlns="http://www.topografix.com/GPX/1/1">'
        f"<trk><name>道</name><trkseg>{points}</trkseg></trk></gpx>",
        "shift_jis",
    )


def fcd(path):
    steps = "".join(
        f'<timestep time="{100 + t}"><vehicle id="0" speed="{2 * t}" slope="3"/>'
        '<vehicle id="b" speed="10" slope="0"/><person id="p" speed="1"/></timestep>\n'
        for t in TIME_S
    )
    return write(path, f"<fcd-export>{steps}</fcd-export>")


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"cyc_mph": np.c_[TIME_S, SPEED_MPS / 0.44704], "about": "text"}, {}),
        ({"T_z": TIME_S + 1, "V_z": SPEED_MPS, "G_z": TIME_S}, {}),
        ({"time_s": TIME_S, "speed_kmh": SPEED_MPS * 3.6}, {}),
        ({"a": np.eye(2), "b": [TIME_S, SPEED_MPS]}, {"cycle": "B", "speed_unit": "m/s"}),
    ],
)
def test_matlab_layouts(tmp_path, variables, options):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    drive = read(tmp_path / "a.mat", **options)
    assert (drive.time_s, drive.speed_mps) == (pytest.approx(TIME_S), pytest.approx(SPEED_MPS))


def test_matlab_cycles_are_listed_and_a_packed_file_is_limited(tmp_path, monkeypatch):
    savemat(tmp_path / "a.mat", {"a": np.eye(2), "b": np.zeros((2000, 2))}, do_compression=True)
    with pytest.raises(InputError, match="2 cycles; choose one with --cycle: 'a', 'b'"):
        read(tmp_path / "a.mat")
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="when unpacked"):
        read(tmp_path / "a.mat")


def test_a_workbook_with_dates_percentages_and_a_cover_sheet(tmp_path, monkeypatch):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Run")
    for row in (["A test"], [], ["Time", "Speed", "Grade"], [None, "km/h", "%"]):
        sheet.append(row)
    for time_s, speed_mps in zip(TIME_S, SPEED_MPS, strict=True):
        sheet.append([datetime(2024, 1, 1) + timedelta(seconds=time_s - 5), speed_mps * 3.6, 0.02])
        sheet.cell(sheet.max_row, 3).number_format = "0.0%"
    book.save(path := tmp_path / "a.xlsx")
    drive = read(path)
    assert (drive.time_s, drive.speed_mps) == (pytest.approx(TIME_S), pytest.approx(SPEED_MPS))
    assert drive.elevation_m[-1] == pytest.approx(2, abs=0.001)
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--cycle: 'Run', 'Run Copy'"):
        read(path)
    assert read(path, cycle="Run").length_m == pytest.approx(100)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        read(path)
    monkeypatch.setattr(source, "MAX_BYTES", path.stat().st_size)
    with pytest.raises(InputError, match="when unpacked"):
        read(path)


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_mdf_channels_at_their_own_rates(tmp_path, monkeypatch, version):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version=version) as file:
        file.append([asammdf.Signal(TIME_S * 100, TIME_S, name="EngineSpeed", unit="rpm")])
        file.append([asammdf.Signal(SPEED_MPS * 3.6, TIME_S, name="VehicleSpeed", unit="km/h")])
        file.append([asammdf.Signal(np.array([0, 10.0]), TIME_S[::10], name="Altitude", unit="ft")])
        file.append([asammdf.Signal(np.zeros(50_000), np.arange(50_000.0), name="Door")])
        path = file.save(tmp_path / "a.mf4", compression=2)
    drive = read(path)
    assert drive.speed_mps == pytest.approx(SPEED_MPS)
    assert drive.elevation_m == pytest.approx(0.3048 * TIME_S)
    monkeypatch.setattr(source, "MAX_BYTES", 500_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(path)


@pytest.mark.parametrize("start", ["MDF     4.10", "PK\3\4", "MATLAB 5.0 MAT-file", "<gpx><trk>"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, start):
    with pytest.raises(InputError, match=r"cut: (cannot be read|not valid XML)"):
        read(write(tmp_path / "cut", start))


@pytest.mark.parametrize("jump_at", [None, 5])
def test_a_track_gives_its_speed_despite_a_stray_point(tmp_path, jump_at):
    drive = read(gpx(tmp_path / "a.gpx", jump_at=jump_at))
    assert drive.speed_mps == pytest.approx(11.12, abs=0.01)
    assert (drive.duration_s, drive.elevation_m[-1]) == (30, 15)
    assert ("left out: 1, from line 4" in " ".join(drive.notes)) == (jump_at is not None)


def test_a_track_of_the_same_length_elsewhere_is_another_route(tmp_path):
    here, there = read(gpx(tmp_path / "a.gpx")), read(gpx(tmp_path / "b.gpx", latitude=0.01))
    with pytest.raises(InputError, match=r"same route: .* 1112 m from a\.gpx"):
        build_mission("x", here, there)


def test_sumo_vehicles_are_listed_and_chosen(tmp_path):
    with pytest.raises(InputError, match="2 vehicles; choose one with --vehicle-id: '0', 'b'"):
        read(fcd(tmp_path / "fcd.xml"))
    drive = read(tmp_path / "fcd.xml", vehicle_id="0")
    assert drive.speed_mps == pytest.approx(SPEED_MPS)
    assert drive.elevation_m[-1] == pytest.approx(100 * np.sin(np.radians(3)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "line 1: has a DOCTYPE"),
        ("<gpx>" + "<a>" * 40, "line 1: nested deeper than the limit of 32"),
        ('<gpx><trk><trkpt lat="1" lon="1"/></trk></gpx>', "has no speed"),
    ],
)
def test_xml_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path / "a.gpx", text))


def test_options_hold_for_both_files_unless_the_prediction_has_its_own(tmp_path):
    path = fcd(tmp_path / "fcd.xml")
    both = RunOptions(str(path), path, vehicle_id="b").load_mission()
    assert both.prediction.speed_mps == pytest.approx(10)
    yaml = "drive: fcd.xml\nprediction: fcd.xml\nvehicle_id: 0\nprediction_reading: {vehicle_id: b}"
    for mission in (
        RunOptions(
            str(path), path, vehicle_id="0", prediction_reading="vehicle-id=b"
        ).load_mission(),
        load_mission(write(tmp_path / "trip.yaml", yaml)),
    ):
        assert mission.drive.speed_mps == pytest.approx(SPEED_MPS)
        assert mission.prediction.speed_mps == pytest.approx(10)
    overridden = RunOptions(str(tmp_path / "trip.yaml"), vehicle_id="b").load_mission()
    assert overridden.drive.speed_mps == pytest.approx(10)
    with pytest.raises(InputError, match="speed_unit: expected m/s or km/h"):
        RunOptions(speed_unit="furlongs").load_mission()


def test_inspect_gives_the_figures_and_a_page(tmp_path):
    inspection = inspect_drive(gpx(tmp_path / "<b>.gpx"), ReadOptions())
    summary = inspection.summary
    figures = [summary[key] for key in ("duration_s", "distance_m", "max_speed_mps", "climb_m")]
    assert figures == pytest.approx([30, 333.6, 11.12, 15], rel=1e-3)
    page = write_inspection(inspection, tmp_path).read_text(encoding="utf-8")
    assert "&lt;b&gt;.gpx: starts at 40 km/h" in page
    assert "data:image/png" in page
