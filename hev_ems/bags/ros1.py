"""A ROS 1 bag, read from the front, since a crash omits the index at its end.

`rosbags` parses each header. Its reader is not used: that refuses a bag without an index.
"""

import bz2
import io
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]
from rosbags.rosbag1.reader import Header, ReaderError, RecordType

from hev_ems.bags.record import Channel, Record, Ros1Channel
from hev_ems.errors import InputError
from hev_ems.files import source

_MAGIC = b"#ROSBAG V2.0\n"
_DECOMPRESSORS = {"bz2": bz2.BZ2Decompressor, "lz4": LZ4FrameDecompressor}
_DAMAGE = (ReaderError, KeyError, OSError, RuntimeError, UnicodeDecodeError)


def read_ros1(path: Path, name: str, notes: list[str]) -> Iterator[Record]:
    """The messages in the order of writing. What is lost is added to `notes`, under `name`."""
    channels: dict[int, Channel] = {}
    damaged, finished = 0, False
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise InputError(f"{name}: not a ROS 1 bag of version 2.0")
        for header, body in _records(file):
            if header.get("encryptor"):
                raise InputError(f"{name}: is encrypted; `rosbag decrypt` makes a plain copy")
            try:
                kind = header.get_uint8("op")
                finished |= kind == RecordType.CHUNK_INFO
                if kind == RecordType.CHUNK:
                    for inner in _records(io.BytesIO(_unpack(path, header, body))):
                        yield from _take(channels, *inner)
                else:
                    yield from _take(channels, header, body)
            except _DAMAGE:
                damaged += 1
    if not finished:
        notes.append(f"{name} was cut short; it was read up to its last whole message.")
    if damaged:
        notes.append(f"{name}: damaged records or chunks were skipped: {damaged}.")


def _take(channels: dict[int, Channel], header: Header, body: bytes) -> Iterator[Record]:
    kind = header.get_uint8("op")
    if kind == RecordType.MSGDATA:
        yield Record(channels[header.get_uint32("conn")], header.get_time("time"), body)
    elif kind == RecordType.CONNECTION:
        fields = Header.read(io.BytesIO(len(body).to_bytes(4, "little") + body))
        channels[header.get_uint32("conn")] = Ros1Channel(
            header.get_string("topic"),
            fields.get_string("type").replace("/msg/", "/").replace("/", "/msg/"),
            fields.get_string("message_definition"),
        )


def _records(file: BinaryIO) -> Iterator[tuple[Header, bytes]]:
    """Of a torn chunk, as much as there is."""
    at = file.tell()
    end = file.seek(0, io.SEEK_END)
    file.seek(at)
    while 0 < (size := int.from_bytes(length := file.read(4), "little")) <= end - file.tell():
        try:
            header = Header.read(io.BytesIO(length + file.read(size)))
        except _DAMAGE:
            return
        size = int.from_bytes(file.read(4), "little")
        body = file.read(min(size, end - file.tell()))
        if len(body) == size or "compression" in header:
            yield header, body


def _unpack(path: Path, header: Header, body: bytes) -> bytes:
    if (compression := header.get_string("compression")) == "none":
        return body
    size = header.get_uint32("size")
    source.check_size(path, size, " in one chunk, when unpacked")
    return bytes(_DECOMPRESSORS[compression]().decompress(body, max_length=size))
