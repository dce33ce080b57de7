"""Where a frame has its checksum and its counter, and how they are written and checked."""

from dataclasses import dataclass

from hev_ems.gateway.checksums import Checksum


@dataclass(frozen=True)
class Bits:
    """A field within one byte, or of two whole bytes with the low one first."""

    lowest: int
    width: int

    @property
    def positions(self) -> range:
        return range(self.lowest, self.lowest + self.width)

    def read(self, data: bytes) -> int:
        index = self.lowest >> 3
        if self.width == 16:
            return data[index] | data[index + 1] << 8
        return data[index] >> (self.lowest & 7) & (1 << self.width) - 1

    def write(self, data: bytearray, value: int) -> None:
        index, shift = divmod(self.lowest, 8)
        if self.width == 16:
            data[index : index + 2] = value.to_bytes(2, "little")
        else:
            data[index] = data[index] & ~((1 << self.width) - 1 << shift) | value << shift


@dataclass(frozen=True)
class Seal:
    """A checksum in its place."""

    bits: Bits
    compute: Checksum
    first_byte: int
    end_byte: int | None
    data_ids: tuple[bytes, ...]
    """Bytes that count but are not sent. The counter picks among them in turn."""
    id_first: bool
    adds_length: bool

    def expected(self, data: bytes, counter: int) -> int:
        bits, first = self.bits, self.first_byte
        if bits.width < 8:  # the rest of its byte counts
            cleared = bytearray(data)
            bits.write(cleared, 0)
            covered = bytes(cleared[first : self.end_byte])
        else:
            covered = data[first : self.end_byte]
            if (start := bits.lowest // 8 - first) >= 0:
                covered = covered[:start] + covered[start + bits.width // 8 :]
        if self.adds_length:
            covered = covered + bytes([len(data)])
        data_id = self.data_ids[counter % len(self.data_ids)]
        value = self.compute(data_id + covered if self.id_first else covered + data_id)
        return value & (1 << bits.width) - 1


@dataclass(frozen=True)
class Layout:
    seal: Seal | None
    counter: Bits | None
    counter_period: int
    nibble: Bits | None
    """Where bits 8 to 11 of the data id are sent, if they are."""
    nibble_value: int

    @property
    def fields(self) -> dict[str, Bits]:
        checksum = self.seal.bits if self.seal else None
        named = {"checksum": checksum, "counter": self.counter, "data id's nibble": self.nibble}
        return {name: bits for name, bits in named.items() if bits}

    def protect(self, payload: bytes, count: int) -> bytes:
        data, counter = bytearray(payload), count % self.counter_period
        if self.counter:
            self.counter.write(data, counter)
        if self.nibble:
            self.nibble.write(data, self.nibble_value)
        if self.seal:
            self.seal.bits.write(data, self.seal.expected(bytes(data), counter))
        return bytes(data)

    def is_intact(self, data: bytes, counter: int) -> bool:
        seal = self.seal
        return (
            counter < self.counter_period  # no sender of profile 1 or 11 may use 15
            and (self.nibble is None or self.nibble.read(data) == self.nibble_value)
            and (seal is None or seal.bits.read(data) == seal.expected(data, counter))
        )
