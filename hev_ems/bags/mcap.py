"""An MCAP file, read from the front. The reader of `rosbags` needs the end, which a crash omits."""

import io
import struct
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]

from hev_ems.bags.record import Channel, Record
from hev_ems.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["read_mcap", "zstd"]

_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x02, 0x03, 0x04, 0x05, 0x06, 0x0F
_PREFIX = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<HIQQ")
_CHUNK_HEAD = struct.Struct("<QQQI")
_DECOMPRESSORS = {"zstd": zstd.ZstdDecompressor, "lz4": LZ4FrameDecompressor}
_DAMAGE = (struct.error, ValueError, KeyError, RuntimeError, zstd.ZstdError)


def read_mcap(path: Path, name: str, notes: list[str]) -> Iterator[Record]:
    """The messages in the order of writing. What is lost is added to `notes`, under `name`."""
    tables, damaged = _Tables(), 0
    with path.open("rb") as file:
        if not _MAGIC.startswith(file.read(len(_MAGIC))):
            raise InputError(f"{name}: not an MCAP file")
        for opcode, body, whole in _records(file):
            if opcode in (_DATA_END, _FOOTER):
                break
            try:
                if opcode == _CHUNK:
                    for inner in _records(io.BytesIO(_unpack(body, whole))):
                        yield from tables.take(*inner)
                else:
                    yield from tables.take(opcode, body, whole)
            except _DAMAGE:
                damaged += whole
        else:
            notes.append(f"{name} was cut short; it was read up to its last whole message.")
    if damaged:
        notes.append(f"{name}: damaged records or chunks were skipped: {damaged}.")


class _Tables:
    def __init__(self) -> None:
        self._schemas = {0: ("", "")}
        self._channels: dict[int, Channel] = {}

    def take(self, opcode: int, body: bytes, whole: bool) -> Iterator[Record]:
        if not whole:
            return
        if opcode == _MESSAGE:
            key, _, log_ns, _ = _MESSAGE_HEAD.unpack_from(body)
            yield Record(self._channels[key], log_ns, body[_MESSAGE_HEAD.size :])
        elif opcode == _SCHEMA:
            message, _, definition = _texts(body, 2, 3)
            self._schemas[int.from_bytes(body[:2], "little")] = message, definition
        elif opcode == _CHANNEL:
            key, schema = struct.unpack_from("<HH", body)
            self._channels[key] = Channel(_texts(body, 4, 1)[0], *self._schemas[schema])


def _records(file: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    """Each record's opcode, its body, and whether all of that is there."""
    at = file.tell()
    end = file.seek(0, io.SEEK_END)
    file.seek(at)
    while end - at >= _PREFIX.size:
        opcode, size = _PREFIX.unpack(file.read(_PREFIX.size))
        if not opcode:  # a power cut can leave zeros
            return
        body = file.read(min(size, end - at))
        at += _PREFIX.size + size
        yield opcode, body, at <= end


def _unpack(chunk: bytes, whole: bool) -> bytes:
    """A chunk's records; of a torn one, as many as there are."""
    checksum = _CHUNK_HEAD.unpack_from(chunk)[3]
    (compression,) = _texts(chunk, _CHUNK_HEAD.size, 1)
    at = _CHUNK_HEAD.size + 4 + len(compression)
    data = chunk[at + 8 : at + 8 + struct.unpack_from("<Q", chunk, at)[0]]
    if compression:
        data = _DECOMPRESSORS[compression]().decompress(data)
    if whole and checksum and zlib.crc32(data) != checksum:
        raise ValueError("wrong checksum")
    return data


def _texts(body: bytes, at: int, count: int) -> list[str]:
    texts = []
    for _ in range(count):
        (size,) = struct.unpack_from("<I", body, at)
        texts.append(body[at + 4 : at + 4 + size].decode(errors="replace"))
        at += 4 + size
    return texts
