"""A table that grows on disk, so that memory stays flat however long the drive."""

import tempfile
import weakref
from collections.abc import Sequence

import numpy as np

from hev_ems.signals import Floats

_BUFFERED_ROWS = 4096


class StepLog:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._buffer = np.empty((_BUFFERED_ROWS, len(names)))
        self._buffered = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (lives as long as the log)
        weakref.finalize(self, self._file.close)

    def append(self, row: Sequence[float]) -> None:
        self._buffer[self._buffered] = row
        self._buffered += 1
        if self._buffered == _BUFFERED_ROWS:
            self._flush()

    def columns(self) -> dict[str, Floats]:
        self._flush()
        self._file.seek(0)
        table = np.fromfile(self._file).reshape(-1, len(self._names))
        return dict(zip(self._names, table.T, strict=True))

    def _flush(self) -> None:
        self._buffer[: self._buffered].tofile(self._file)
        self._buffered = 0
