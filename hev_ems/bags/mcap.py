"""An MCAP file, read from the front, since a crash omits the index at its end.

The `mcap` library parses each record. Its stream reader is not used: that drops the whole of a torn
chunk, and stops at the first damaged one.
"""

import io
import struct
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import EndOfFile
from mcap.opcode import Opcode

from hev_ems.bags.record import Channel, Record
from hev_ems.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["read_mcap", "zstd"]

_MAGIC = b"\x89MCAP0\r\n"
_PREFIX = struct.Struct("<BQ")
_DECOMPRESSORS = {"zstd": zstd.ZstdDecompressor, "lz4": LZ4FrameDecompressor}
_DAMAGE = (
    EndOfFile,
    struct.error,
    OverflowError,
    ValueError,
    KeyError,
    RuntimeError,
    zstd.ZstdError,
)


def read_mcap(path: Path, name: str, notes: list[str]) -> Iterator[Record]:
    """The messages in the order of writing. What is lost is added to `notes`, under `name`."""
    tables, damaged = _Tables(), 0
    with path.open("rb") as file:
        if not _MAGIC.startswith(file.read(len(_MAGIC))):
            raise InputError(f"{name}: not an MCAP file")
        for opcode, body, whole in _records(file):
            if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                break
            try:
                if opcode == Opcode.CHUNK:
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
        stream = ReadDataStream(io.BytesIO(body))
        if opcode == Opcode.MESSAGE:
            message = records.Message.read(stream, len(body))
            yield Record(self._channels[message.channel_id], message.log_time, message.data)
        elif opcode == Opcode.SCHEMA:
            schema = records.Schema.read(stream)
            self._schemas[schema.id] = schema.name, schema.data.decode(errors="replace")
        elif opcode == Opcode.CHANNEL:
            channel = records.Channel.read(stream)
            self._channels[channel.id] = Channel(channel.topic, *self._schemas[channel.schema_id])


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


def _unpack(body: bytes, whole: bool) -> bytes:
    """A chunk's records; of a torn one, as many as there are."""
    chunk = records.Chunk.read(ReadDataStream(io.BytesIO(body)))
    data: bytes = chunk.data
    if chunk.compression:
        data = _DECOMPRESSORS[chunk.compression]().decompress(data)
    if whole and chunk.uncompressed_crc and zlib.crc32(data) != chunk.uncompressed_crc:
        raise ValueError("wrong checksum")
    return data
