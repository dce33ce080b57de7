"""The channels of an ASAM MDF measurement.

asammdf runs in a process of its own. With pandas, it would take a node past its memory budget, and
it prints tracebacks for a damaged file. It lists the labels, then sends what is asked for.
"""

import io
import json
import re
import struct
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hev_ems.errors import InputError
from hev_ems.files.source import check_size, library
from hev_ems.signals import Floats

_KIND = "an MDF file"
_UNPACKED_SIZE_AT = 32  # in a block of compressed data
_START = -1  # asked for like a channel
_PATIENCE_S, _LEAVING_S = 300, 5


class Channel(NamedTuple):
    time_s: Floats
    values: Floats


class Measurement:
    def __init__(self, reader: Connection, data: bytes) -> None:
        self._reader = reader
        self.labels: list[str] = self._ask(data)
        """`name (unit)` of each channel that has samples, other than the clocks."""

    def channel(self, index: int) -> Channel | None:
        """Its valid samples, or None unless they are numbers."""
        if not self._ask(b"%d" % index):
            return None
        return Channel(*(np.frombuffer(self._reader.recv_bytes()).copy() for _ in Channel._fields))

    def start_unix_s(self) -> float:
        """When its clocks were at 0."""
        return float(self._ask(b"%d" % _START))

    def _ask(self, request: bytes) -> Any:
        try:
            self._reader.send_bytes(request)
            if not self._reader.poll(_PATIENCE_S):
                raise RuntimeError(f"asammdf gave no answer in {_PATIENCE_S} s")
            reply = json.loads(self._reader.recv_bytes())
        except (EOFError, OSError):
            raise RuntimeError("asammdf crashed on it") from None
        if "error" in reply:
            raise InputError(reply["error"])
        return reply["answer"]


@contextmanager
def open_measurement(path: Path, data: bytes) -> Iterator[Measurement]:
    if b"<!ENTITY" in data:
        raise InputError(f"{path}: a comment declares an XML entity, which is never evaluated")
    with library(path, _KIND, "asammdf"):
        blocks = (found.start() for found in re.finditer(b"##DZ\0\0\0\0", data))
        sizes = (struct.unpack_from("<Q", data, at + _UNPACKED_SIZE_AT)[0] for at in blocks)
        check_size(path, sum(sizes), " when unpacked")
        # A checkout installs it when it is looked for, which the reader would do unseen.
        if find_spec("asammdf") is None:
            raise ImportError
        ours, theirs = Pipe()
        with ours:
            with theirs:
                reader = subprocess.Popen(
                    [sys.executable, "-m", __name__, str(path)],
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
            try:
                yield Measurement(ours, data)
            finally:
                _stop(reader, ours)


def _stop(reader: "subprocess.Popen[bytes]", connection: Connection) -> None:
    """Hanging up lets asammdf remove its temporary file, which a kill would leave behind."""
    connection.close()
    try:
        reader.wait(_LEAVING_S)
    except subprocess.TimeoutExpired:
        reader.kill()
        reader.wait()


def _serve(path: Path, client: Connection) -> None:
    def reply(**content: Any) -> None:
        client.send_bytes(json.dumps(content).encode())

    data = io.BytesIO(client.recv_bytes())
    try:
        with library(path, _KIND, "asammdf"):
            from asammdf import MDF

            with MDF(data) as file:
                labels = _labels(file)
                reply(answer=list(labels.values()))
                for at in _requests(client):
                    if at == _START:
                        reply(answer=file.header.start_time.timestamp())
                        continue
                    group, index = list(labels)[at]
                    signal = file.get(group=group, index=index)  # without invalid samples
                    samples = signal.samples
                    numeric = samples.dtype.kind in "fiu" and samples.ndim == 1 and len(signal) > 0
                    reply(answer=numeric)
                    if numeric:
                        client.send_bytes(signal.timestamps.astype(float).tobytes())
                        client.send_bytes(samples.astype(float).tobytes())
    except InputError as error:
        reply(error=str(error))


def _requests(client: Connection) -> Iterator[int]:
    with suppress(EOFError):
        while True:
            yield int(client.recv_bytes())


def _labels(file: Any) -> dict[tuple[int, int], str]:
    labels = {}
    for group_at, group in enumerate(file.groups):
        for at, channel in enumerate(group.channels):
            if at != file.masters_db.get(group_at) and group.channel_group.cycles_nr:
                unit = file.get_channel_unit(group=group_at, index=at)
                labels[group_at, at] = f"{channel.name} ({unit})" if unit else channel.name
    return labels


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), Connection(sys.stdin.fileno()))
