"""Our reader of slcan's lines, against python-can's own."""

import random

import can
import pytest

from hev_ems.gateway.bus_errors import BusErrors
from hev_ems.gateway.slcan import SlcanBus
from hev_ems.gateway.terminal import TerminalBus, as_line

OPTIONS = {"sleep_after_open": 0, "timeout": 0.01}
FILTERS = [
    {"can_id": 0x101, "can_mask": 0x7FF, "extended": False},
    {"can_id": 0x00FEF100, "can_mask": 0x03FFFF00, "extended": True},
    {"can_id": 0x002, "can_mask": 0x00F},
]
LAST = can.Message(arbitration_id=0x101, is_extended_id=False, data=b"last")


@pytest.fixture
def wire(tmp_path):
    with TerminalBus(tmp_path / "port") as bus:
        yield bus


def until_last(bus):
    frames = []
    while (frame := bus.recv(120)).data != LAST.data:
        frames.append(frame)
    return frames


def content(frames):
    return [
        (f.arbitration_id, f.is_extended_id, f.is_fd, f.bitrate_switch, bytes(f.data))
        for f in frames
    ]


def random_frame(dice):
    extended, fd = dice.random() < 0.5, dice.random() < 0.3
    known = [0x18FEF100 + dice.randrange(256), 0x101] if extended else [0x101, 0x102]
    return can.Message(
        arbitration_id=dice.choice([*known, dice.randrange(2 ** (29 if extended else 11))]),
        is_extended_id=extended,
        is_fd=fd,
        bitrate_switch=fd and dice.random() < 0.5,
        data=dice.randbytes(dice.choice([0, 12, 64] if fd else [0, 1, 8])),
    )


@pytest.mark.parametrize("filters", [None, FILTERS])
@pytest.mark.parametrize("seed", range(3))
def test_it_reads_what_python_can_reads_wherever_the_text_is_cut(wire, tmp_path, filters, seed):
    dice, port = random.Random(seed), str(tmp_path / "port")
    frames = [random_frame(dice) for _ in range(40)]
    text = b"".join(as_line(each) + dice.choice([b"", b"\r", b"\a", b"z\r"]) for each in frames)
    with can.Bus(port, "slcan", can_filters=filters, **OPTIONS) as theirs:
        wire.write(text + as_line(LAST))
        expected = until_last(theirs)
    assert 0 < len(expected) < 40 if filters else content(expected) == content(frames)

    with SlcanBus(port, filters, **OPTIONS) as ours:
        got = []
        while text:
            cut = dice.randrange(1, 60)
            wire.write(text[:cut])
            text = text[cut:]
            got += filter(None, [ours.recv(0)])
        wire.send(LAST)
        assert content(got + until_last(ours)) == content(expected)


def test_a_burst_of_foreign_frames_costs_a_few_reads(wire, tmp_path, monkeypatch):
    burst = as_line(can.Message(arbitration_id=0x300, is_extended_id=False, data=bytes(8))) * 100
    with SlcanBus(str(tmp_path / "port"), FILTERS, **OPTIONS) as bus:
        port, sizes = bus.serialPortOrig, []
        read = port.read
        monkeypatch.setattr(port, "read", lambda size: sizes.append(size) or read(size))
        wire.write(burst + as_line(LAST))
        assert until_last(bus) == []
        assert len(sizes) < len(burst) / 10


def test_a_damaged_line_is_reported_and_the_next_is_read(wire, tmp_path):
    with SlcanBus(str(tmp_path / "port"), FILTERS, **OPTIONS) as bus:
        for line in (b"t1G18\r", b"t101\r", b"t1011ZZ\r", b"\xff\xfe\r"):
            wire.write(line + as_line(LAST))
            with pytest.raises((ValueError, IndexError)):
                bus.recv(120)
            assert until_last(bus) == []


def test_an_adapters_reports_become_error_frames(wire, tmp_path):
    errors, states = BusErrors(), []
    with SlcanBus(str(tmp_path / "port"), FILTERS, **OPTIONS) as bus:
        wire.write(b"e1a\rsw000096\rsp000128\rsb256256\re1a\rsa000000\r" + as_line(LAST))
        for frame in until_last(bus):
            errors.take(frame, linux_coded=True)
            states.append(errors.state.removeprefix("error-"))
    assert states == ["active", "warning", "passive", "bus-off", "bus-off", "active"]
    assert (errors.frames, errors.bus_offs) == (6, 1)


def test_fd_frames_cross_in_both_directions_at_the_given_rates(wire, tmp_path, monkeypatch):
    written, write = [], SlcanBus._write
    monkeypatch.setattr(SlcanBus, "_write", lambda b, s: written.append(s) or write(b, s))
    frame = can.Message(arbitration_id=5, is_fd=True, bitrate_switch=True, data=bytes(range(24)))
    with SlcanBus(str(tmp_path / "port"), bitrate=500000, data_bitrate=2000000, **OPTIONS) as bus:
        bus.send(frame)
        wire.send(wire.recv(120))
        assert content([bus.recv(120)]) == content([frame])
    assert {"S6", "Y2"} <= set(written)
