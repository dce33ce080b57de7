"""The raw frames of an MF4 file.

As for decoded channels, asammdf runs in a process of its own: it prints tracebacks for a damaged
file, and can crash on one. The pipe holds it back, so only a batch of frames is ever under way.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import IO, Any

import can

from hev_ems.errors import InputError
from hev_ems.files.source import library
from hev_ems.gateway.logs.kinds import DAMAGE, open_log

_KIND = "an MF4 log"
_BATCH = 2000
_BLOCK_BYTES = 2**20
_FIELDS = (
    "timestamp",
    "channel",
    "arbitration_id",
    "is_extended_id",
    "is_remote_frame",
    "is_error_frame",
    "is_fd",
)


def read_mf4_log(path: Path, notes: list[str]) -> Iterator[can.Message]:
    with library(path, _KIND, "asammdf"):
        # A checkout installs it when it is looked for, which the reader would do unseen.
        if find_spec("asammdf") is None:
            raise ImportError
    with tempfile.TemporaryDirectory(prefix="hev-ems-") as scratch:
        with library(path, _KIND, "asammdf"):
            copy = _unpacked(path, Path(scratch, "log.mf4"), notes)
        with subprocess.Popen(
            [sys.executable, "-m", __name__, str(copy)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"TMPDIR": scratch},
        ) as reader:
            assert reader.stdout is not None
            try:
                yield from _received(path, reader.stdout, notes)
            finally:
                reader.kill()


def _unpacked(path: Path, copy: Path, notes: list[str]) -> Path:
    """asammdf seeks, goes by the name's ending, and writes to a file that a logger left open."""
    tail = b""
    with open_log(path) as source, copy.open("wb") as target:
        while True:
            try:
                block = source.read1(_BLOCK_BYTES)
            except DAMAGE:
                notes.append("it is cut off, and was read up to there.")
                break
            if not block:
                break
            if b"<!ENTITY" in tail + block:
                raise InputError(
                    f"{path}: a comment declares an XML entity, which is never evaluated"
                )
            target.write(block)
            tail = block[-8:]
    return copy


def _received(path: Path, pipe: IO[bytes], notes: list[str]) -> Iterator[can.Message]:
    """Batches come, and then a text: the cause of a failure, or nothing at the end."""
    count = 0
    try:
        while not isinstance(sent := json.loads(pipe.readline()), str):
            count += len(sent)
            for data, *values in sent:
                fields = dict(zip(_FIELDS, values, strict=True))
                yield can.Message(data=bytes.fromhex(data), **fields)
    except json.JSONDecodeError:
        sent = "asammdf crashed on it"
    if sent and not count:
        raise InputError(f"{path}: cannot be read as {_KIND} ({sent})")
    if sent:
        notes.append(f"it is damaged after {count} frames ({sent}), and was read up to there.")


class _Chunk(dict[str, Any]):
    """python-can asks for a whole column for each field of each frame, which is slow."""

    def __init__(self, signal: Any) -> None:
        self._signal, self.samples, self.timestamps = signal, signal.samples, signal.timestamps

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, self._signal[name])

    def __len__(self) -> int:
        return len(self._signal)


class _Reader(can.MF4Reader):
    class _CANDataFrameIterator(can.MF4Reader._CANDataFrameIterator):
        _chunk_size = 20_000

        def _get_data(self, current_offset: int) -> Any:
            return _Chunk(super()._get_data(current_offset))


def _serve(path: str, pipe: IO[str]) -> None:
    cause = ""
    try:
        rows = ([m.data.hex(), *(getattr(m, name) for name in _FIELDS)] for m in _Reader(path))
        while batch := list(islice(rows, _BATCH)):
            print(json.dumps(batch), file=pipe)
    except Exception as error:
        cause = " ".join(str(error).replace(path, "the file").split())[:200] or type(error).__name__
    print(json.dumps(cause), file=pipe, flush=True)


if __name__ == "__main__":
    frames_pipe = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever asammdf prints must stay out of it
    _serve(sys.argv[1], frames_pipe)
