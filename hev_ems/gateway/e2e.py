"""AUTOSAR end-to-end protection: a CRC and a rolling counter at the start of a frame."""

import binascii
from enum import Enum
from typing import Literal

from pydantic import Field

from hev_ems.files.yaml_file import Checked


def _crc8_entry(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ (0x1D if value & 0x80 else 0)) & 0xFF
    return value


_CRC8 = bytes(map(_crc8_entry, range(256)))


class Protection(Checked):
    """Profile 11 has a CRC-8 in byte 0 and a counter in the low half of byte 1, and takes both
    bytes of the data id. Profile 5 has a CRC-16 in bytes 0 and 1, and a counter in byte 2."""

    profile: Literal[5, 11]
    data_id: int = Field(ge=0, le=0xFFFF)
    max_counter_step: int = Field(default=3, ge=1, le=7)

    @property
    def header_bits(self) -> int:
        return 12 if self.profile == 11 else 24

    @property
    def counter_period(self) -> int:
        return 15 if self.profile == 11 else 256

    def counter(self, data: bytes) -> int:
        return data[1] & 0x0F if self.profile == 11 else data[2]

    def protect(self, payload: bytes, count: int) -> bytes:
        """`payload` with the header of a sender's frame number `count`."""
        data, counter = bytearray(payload), count % self.counter_period
        data_id = self.data_id.to_bytes(2, "little")
        if self.profile == 11:
            data[1] = data[1] & 0xF0 | counter
            crc = 0
            for byte in data_id + data[1:]:
                crc = _CRC8[crc ^ byte]
            data[0] = crc
        else:
            data[2] = counter
            data[:2] = binascii.crc_hqx(data[2:] + data_id, 0xFFFF).to_bytes(2, "little")
        return bytes(data)


class Verdict(Enum):
    """What became of a frame. The value names it in the diagnostics."""

    OK = "good"
    LENGTH = "wrong length"
    CRC = "wrong CRC"
    REPEATED = "repeated counter"
    SEQUENCE = "counter out of sequence"
    RANGE = "out of range"


class Checker:
    """Follows the frames of one identifier."""

    IN_SEQUENCE = 2
    """After a break in the sequence, this many frames must follow in order."""

    def __init__(self, protection: Protection) -> None:
        self._protection = protection
        self._owed = 0
        self.counter: int | None = None

    def check(self, data: bytes) -> Verdict:
        protection = self._protection
        counter = protection.counter(data)
        # This also refuses profile 11's counter of 15, which no sender may use.
        if protection.protect(data, counter) != data:
            return Verdict.CRC
        last, self.counter = self.counter, counter
        step = 1 if last is None else (counter - last) % protection.counter_period
        if step == 0:
            return Verdict.REPEATED
        if step > protection.max_counter_step:
            self._owed = self.IN_SEQUENCE
        else:
            self._owed = max(self._owed - 1, 0)
        return Verdict.SEQUENCE if self._owed else Verdict.OK
