"""`learn`, `roads` and `forget`, and the commands that only read a memory."""

import json
import shutil
from datetime import datetime, timezone

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from typer.testing import CliRunner

from hev_ems.cli.app import app
from hev_ems.control.validity import invalid_state
from hev_ems.drives.drive import Drive
from hev_ems.drives.track import Track
from hev_ems.errors import InputError
from hev_ems.navigation.history import Bounds, History, read_history
from hev_ems.resources import MSG_DIR
from support.cases import town_drive
from support.command import hev_ems, save_drive
from support.trips import SHIPPED, files_in, shipped_drives, trip_on


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def document(*arguments):
    return json.loads(run(*arguments, "--json"))


def save_gpx(track, path):
    def point(time_s, latitude_deg, longitude_deg):
        time = datetime.fromtimestamp(track.start_unix_s + time_s, timezone.utc).isoformat()
        return f'<trkpt lat="{latitude_deg}" lon="{longitude_deg}"><time>{time}</time></trkpt>'

    points = "".join(map(point, track.time_s, track.latitude_deg, track.longitude_deg))
    path.write_text(f'<gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>')
    return path


def save_bag(drive, path, seconds):
    """As a car records it, with a state and a fix each second."""
    store, track = get_typestore(Stores.ROS2_HUMBLE), drive.track
    state_type, fix_type = "hev_ems/msg/VehicleState", "sensor_msgs/msg/NavSatFix"
    store.register(get_types_from_msg((MSG_DIR / "VehicleState.msg").read_text(), state_type))
    types = store.types
    with Writer(path, version=8) as writer:
        states = writer.add_connection("/vehicle_state", state_type, typestore=store)
        fixes = writer.add_connection("/fix", fix_type, typestore=store)
        for second, speed_mps in enumerate(drive.speed_every(1.0)[:seconds]):
            unix_s = int(track.start_unix_s) + second
            header = types["std_msgs/msg/Header"](
                types["builtin_interfaces/msg/Time"](unix_s, 0), ""
            )
            values = {
                name: getattr(invalid_state(0.0), name, 0)
                for name, _ in store.fielddefs[state_type][1]
            } | {"header": header, "valid": True, "speed_mps": speed_mps, "soc": 0.5}
            place = (
                np.interp(second, track.time_s, x)
                for x in (track.latitude_deg, track.longitude_deg)
            )
            status = types["sensor_msgs/msg/NavSatStatus"](0, 1)
            fix = types[fix_type](header, status, *place, 250.0, np.zeros(9), 0)
            for connection, message in ((states, types[state_type](**values)), (fixes, fix)):
                data = store.serialize_cdr(message, connection.msgtype)
                writer.write(connection, unix_s * 10**9, data)
    return path


@pytest.fixture
def short_drive(tmp_path):
    time_s = np.arange(71.0)
    speed_mps = np.interp(time_s, [0, 12, 30, 40, 58, 70], [0, 16, 16, 8, 18, 0])
    east_deg = 11 + Drive("", time_s, speed_mps).distance_m / 74_400
    track = Track(time_s, np.full(71, 48.0), east_deg, np.zeros(71))
    return save_drive(Drive("short", time_s, speed_mps, track=track), tmp_path / "short.csv")


def test_a_drive_counts_once_in_any_format(tmp_path):
    drive, memory = shipped_drives()[0], tmp_path / "memory"
    bag = save_bag(drive, tmp_path / "bag", 400)
    others = save_gpx(drive.track, tmp_path / "a.gpx"), save_drive(drive, tmp_path / "a.csv")
    learnt = document("learn", memory, bag, SHIPPED[0], *others, SHIPPED[0], bag, SHIPPED[1])
    assert [row["result"] for row in learnt["drives"]] == ["added", *["known"] * 5, "added"]
    length_m = drive.length_m + shipped_drives()[1].length_m
    assert (learnt["trips"], learnt["length_m"]) == (2, pytest.approx(length_m, rel=0.02))


def test_a_bad_file_is_named_and_costs_no_other(tmp_path):
    blind = save_drive(town_drive(), tmp_path / "blind.csv")
    done = hev_ems("learn", tmp_path / "memory", blind, SHIPPED[0], tmp_path / "none.csv", "--json")
    assert done.returncode == 2
    assert "blind.csv: has no positions" in done.stderr
    results = [row["result"] for row in json.loads(done.stdout)["drives"]]
    assert results == ["refused", "added", "refused"]


def test_trips_are_listed_and_forgotten(tmp_path):
    History(tmp_path).add(map(trip_on, range(4)))
    ids = [trip["id"] for trip in document("roads", tmp_path)["trips"]]
    assert f"{ids[0]}  2023-11-14 22:13" in run("roads", tmp_path)
    for wrong in ([], [ids[0]], ["--all", ids[0]], ["--all", "--trip", ids[0]]):
        with pytest.raises(InputError, match="either"):
            run("forget", tmp_path, *wrong)
    assert document("forget", tmp_path, "--trip", *ids[1:3])["forgotten"] == ids[1:3]
    assert [trip["name"] for trip in document("roads", tmp_path)["trips"]] == ["day 0", "day 3"]
    assert "Forgot 2 trips" in run("forget", tmp_path, "--all")
    assert not list(tmp_path.iterdir())


def test_the_page_is_private_and_fetches_nothing(tmp_path, short_drive):
    memory, page = tmp_path / "memory", tmp_path / "out" / "report.html"
    run("learn", memory, shutil.copy(short_drive, tmp_path / "<b>\x1b.csv"))
    page.parent.mkdir()
    page.touch(0o644)
    assert "<b>?.csv" in run("roads", memory, "--out", page.parent)
    text = page.read_text()
    assert page.stat().st_mode & 0o777 == 0o600
    assert text.count("<img") == text.count('src="data:image/png') > 0
    assert "&lt;b&gt;" in text
    assert not any(mark in text for mark in ("<b>", "<script", "http:", "https:"))
    with pytest.raises(InputError, match="outlast"):
        run("roads", memory, "--out", memory / "page")


def test_simulations_use_the_habits_and_change_nothing(tmp_path, short_drive):
    memory = tmp_path / "memory"
    assert document("learn", memory, short_drive, "--vehicle", "sedan")["habits_from_s"] == 70
    ((key, habits),) = read_history(memory).habits.items()
    fuels_g = []
    for change in (-1.0, 1.0):
        History(memory).set_habits(key, np.full_like(habits, change))
        before = files_in(memory)
        fuels_g.append(document("simulate", short_drive, "--history", memory)["fuel_g"])
        assert files_in(memory) == before
    assert fuels_g[0] != fuels_g[1]


def test_the_benchmark_finds_its_roads_among_as_many_trips_as_asked(monkeypatch):
    monkeypatch.setattr("hev_ems.navigation.history.BOUNDS", Bounds(trips=30))
    monkeypatch.setattr("hev_ems.analysis.benchmark.memory._DRIVEN", 1)
    figures = document("bench", "--memory")
    assert figures["trips"] == 30
    assert figures["look_ups"] == pytest.approx(shipped_drives()[0].duration_s / 2, abs=2)
    assert figures["recognised_share"] > 0.9
