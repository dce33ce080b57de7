"""Reading bags of every make and condition, and driving them."""

import re
import shutil
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from hev_ems.bags.decoding import Decoder
from hev_ems.bags.record import Channel
from hev_ems.bags.recording import read_recording
from hev_ems.drives.reading import read_drive
from hev_ems.errors import InputError
from hev_ems.mission.mission import build_mission, load_mission
from hev_ems.signals import CriticalPower, ModeCommand, Route, VehicleState
from support.bags import hill, usual, write_bag
from support.command import save_drive


@pytest.fixture
def log():
    return usual()[1]


def only(kind, log):
    return [signal for signal in log if isinstance(signal, kind)]


def as_humble(bag):
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database:
        database.executescript(
            "DROP TABLE message_definitions; DROP TABLE metadata;"
            "ALTER TABLE topics DROP COLUMN type_description_hash;"
            "UPDATE schema SET schema_version = 3"
        )
    return bag


def without(field):
    return lambda text: re.sub(rf"(?m)^\w+ {field} .*$", "", text)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *(("mcap", mode) for mode in ("none", "storage", "file", "message")),
        *(("sqlite3", mode) for mode in ("none", "file", "message")),
    ],
)
def test_each_storage_gives_back_what_was_written(log, tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", {"/lab/car1": log}, storage, compression)
    bag = bag.rename(tmp_path / "a bag?#@1")
    for path in (bag, *bag.iterdir()):
        recording = read_recording(path)
        assert recording.states == only(VehicleState, log)
        assert recording.commands == only(ModeCommand, log)
        assert recording.notes == []


def test_split_files_are_read_in_their_numbers_order(log, tmp_path):
    (tmp_path / "bag").mkdir()
    for number, part in ((2, log[:300]), (10, log[300:])):
        file = write_bag(tmp_path / f"bag_{number}", part) / f"bag_{number}.mcap"
        file.rename(tmp_path / "bag" / file.name)
    assert read_recording(tmp_path / "bag").states == only(VehicleState, log)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_file_cut_anywhere_gives_its_first_states_or_one_clear_error(log, tmp_path, storage):
    bag = write_bag(tmp_path / "bag", log, storage)
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    whole, counts = file.read_bytes(), []
    for size in (0, 5, 40, *range(1001, len(whole) - 2000, len(whole) // 12)):
        file.write_bytes(whole[:size])
        try:
            recording = read_recording(bag)
        except InputError:
            assert not counts
            continue
        counts.append(len(recording.states))
        assert recording.states == only(VehicleState, log)[: counts[-1]]
        assert "did not finish" in recording.notes[0]
        assert counts[-1] == 400 or "cut short" in recording.notes[1]
    assert counts == sorted(counts)
    assert len(set(counts)) > 5


def test_a_crashs_write_ahead_log_is_read_and_left_alone(log, tmp_path):
    file = write_bag(tmp_path / "live", log, "sqlite3") / "live.db3"
    with closing(sqlite3.connect(file)) as database:
        database.executescript(
            "CREATE TABLE late AS SELECT * FROM messages WHERE id > 100;"
            "DELETE FROM messages WHERE id > 100; PRAGMA journal_mode = WAL;"
            "INSERT INTO messages SELECT * FROM late"
        )
        bag = shutil.copytree(file.parent, tmp_path / "crashed")
    before = {path: path.read_bytes() for path in bag.iterdir()}
    assert read_recording(bag).states == only(VehicleState, log)
    assert {path: path.read_bytes() for path in bag.iterdir()} == before


def test_humble_bags_of_this_and_an_earlier_release_need_no_definitions(log, tmp_path):
    for name, edit in {"now": str, "before": without("off_route")}.items():
        bag = as_humble(write_bag(tmp_path / name, log, "sqlite3", edit=edit))
        assert read_recording(bag).states == only(VehicleState, log)


def test_missing_fields_get_defaults_and_unknown_ones_are_ignored(log, tmp_path):
    def edit(text):
        text = without("off_route")(without("charge_limit_w")(text))
        return text.replace("bool valid", "float32 novel\nbool valid")

    recording = read_recording(write_bag(tmp_path / "bag", log, edit=edit))
    assert recording.states == [replace(s, charge_limit_w=0) for s in only(VehicleState, log)]
    assert "VehicleState has no charge_limit_w, off_route" in recording.notes[0]


def test_a_definition_in_idl_is_read():
    definition = "=" * 80 + (
        '\nIDL: hev_ems/msg/CriticalPower\n#include "std_msgs/msg/Header.idl"\n'
        "module hev_ems { module msg { struct CriticalPower {\n"
        "std_msgs::msg::Header header; double critical_power_w; }; }; };"
    )
    decoder = Decoder(Channel("/p", "hev_ems/msg/CriticalPower", definition), CriticalPower)
    data = b"\0\1\0\0" + struct.pack("<iII4xd", 3, 500_000_000, 1, 7e3)
    assert decoder.decode(data) == CriticalPower(3.5, 7e3)


def test_several_stacks_are_named_and_can_be_chosen(log, tmp_path):
    bag = write_bag(tmp_path / "bag", {"": log[:200], "/lab/car2": log})
    with pytest.raises(InputError, match=r"in /, /lab/car2\. Choose one with --namespace"):
        read_recording(bag)
    with pytest.raises(InputError, match="no stack in /car3"):
        read_recording(bag, "car3")
    assert read_recording(bag, "/").states == only(VehicleState, log[:200])
    assert load_mission(f"{bag}@/lab/car2").duration_s == pytest.approx(40)


@pytest.mark.parametrize("name", ["x.mcap", "x.db3", "x.mcap.zstd"])
def test_a_file_of_another_kind_is_named(tmp_path, name):
    (tmp_path / name).write_text("time_s,speed_mps\n" * 100)
    with pytest.raises(InputError, match=name):
        read_drive(tmp_path / name)


def test_a_bag_is_a_drive_and_a_prediction_with_its_routes_road(log, tmp_path):
    bag = write_bag(tmp_path / "yesterday", log)
    driven = build_mission("hill", hill())
    mission = load_mission(bag)
    assert mission.drive.speed_mps == pytest.approx(hill().speed_every(0.1))
    assert mission.route.elevation_m == pytest.approx(driven.route.elevation_m, abs=0.01)
    assert mission.route.speed_limit_mps == pytest.approx(driven.route.speed_limit_mps)

    save_drive(replace(hill(), elevation_m=None), tmp_path / "today.csv")
    (tmp_path / "m.yaml").write_text("drive: today.csv\nprediction: yesterday\n")
    mission = load_mission(tmp_path / "m.yaml")
    assert mission.prediction.speed_mps == pytest.approx(hill().speed_mps)
    assert np.ptp(mission.route.elevation_m) == pytest.approx(12, abs=0.01)


def test_a_new_route_continues_the_height_of_the_one_before(log, tmp_path):
    states = only(VehicleState, log)
    turn_m, end_m = states[200].distance_m, hill().length_m
    descent = Route(
        20.0, np.array([0, end_m - turn_m]), np.array([90, 85.0]), np.full(2, 25.0), 0.5
    )
    later = [replace(state, distance_m=state.distance_m - turn_m) for state in states[200:]]
    drive = read_drive(write_bag(tmp_path / "bag", [log[1], *states[:200], descent, *later]))
    assert drive.elevation_m[-1] == pytest.approx(12 * turn_m / end_m - 5, abs=0.1)
    assert list(drive.speed_limit_mps[199:201] == 25) == [False, True]
    assert read_drive(write_bag(tmp_path / "bare", states)).elevation_m is None
