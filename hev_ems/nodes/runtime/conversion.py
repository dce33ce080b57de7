"""Between ROS messages and the plain signals that mirror them field for field."""

import importlib
import math
import struct
from array import array
from collections.abc import Callable
from functools import cache
from typing import Any, get_type_hints

import numpy as np
from builtin_interfaces.msg import Time

from hev_ems import msg, signals
from hev_ems.bags import navsat
from hev_ems.signals import NS_PER_S, Fix
from hev_ems.topics import FIX, Topic

Cast = Callable[[Any], Any]


def message_type(topic: Topic) -> Any:
    package, _, name = topic.message.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def to_stamp(time_s: float) -> Time:
    # The fraction is scaled apart, because a date in nanoseconds does not fit in a float.
    whole_s = math.floor(time_s)
    carry_s, nanosec = divmod(round((time_s - whole_s) * NS_PER_S), NS_PER_S)
    return Time(sec=whole_s + carry_s, nanosec=nanosec)


def from_stamp(stamp: Time) -> float:
    # One division of integers rounds once, so that `step / 10` comes back bit for bit.
    return float((stamp.sec * NS_PER_S + stamp.nanosec) / NS_PER_S)


def serialized_stamp_ns(data: bytes) -> int:
    """Every message starts with its stamp, after the four bytes that give CDR's byte order."""
    sec, nanosec = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return int(sec * NS_PER_S + nanosec)


def to_message(signal: Any) -> Any:
    if type(signal) is Fix:
        return _fix_message(signal)
    message = getattr(msg, type(signal).__name__)()
    message.header.stamp = to_stamp(signal.time_s)
    for name, cast, _ in _casts(type(signal).__name__):
        setattr(message, name, cast(getattr(signal, name)))
    return message


def from_message(message: Any) -> Any:
    """Raises ValueError if a field holds none of its named constants."""
    kind = type(message).__name__
    if kind == "NavSatFix":
        return navsat.fix_of(message)
    values = {name: cast(getattr(message, name)) for name, _, cast in _casts(kind)}
    return getattr(signals, kind)(time_s=from_stamp(message.header.stamp), **values)


def _fix_message(fix: Fix) -> Any:
    message = message_type(FIX)(
        latitude=fix.latitude_deg, longitude=fix.longitude_deg, altitude=fix.altitude_m
    )
    message.header.stamp = to_stamp(fix.time_s)
    message.status.status = navsat.STATUS_FIX if fix.valid else navsat.STATUS_NO_FIX
    if fix.error_m > 0:
        message.position_covariance[[navsat.EAST, navsat.NORTH]] = fix.error_m * fix.error_m
        message.position_covariance_type = navsat.COVARIANCE_APPROXIMATED
    return message


@cache
def _casts(kind: str) -> list[tuple[str, Cast, Cast]]:
    """Each field's name, its cast into a message and its cast out of one."""
    casts: list[tuple[str, Cast, Cast]] = []
    for name, hint in get_type_hints(getattr(signals, kind)).items():
        if name == "time_s":
            continue
        if hint == signals.Floats:
            casts.append((name, _to_array, np.array))
        else:
            # Messages take only built-in numbers: no NumPy scalars, no enumerations.
            builtin = next(base for base in (bool, int, float, str) if issubclass(hint, base))
            casts.append((name, builtin, hint))
    return casts


def _to_array(values: signals.Floats) -> "array[float]":
    return array("d", np.asarray(values, dtype=np.float64).tobytes())
