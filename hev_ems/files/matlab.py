"""The numeric vectors and matrices of a MATLAB file, by name."""

import io
import math
import struct
import zlib
from pathlib import Path

import numpy as np

from hev_ems.errors import InputError
from hev_ems.files.source import check_size, library
from hev_ems.signals import Floats

_HEADER_BYTES = 128
_COMPRESSED = 15
_BLOCK_BYTES = 2**12


def numeric_arrays(path: Path, data: bytes) -> dict[str, Floats]:
    """Objects, cells and structures are never loaded."""
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: a MATLAB 7.3 file is not read; save it with -v7")
    with library(path, "a MATLAB file", "scipy"):
        from scipy.io import loadmat, whosmat

        if data.startswith(b"MATLAB"):
            _check_unpacked_size(path, data)
        shapes = {
            name: shape
            for name, shape, kind in whosmat(io.BytesIO(data))
            if len(shape) == 2 and kind.startswith(("double", "single", "int", "uint"))
        }
        check_size(path, sum(map(math.prod, shapes.values())), " when unpacked")
        loaded = loadmat(io.BytesIO(data), variable_names=list(shapes))
        return {name: np.real(loaded[name]).astype(float) for name in shapes}


def _check_unpacked_size(path: Path, data: bytes) -> None:
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    offset, total = _HEADER_BYTES, 0
    while offset + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, offset)
        offset += 8 + size
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            for start in range(offset - size, min(offset, len(data)), _BLOCK_BYTES):
                total += len(stream.decompress(data[start : min(start + _BLOCK_BYTES, offset)]))
                check_size(path, total, " when unpacked")
