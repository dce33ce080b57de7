"""Where a signal lies in a frame's bytes. Unlike cantools, this reads only the signals asked for,
so a frame costs what is mapped of it, and a page that the database lacks is no error."""

import struct
from dataclasses import dataclass
from typing import Literal

from cantools.database.can import Message, Signal

_FLOATS = {16: ">e", 32: ">f", 64: ">d"}


class Field:
    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._order: Literal["little", "big"]
        self._first, start = divmod(signal.start, 8)
        if signal.byte_order == "little_endian":
            self._order, self._shift = "little", start
            self._size = (start + signal.length + 7) // 8
        else:  # it starts at its highest bit, and goes on at the top of the next byte
            self._order = "big"
            self._size = (7 - start + signal.length + 7) // 8
            self._shift = 8 * self._size - (7 - start) - signal.length
        self._mask = (1 << signal.length) - 1
        self.end = self._first + self._size
        """How many bytes a frame needs to hold it."""

    @property
    def bits(self) -> frozenset[int]:
        """Each as 8 times its byte, plus its place from the lowest."""
        taken = (self._mask << self._shift).to_bytes(self._size, self._order)
        mask = int.from_bytes(taken, "little") << 8 * self._first
        return frozenset(bit for bit in range(8 * self.end) if mask >> bit & 1)

    def read(self, data: bytes) -> float:
        signal = self._signal
        raw = int.from_bytes(data[self._first : self.end], self._order) >> self._shift & self._mask
        if signal.is_float:
            packed = raw.to_bytes(signal.length // 8, "big")
            return float(struct.unpack(_FLOATS[signal.length], packed)[0])
        return raw - self._mask - 1 if signal.is_signed and raw >> signal.length - 1 else raw

    def write(self, data: bytearray, raw: float) -> None:
        if self._signal.is_float:
            raw = int.from_bytes(struct.pack(_FLOATS[self._signal.length], raw), "big")
        word = int.from_bytes(data[self._first : self.end], self._order)
        word = word & ~(self._mask << self._shift) | (round(raw) & self._mask) << self._shift
        data[self._first : self.end] = word.to_bytes(self._size, self._order)


@dataclass(frozen=True)
class Page:
    """The values of a multiplexer at which a signal is in its frame."""

    multiplexer: Signal
    field: Field
    numbers: frozenset[int]


def pages_of(message: Message, signal: Signal) -> tuple[Page, ...]:
    """One for each multiplexer above `signal`."""
    signals = {each.name: each for each in message.signals}
    pages = []
    while signal.multiplexer_ids and (above := signals.pop(signal.multiplexer_signal or "", None)):
        pages.append(Page(above, Field(above), frozenset(signal.multiplexer_ids)))
        signal = above
    return tuple(pages)


def is_shown(pages: tuple[Page, ...], data: bytes) -> bool:
    return all(page.field.read(data) in page.numbers for page in pages)
