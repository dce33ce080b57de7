import os
import sqlite3
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from hev_ems.errors import InputError
from hev_ems.navigation.history import Bounds, History, default_folder, read_history
from hev_ems.navigation.storage.records import trip_record
from support.trips import files_in, trip_on


def names(folder):
    return [trip.name for trip in read_history(folder).trips]


def everything_in(folder):
    return b"".join(path.read_bytes() for path in folder.iterdir())


def test_a_trip_comes_back_within_half_a_unit(tmp_path):
    trip = trip_on(1)
    trip.altitude_m[5:9] = np.nan
    History(tmp_path).add([trip, trip_on(2, dated=False)])
    back, undated = read_history(tmp_path).trips
    assert (back.name, back.start_unix_s, undated.start_unix_s) == ("day 1", 1.7e9 + 86400, None)
    np.testing.assert_allclose(back.speed_mps, trip.speed_mps, rtol=0, atol=0.0051)
    np.testing.assert_allclose(back.points_m, trip.points_m, rtol=0, atol=0.051)
    np.testing.assert_allclose(back.altitude_m, trip.altitude_m, rtol=0, atol=0.051)


def test_format_1_is_read_as_the_manual_describes_it(tmp_path):
    values = [1000, 3000, 10, 210, 20, 20, 30, 30, 55, -(2**24)]
    planes = np.diff(values, prepend=0).astype("<i4").view("u1").reshape(-1, 4).T
    head = np.array((1, 1, 0xAB, 5, 7, 2, 2, 1), "<u2,u1,<u4,<f8,<f8,<u4,<u4,<u2").tobytes()
    content = head + b"x" + zlib.compress(planes.tobytes())
    record = b"hev_ems\0" + zlib.crc32(content).to_bytes(4, "little") + content
    with closing(sqlite3.connect(tmp_path / "history.sqlite")) as connection, connection:
        connection.executescript(
            f"PRAGMA user_version = 1; PRAGMA application_id = 0x{b'hevM'.hex()};"
            "CREATE TABLE records (id INTEGER PRIMARY KEY, record BLOB NOT NULL)"
        )
        connection.execute("INSERT INTO records VALUES (?, ?)", (0xAB, record))
    remembered = read_history(tmp_path)
    (trip,) = remembered.trips
    assert (remembered.ids, remembered.damaged) == (("000000ab",), False)
    assert (trip.name, trip.start_unix_s, trip.speed_mps.tolist()) == ("x", 7, [10, 30])
    np.testing.assert_allclose(trip.points_m, [[1, 2, 3], [21, 2, 3]])
    np.testing.assert_allclose(trip.altitude_m, [5.5, np.nan])


def test_a_newer_format_is_refused_and_left_untouched(tmp_path):
    history = History(tmp_path)
    (learnt,) = history.add([trip_on(1)])
    with closing(sqlite3.connect(tmp_path / "history.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 2")
    before = files_in(tmp_path)
    for use in (
        lambda: read_history(tmp_path),
        lambda: history.add([trip_on(2)]),
        lambda: history.set_habits("car", np.ones(3)),
        lambda: history.forget([learnt.id]),
        history.forget_all,
    ):
        with pytest.raises(InputError, match="format version is 2"):
            use()
    assert files_in(tmp_path) == before


def test_trips_are_in_the_order_of_their_dates(tmp_path):
    History(tmp_path).add(map(trip_on, (3, 1, 2)))
    assert names(tmp_path) == ["day 1", "day 2", "day 3"]


def test_todays_trip_is_the_newest_whatever_the_cars_clock_says(tmp_path):
    history = History(tmp_path, Bounds(trips=2))
    history.add(map(trip_on, (5, 6)))
    history.grow(trip_on(1), None)
    assert names(tmp_path) == ["day 6", "day 1"]


def test_of_two_records_of_a_drive_the_longer_stays(tmp_path):
    learnt = History(tmp_path).add([trip_on(1, 100), trip_on(1, 300), trip_on(1, 200)])
    assert [each.new for each in learnt] == [True, False, False]
    assert len({each.id for each in learnt}) == 1
    assert [trip.duration_s for trip in read_history(tmp_path).trips] == [300]


@pytest.mark.parametrize(
    "bounds", [Bounds(trips=3), Bounds(length_m=14_500), Bounds(duration_s=1000)]
)
def test_the_oldest_trips_make_room_and_the_file_stops_growing(tmp_path, bounds):
    history, sizes = History(tmp_path, bounds), []
    for day in range(30):
        history.add([trip_on(day)])
        sizes.append(len(everything_in(tmp_path)))
    assert names(tmp_path) == ["day 27", "day 28", "day 29"]
    assert max(sizes) <= sizes[3] + 2 * 4096
    assert b"day 1" not in everything_in(tmp_path)


def test_an_impossible_trip_costs_no_other(tmp_path):
    history, trip = History(tmp_path, Bounds(length_m=6000)), trip_on(1)
    history.add([trip])
    with pytest.raises(InputError, match="longer than the whole memory"):
        history.add([trip_on(2, 900)])
    with pytest.raises(InputError, match="impossible"):
        history.add([replace(trip, speed_mps=trip.speed_mps * np.nan)])
    assert names(tmp_path) == ["day 1"]


def test_the_habits_of_the_latest_cars_are_kept_exactly(tmp_path):
    history = History(tmp_path, Bounds(habits=2))
    for value, key in enumerate("abac"):
        history.set_habits(key, np.full(3, value / 7))
    habits = read_history(tmp_path).habits
    assert {key: row.tolist() for key, row in habits.items()} == {
        "a": [2 / 7] * 3,
        "c": [3 / 7] * 3,
    }


@pytest.mark.parametrize("umask", [0o000, 0o022, 0o777])
def test_only_the_owner_can_read_it(tmp_path, umask):
    folder, before = tmp_path / "new" / "history", os.umask(umask)
    try:
        history = History(folder)
        history.forget([history.add(map(trip_on, (1, 2)))[0].id])
        with (folder / "history.sqlite").open("r+b") as file:
            file.write(b"damage")
        history.add([trip_on(3)])
    finally:
        os.umask(before)
    modes = {path.name: path.stat().st_mode & 0o777 for path in (folder, *folder.iterdir())}
    assert modes == {"history": 0o700, "history.sqlite": 0o600, "history.sqlite.damaged": 0o600}


@pytest.mark.parametrize(("shared", "mode"), [(False, 0o700), (True, 0o755)])
def test_a_folder_that_exists_is_closed_unless_it_has_other_uses(tmp_path, shared, mode):
    tmp_path.chmod(0o755)
    if shared:
        (tmp_path / "notes.txt").touch()
    History(tmp_path).add([trip_on(1)])
    assert tmp_path.stat().st_mode & 0o777 == mode


@pytest.mark.parametrize("damaged", [False, True])
def test_a_forgotten_trip_leaves_no_trace(tmp_path, damaged):
    history, secret = History(tmp_path), trip_on(77, 2000)
    id_ = history.grow(trip_on(77, 500), None).id
    history.add([trip_on(1)])
    history.grow(secret, id_)
    if damaged:
        with (tmp_path / "history.sqlite").open("r+b") as file:
            file.write(b"damage")
        history.add([trip_on(1)])
    bodies = trip_record(secret).body + trip_record(trip_on(77, 500)).body
    traces = [b"day 77", *(bodies[at : at + 24] for at in range(100, len(bodies) - 100, 200))]
    assert sum(trace in everything_in(tmp_path) for trace in traces) > 10
    assert history.forget([id_.upper()]) == [id_]
    assert not any(trace in everything_in(tmp_path) for trace in traces)
    assert names(tmp_path) == ["day 1"]


def test_an_unknown_id_forgets_nothing(tmp_path):
    (learnt,) = History(tmp_path).add([trip_on(1)])
    with pytest.raises(InputError, match="has no trip nonsense"):
        History(tmp_path).forget([learnt.id, "nonsense"])
    assert names(tmp_path) == ["day 1"]


def test_forgetting_all_removes_every_file_of_the_memory_and_no_other(tmp_path):
    History(tmp_path).add([trip_on(1)])
    for ending in ("-journal", ".damaged", ".new", ".new-journal"):
        (tmp_path / f"history.sqlite{ending}").write_text("left by a power cut")
    (tmp_path / "notes.txt").touch()
    assert len(History(tmp_path).forget_all()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_writers_side_by_side_lose_nothing(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda day: History(tmp_path / "new").add([trip_on(day)]), range(10)))
    assert names(tmp_path / "new") == [f"day {day}" for day in range(10)]


def test_reading_creates_nothing(tmp_path):
    assert read_history(tmp_path / "none", missing_ok=True).trips == ()
    with pytest.raises(InputError, match="no such folder"):
        read_history(tmp_path / "none")
    assert "remembers no trips" in read_history(tmp_path).notes[0]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("data", "root"), [("/data", "/data"), ("data", "/me/.local/share")])
def test_the_default_folder_follows_xdg(monkeypatch, data, root):
    monkeypatch.setenv("HOME", "/me")
    monkeypatch.setenv("XDG_DATA_HOME", data)
    assert str(default_folder()) == f"{root}/hev_ems/history"
