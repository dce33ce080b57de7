"""The arithmetic of checksums, with no knowledge of frames."""

import binascii
from collections.abc import Callable
from functools import cache

Checksum = Callable[[bytes], int]

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_NIBBLE_SUMS = bytes((byte >> 4) + (byte & 0x0F) for byte in range(256))


def crc8(polynomial: int, initial: int, final_xor: int, reflected: bool) -> Checksum:
    """The parameters are those of the usual CRC catalogues."""
    table = _crc8_table(polynomial, reflected)
    start = _MIRRORED[initial] if reflected else initial

    def compute(data: bytes) -> int:
        crc = start
        for byte in data:
            crc = table[crc ^ byte]
        return crc ^ final_xor

    return compute


def crc16_ccitt(initial: int, final_xor: int) -> Checksum:
    return lambda data: binascii.crc_hqx(data, initial) ^ final_xor


def total(initial: int, final_xor: int, *, nibbles: bool, subtract: bool) -> Checksum:
    """Not yet cut to the width of its field, and so perhaps negative."""
    sign = -1 if subtract else 1
    if nibbles:
        return lambda data: (initial + sign * sum(data.translate(_NIBBLE_SUMS))) ^ final_xor
    return lambda data: (initial + sign * sum(data)) ^ final_xor


def parity(initial: int, final_xor: int) -> Checksum:
    """The XOR of all bytes, which is the CRC of x^8 + 1."""
    return crc8(0x01, initial, final_xor, reflected=False)


@cache
def _crc8_table(polynomial: int, reflected: bool) -> bytes:
    table = bytearray()
    for value in range(256):
        for _ in range(8):
            value = (value << 1 ^ (polynomial if value & 0x80 else 0)) & 0xFF
        table.append(value)
    return bytes(_MIRRORED[table[byte]] for byte in _MIRRORED) if reflected else bytes(table)
