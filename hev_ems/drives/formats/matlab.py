"""MATLAB files: ADVISOR's and QSS's cycles, tables of time and speed, and named vectors."""

import io
import math
import struct
import zlib
from pathlib import Path

import numpy as np

from hev_ems.drives.drive import travelled_m
from hev_ems.drives.formats.columns import Column, choose, samples_of
from hev_ems.drives.formats.options import ReadOptions, pick
from hev_ems.drives.formats.samples import Samples
from hev_ems.errors import InputError
from hev_ems.files.labels import role_of
from hev_ems.files.source import check_size, library
from hev_ems.signals import Floats

_HEADER_BYTES = 128
_COMPRESSED = 15
_BLOCK_BYTES = 2**12


def read_matlab(path: Path, data: bytes, options: ReadOptions) -> Samples:
    arrays = _numeric_arrays(path, data)
    vectors = {name: array.ravel() for name, array in arrays.items() if min(array.shape) == 1}
    tables = {
        name: array if array.shape[1] == 2 else array.T
        for name, array in arrays.items()
        if min(array.shape) == 2
    }
    notes: list[str] = []
    if "cyc_mph" in tables and options.cycle in (None, "cyc_mph"):
        tables, vectors = {"cyc_mph": tables["cyc_mph"]}, {}
    if {"T_z", "V_z"} <= vectors.keys():
        columns = {
            "time": Column("T_z", vectors["T_z"], "s"),
            "speed": Column("V_z", vectors["V_z"], "m/s"),
        }
    elif tables and (options.cycle or not {"time", "speed"} <= set(map(role_of, vectors))):
        name = list(tables)[pick(path, list(tables), options.cycle, "cycle", "--cycle")]
        columns = {
            "time": Column(f"{name}(:,1)", tables[name][:, 0], "s" if name == "cyc_mph" else None),
            "speed": Column(f"{name}(:,2)", tables[name][:, 1]),
        }
    else:
        names = [name for name, vector in vectors.items() if len(vector) > 1]
        if not names:
            raise InputError(f"{path}: has no speed: no vector, nor a matrix of time and speed")
        chosen = choose(path, names, options, notes)
        columns = {
            role: Column(names[at], vectors[names[at]])
            for role, at in chosen.items()
            if role not in ("vehicle", "cycle")
        }
    if len({len(column.values) for column in columns.values()}) > 1:
        sizes = ", ".join(f"{each.label} has {len(each.values)}" for each in columns.values())
        raise InputError(f"{path}: the vectors differ in length: {sizes}")
    samples = samples_of(path, lambda index: f"row {index + 1}", columns, options, notes)
    if "cyc_grade" in arrays and arrays["cyc_grade"].size:
        _add_advisor_grade(samples, arrays["cyc_grade"])
    return samples


def _add_advisor_grade(samples: Samples, grade: Floats) -> None:
    """One fraction, or rows of distance in metres and fraction."""
    if samples.time_s is None or not grade[:, -1].any():
        return
    distance_m = travelled_m(np.nan_to_num(samples.speed_mps), np.diff(samples.time_s))
    samples.grade = np.interp(distance_m, grade[:, 0], grade[:, -1])


def _numeric_arrays(path: Path, data: bytes) -> dict[str, Floats]:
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
