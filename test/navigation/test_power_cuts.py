"""Writers that die in the middle, and files that are torn or damaged."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from hev_ems.navigation.history import History, read_history
from support.trips import files_in, trip_on

FILE, JOURNAL, PAGE = "history.sqlite", "history.sqlite-journal", 4096
OLD = [f"day {day}" for day in range(6)]

# The kernel kills a writer at the very byte at which a file would pass its limit.
_DYING_WRITERS = """
import os, resource, shutil, signal, sys
from pathlib import Path
from hev_ems.navigation.history import Bounds, History, read_history
from support.trips import trip_on

root, new = Path(sys.argv[1]), [trip_on(day, 2000) for day in (10, 11, 12)]
first = read_history(root / "old").ids[0]
writes = {
    "create": lambda folder: History(folder).add(new),
    "add": lambda folder: History(folder, Bounds(trips=7)).add(new),
    "forget": lambda folder: History(folder).forget([first]),
}
for name, write in writes.items():
    for limit in range(0, 70_000, 2777):
        folder = root / f"{name} {limit:05}"
        shutil.copytree(root / ("empty" if name == "create" else "old"), folder)
        if not (child := os.fork()):
            signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
            write(folder)
            os._exit(0)
        if os.waitpid(child, 0)[1] == 0:
            break
"""


@pytest.fixture(scope="module")
def remains(tmp_path_factory):
    root = tmp_path_factory.mktemp("remains")
    (root / "empty").mkdir()
    History(root / "old").add(trip_on(day, 900) for day in range(6))
    command = [sys.executable, "-c", _DYING_WRITERS, root]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True, timeout=300)
    return root


def read_and_mend(folder):
    """What a reader finds, without a change. A writer must then find the same, and go on."""
    before, remembered = files_in(folder), read_history(folder)
    assert files_in(folder) == before
    names = [trip.name for trip in remembered.trips]
    History(folder).add([trip_on(99, 60)])
    mended = read_history(folder)
    assert [trip.name for trip in mended.trips] == [*names, "day 99"]
    assert not mended.damaged
    assert {path.name for path in folder.iterdir()} <= {FILE, f"{FILE}.damaged"}
    with closing(sqlite3.connect(folder / FILE)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    return names, remembered


@pytest.mark.parametrize(
    ("write", "before", "after"),
    [
        ("create", [], ["day 10", "day 11", "day 12"]),
        ("add", OLD, [*OLD[2:], "day 10", "day 11", "day 12"]),
        ("forget", OLD, OLD[1:]),
    ],
)
def test_a_killed_write_has_not_happened(remains, tmp_path, write, before, after):
    *killed, finished = (
        shutil.copytree(each, tmp_path / each.name) for each in sorted(remains.glob(f"{write} *"))
    )
    assert len(killed) > 5
    for folder in killed:
        assert {path.stat().st_mode & 0o777 for path in folder.iterdir()} == {0o600}
        names, remembered = read_and_mend(folder)
        assert (names, remembered.damaged) == (before, False), folder.name
    assert read_and_mend(finished)[0] == after


def test_a_write_whose_sectors_reached_the_disk_in_any_order_has_not_happened(remains, tmp_path):
    *_, last_killed, finished = sorted(remains.glob("add *"))
    new = np.fromfile(finished / FILE, np.uint8).reshape(-1, 512)
    old = np.fromfile(remains / "old" / FILE, np.uint8).reshape(-1, 512)
    random = np.random.default_rng(0)
    for attempt in range(10):
        torn = np.concatenate([old, np.zeros_like(new[len(old) :])])
        changed = (torn != new).any(axis=1)
        fate = random.integers(3, size=len(new))
        torn[fate == 1] = new[fate == 1]
        torn[changed & (fate == 2)] = random.integers(256, size=512)
        folder = shutil.copytree(last_killed, tmp_path / str(attempt))
        torn.tofile(folder / FILE)
        assert read_and_mend(folder)[0] == OLD


def test_a_ruined_page_costs_only_its_own_trips(remains, tmp_path):
    image, whole = (remains / "old" / FILE).read_bytes(), read_history(remains / "old")
    truth = {trip.name: trip for trip in whole.trips}
    random = np.random.default_rng(0)
    for at in range(0, len(image), PAGE):
        (folder := tmp_path / str(at)).mkdir()
        (folder / FILE).write_bytes(image[:at] + random.bytes(PAGE) + image[at + PAGE :])
        names, remembered = read_and_mend(folder)
        assert "is damaged" in remembered.notes[0]
        assert len(names) >= len(OLD) - 2
        for trip in remembered.trips:
            np.testing.assert_array_equal(trip.points_m, truth[trip.name].points_m)


def test_no_cut_or_flipped_bit_gives_a_false_trip_or_a_silent_loss(remains, tmp_path):
    image = (remains / "old" / FILE).read_bytes()
    truth = {trip.name: trip for trip in read_history(remains / "old").trips}
    images = [image[:size] for size in range(50, len(image), 2500)]
    for at in [*range(16, 60, 3), *range(100, 112), *range(PAGE, len(image), PAGE // 2)]:
        images.append(image[:at] + bytes([image[at] ^ 4]) + image[at + 1 :])
    for number, damaged in enumerate(images):
        (folder := tmp_path / str(number)).mkdir()
        (folder / FILE).write_bytes(damaged)
        names, remembered = read_and_mend(folder)
        assert remembered.damaged or names == OLD
        for trip in remembered.trips:
            np.testing.assert_array_equal(trip.speed_mps, truth[trip.name].speed_mps)


@pytest.mark.parametrize("journal", [b"", b"\0" * 600, b"nonsense" * 600])
def test_a_journal_that_never_reached_the_disk_is_ignored(remains, tmp_path, journal):
    folder = shutil.copytree(remains / "old", tmp_path / "copy")
    (folder / JOURNAL).write_bytes(journal)
    assert read_and_mend(folder)[0] == OLD
