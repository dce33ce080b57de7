"""A trip or a set of habits as bytes that name and check themselves, wherever they are found."""

import math
import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hev_ems.errors import InputError
from hev_ems.navigation.trip import SPACING_M, SPEED_STEP_S, Trip
from hev_ems.signals import Floats

FORMAT_VERSION = 1
MAGIC = b"hev_ems\0"

_SEAL = struct.Struct("<8sIH")  # the magic, the CRC-32 of all that follows it, and the version
_SEALED_FROM = 12
_HEAD = struct.Struct("<BIddIIH")  # the fields of a Record, with the name's length last
_SPEED_UNIT_MPS, _LENGTH_UNIT_M = 0.01, 0.1
_NO_ALTITUDE = -(2**24)
_MOST_UNITS = 2**30
_LONGEST_NAME = 255


class Kind(IntEnum):
    TRIP = 1
    HABITS = 2


class Record(NamedTuple):
    kind: int
    id: int
    rank: float
    """The lowest is the oldest."""
    start_unix_s: float
    """NaN if unknown."""
    speeds: int
    points: int
    name: str
    body: bytes

    @property
    def length_m(self) -> float:
        return (self.points - 1) * SPACING_M

    @property
    def duration_s(self) -> float:
        return (self.speeds - 1) * SPEED_STEP_S


def sealed(record: Record) -> bytes:
    name = record.name.encode(errors="replace")
    content = _HEAD.pack(*record[:-2], len(name)) + name + record.body
    checksum = zlib.crc32(struct.pack("<H", FORMAT_VERSION) + content)
    return _SEAL.pack(MAGIC, checksum, FORMAT_VERSION) + content


def version_of(data: object) -> int | None:
    """None unless it is a whole record. Every version keeps the seal."""
    if not isinstance(data, bytes) or len(data) < _SEAL.size:
        return None
    magic, checksum, version = _SEAL.unpack_from(data)
    return version if (magic, checksum) == (MAGIC, zlib.crc32(data[_SEALED_FROM:])) else None


def unsealed(data: bytes) -> Record:
    """Of a whole record of this version."""
    kind, id_, rank, start_unix_s, speeds, points, name_size = _HEAD.unpack_from(data, _SEAL.size)
    body = _SEAL.size + _HEAD.size + name_size
    name = data[body - name_size : body].decode()
    return Record(kind, id_, rank, start_unix_s, speeds, points, name, data[body:])


def trip_record(trip: Trip) -> Record:
    """With no id or rank yet. Neighbouring values are alike, so their differences pack well."""
    speeds, points = len(trip.speed_mps), len(trip.points_m)
    altitude = np.where(np.isnan(trip.altitude_m), _NO_ALTITUDE, trip.altitude_m / _LENGTH_UNIT_M)
    rows = [trip.speed_mps / _SPEED_UNIT_MPS, *(trip.points_m.T / _LENGTH_UNIT_M), altitude]
    units = np.round(np.concatenate(rows))
    whole = min(speeds, points) >= 2 and len(units) == speeds + 4 * points
    if not (whole and (np.abs(units) < _MOST_UNITS).all()):
        raise InputError(f"{trip.name}: has impossible speeds, positions or altitudes")
    steps = np.diff(units, prepend=0).astype("<i4")
    body = zlib.compress(steps.view(np.uint8).reshape(-1, 4).T.tobytes())
    start_unix_s = math.nan if trip.start_unix_s is None else trip.start_unix_s
    return Record(Kind.TRIP, 0, 0.0, start_unix_s, speeds, points, trip.name[:_LONGEST_NAME], body)


def trip_in(record: Record) -> Trip:
    planes = np.frombuffer(zlib.decompress(record.body), np.uint8).reshape(4, -1)
    units = np.cumsum(planes.T.copy().view("<i4"))
    rows = units[record.speeds :].reshape(4, record.points)
    return Trip(
        record.name,
        units[: record.speeds] * _SPEED_UNIT_MPS,
        np.ascontiguousarray(rows[:3].T) * _LENGTH_UNIT_M,
        np.where(rows[3] == _NO_ALTITUDE, np.nan, rows[3] * _LENGTH_UNIT_M),
        record.start_unix_s if math.isfinite(record.start_unix_s) else None,
    )


def habits_record(key: str, weights: Floats) -> Record:
    if np.ndim(weights) != 1 or not np.isfinite(weights).all() or len(key) > _LONGEST_NAME:
        raise InputError("habits: expected a short key and a row of finite numbers")
    body = zlib.compress(np.asarray(weights, "<f8").tobytes())
    return Record(Kind.HABITS, 0, 0.0, math.nan, 0, 0, key, body)


def habits_in(record: Record) -> Floats:
    return np.frombuffer(zlib.decompress(record.body), "<f8").astype(np.float64)
