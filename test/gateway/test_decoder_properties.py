"""Random frames and multiplexers, with cantools as the truth."""

import math
import random
import struct

import can
import cantools
import pytest
from cantools.database.can import Message, Signal
from cantools.database.conversion import BaseConversion

from hev_ems.gateway.addressing import Address, pgn_of
from hev_ems.gateway.bits import Field, pages_of
from hev_ems.gateway.channel import Channel
from hev_ems.gateway.frames import Frame, Receiver
from hev_ems.gateway.quantities import INPUT


def random_message(dice):
    """Byte 0 holds a multiplexer, and another on its page 1. Pages share their bits."""
    length, order = dice.choice([2, 5, 8, 12, 64]), dice.choice(["little_endian", "big_endian"])
    inner = {"multiplexer_signal": "Outer", "multiplexer_ids": [1]}
    signals = [Signal("Outer", 0, 1, is_multiplexer=True)]
    signals.append(Signal("Inner", 1, 1, is_multiplexer=True, **inner))
    pages = [("Outer", [0]), ("Inner", [0]), ("Inner", [1])]
    first = 8
    while first < 8 * length:
        bits = min(dice.choice([1, 3, 7, 8, 13, 16, 32, 47, 64]), 8 * length - first)
        start = first if order == "little_endian" else first // 8 * 8 + 7 - first % 8
        for above, numbers in pages if first == 8 or dice.random() < 0.4 else [(None, None)]:
            is_float = bits in (32, 64) and dice.random() < 0.4
            scale, offset = dice.choice([1, 0.01, -0.5, 4]), dice.choice([0, -40, 0.25])
            signals.append(
                Signal(
                    *(f"S{len(signals)}", start, bits, order, dice.random() < 0.5),
                    conversion=BaseConversion.factory(scale, offset, is_float=is_float),
                    multiplexer_signal=above,
                    multiplexer_ids=numbers,
                )
            )
        first += bits + dice.choice([0, 0, 5])
    return Message(0x123, "Random", length, signals)


def frame_of(message, names):
    channels = {
        each.name: Channel(each, INPUT, 1.0, {}, pages=pages_of(message, each))
        for each in message.signals
        if each.name in names
    }
    return Frame(message, channels, None, 0.4)


@pytest.mark.parametrize("seed", range(60))
def test_any_bytes_read_as_cantools_reads_them(seed):
    dice = random.Random(seed)
    message = random_message(dice)
    receiver = Receiver([frame_of(message, {each.name for each in message.signals})])
    for _ in range(20):
        data = dice.randbytes(message.length)
        padded = data + dice.randbytes(dice.choice([0, 0, 3]))
        expected = message.decode(data)
        values = receiver.take(
            can.Message(arbitration_id=0x123, is_extended_id=False, data=padded), 0
        )
        if all(map(math.isfinite, expected.values())):
            assert values == pytest.approx(expected, rel=1e-12, abs=1e-9)
        else:
            assert values == {}


@pytest.mark.parametrize("seed", range(60))
def test_any_page_is_written_as_cantools_writes_it(seed):
    dice = random.Random(seed)
    message = random_message(dice)
    raws = message.decode(dice.randbytes(message.length), scaling=False)
    values = {}
    for name in sorted(raws.keys() - {"Outer", "Inner"}):
        signal = message.get_signal_by_name(name)
        if signal.is_float or signal.length > 47:  # so that scaling loses nothing
            raws[name] = dice.randrange(1 << 20)
        values[name] = raws[name] * signal.scale + signal.offset
        if signal.is_float:  # its last bit depends on the rounding of that
            raws[name] = signal.conversion.numeric_scaled_to_raw(values[name])
    assert frame_of(message, values).encode(values, 0).data == message.encode(raws, scaling=False)


@pytest.mark.parametrize("seed", range(20))
def test_a_signal_takes_the_bits_that_change_it(seed):
    signals = random_message(random.Random(seed)).signals
    for signal in [each for each in signals if not each.is_float][:8]:
        alone = Signal("S", signal.start, signal.length, signal.byte_order)
        ones = Message(1, "One", 64, [alone]).encode({"S": 2**signal.length - 1}, scaling=False)
        assert sum(1 << bit for bit in Field(signal).bits) == int.from_bytes(ones, "little")


def test_a_half_precision_float_is_read():
    half = Signal("S", 0, 16, conversion=BaseConversion.factory(is_float=True))
    assert Field(half).read(struct.pack("<e", -1.5)) == -1.5


def test_a_pgn_and_its_filter_agree_with_cantools():
    dice = random.Random(0)
    for _ in range(2000):
        ours = dice.getrandbits(29) | dice.choice([0, 0xF00000])
        other = ours ^ 1 << dice.randrange(29)
        assert pgn_of(ours) == cantools.j1939.pgn_from_frame_id(ours)
        (only,) = Address(ours, True, by_pgn=True).filters()
        passes = other & only["can_mask"] == only["can_id"]
        assert passes == (cantools.j1939.pgn_from_frame_id(other) == pgn_of(ours))
