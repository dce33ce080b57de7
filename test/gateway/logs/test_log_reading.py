import gzip
import sys

import numpy as np
import pytest

from hev_ems.errors import InputError
from hev_ems.gateway.logs.kinds import kind_of
from hev_ems.gateway.logs.playback import Playback
from hev_ems.gateway.logs.reading import read_log
from hev_ems.gateway.mapping import load_mapping
from support import can_logs
from support.can_logs import drive_frame, frame, traffic, write_log, write_mapping
from support.logs import CASES

FRAMES = traffic()


def content(frames):
    return [(each.arbitration_id, each.is_extended_id, bytes(each.data)) for each in frames]


def read(path):
    notes = []
    times_s, frames = zip(*read_log(path, notes), strict=True)
    return list(times_s), frames, " ".join(notes)


def read_text(folder, text):
    (path := folder / "log").write_text(text)
    return read(path)


@pytest.mark.parametrize(
    ("suffix", "packed"),
    [*((s, p) for s in ("log", "asc", "trc", "blf") for p in (False, True)), ("mf4", True)],
)
def test_each_format_is_known_by_its_content_and_gives_every_frame(tmp_path, suffix, packed):
    data = write_log(tmp_path / f"a.{suffix}", FRAMES).read_bytes()
    (path := tmp_path / "nameless").write_bytes(gzip.compress(data) if packed else data)
    times_s, frames, notes = read(path)
    assert content(frames) == content(FRAMES)
    expected_s = [each.timestamp - can_logs.START_UNIX_S for each in FRAMES]
    assert times_s == pytest.approx(expected_s, abs=1e-5)
    assert not notes


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("suffix", ["log", "asc", "trc", "blf"])
def test_a_log_torn_anywhere_gives_the_frames_before_and_no_other(tmp_path, suffix, packed):
    data = write_log(tmp_path / f"a.{suffix}", FRAMES).read_bytes()
    data = gzip.compress(data) if packed else data
    for end in np.random.default_rng(1).integers(len(data) // 2, len(data) - 30, 4):
        (path := tmp_path / "torn").write_bytes(data[:end])
        _, frames, notes = read(path)
        assert len(frames) > len(FRAMES) / 4
        assert content(frames) == content(FRAMES[: len(frames)])
        assert "cut off" in notes or data[end - 1] in b"\r\n"


@pytest.mark.parametrize("suffix", ["log", "asc", "trc"])
def test_a_damaged_line_costs_no_other(tmp_path, suffix):
    path = write_log(tmp_path / f"a.{suffix}", FRAMES[:40])
    lines = path.read_text().splitlines()
    lines[-10] = lines[-10].rstrip(" R")[:-2] + "ZZ"
    path.write_text("\n".join(lines) + "\n")
    _, frames, notes = read(path)
    assert len(frames) == 39
    assert f"skipped: 1, from line {len(lines) - 9}" in notes


def test_what_candump_prints_on_a_screen_is_read(tmp_path):
    times_s, frames, _ = read_text(
        tmp_path,
        " (1700000000.000000)  can0  064   [2]  0A 0B   '..'\n"
        " (1700000000.250000)  can0  18FEF100  [12]  00 01 02 03 04 05 06 07 08 09 0A 0B\n",
    )
    assert times_s == [0, 0.25]
    assert content(frames) == [(100, False, b"\n\v"), (0x18FEF100, True, bytes(range(12)))]
    with pytest.raises(InputError, match="no times in seconds; record with candump -l"):
        read_text(tmp_path, "  can0  064   [2]  0A 0B\n")


def test_a_bus_off_is_no_data_frame(tmp_path):
    _, frames, _ = read_text(tmp_path, "(1.0) can0 20000040#0000000000000000\n(1.1) can0 040#00\n")
    assert [each.is_error_frame for each in frames] == [True, False]


def test_relative_times_of_an_asc_file_add_up(tmp_path):
    lines = "base hex  timestamps relative\n" + " 0.250000 1  64  Rx   d 1 00\n" * 3
    assert read_text(tmp_path, lines)[0] == [0, 0.25, 0.5]


@pytest.mark.parametrize(
    ("stamps_s", "expected_s", "note"),
    [
        ([5, 5.2, 5.1, 5.3], [0, 0.2, 0.2, 0.3], ""),
        ([5, 5.1, 65, 65.1], [0, 0.1, 60, 60.1], ""),
        ([5, 5.1, 900, 5.3], [0, 0.1, 0.1, 0.3], "stray"),
        ([5, 5.1, 1, 1.1], [0, 0.1, 0.2, 0.3], "jumps"),
        ([5, 5.1, 1.7e9, 1.7e9 + 0.1], [0, 0.1, 0.2, 0.3], "jumps"),
    ],
)
def test_the_clock_only_goes_forward(tmp_path, stamps_s, expected_s, note):
    times_s, _, notes = read_text(tmp_path, "".join(f"({s:.3f}) can0 064#00\n" for s in stamps_s))
    assert times_s == pytest.approx(expected_s, abs=1e-6)
    assert note in notes if note else not notes


def test_no_drive_file_is_taken_for_a_log():
    assert {kind_of(path) for path in CASES.iterdir()} == {None}
    with pytest.raises(InputError, match="not a CAN log"):
        read(CASES / "plain.csv")
    with pytest.raises(InputError, match="No such file"):
        read(CASES / "absent.log")


def speeds_kmh(folder, mapping, frames):
    loaded = load_mapping(write_mapping(folder, mapping), partial=True)
    playback = Playback(write_log(folder / "a.log", frames), loaded)
    states = [state for state in playback.states() if state.valid]
    return {round(3.6 * state.speed_mps) for state in states}, " ".join(playback.notes)


@pytest.mark.parametrize(("channel", "kmh"), [("can0", 10), ("can1", 50), ("elsewhere", 50)])
def test_an_identifier_on_two_channels_is_taken_from_one(tmp_path, channel, kmh):
    frames = []
    for time_s in np.arange(10) / 10:
        frames += [drive_frame(time_s, 50, "can1"), drive_frame(time_s, 10, "can0")]
        frames.append(frame(time_s, 101, bytes([110, 80, 60]), "can1"))
    found, notes = speeds_kmh(tmp_path, can_logs.WHOLE.replace("can0", channel), frames)
    assert found == {kmh}
    assert "Drive was taken from channel" in notes


def test_memory_does_not_grow_with_the_log(tmp_path):
    mapping = load_mapping(write_mapping(tmp_path, can_logs.SPEED_ONLY), partial=True)
    path = tmp_path / "long.log"
    path.write_text("".join(f"({n / 4000:.6f}) can0 {n:08X}#00\n" for n in range(60_000)))
    held = [sys.getallocatedblocks() for _ in Playback(path, mapping).states()]
    assert len(held) == 150
    assert max(held[80:]) - held[80] < 5000  # while 28,000 more frames come
