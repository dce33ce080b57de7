"""From a recorded message to its signal, whichever release wrote it."""

import dataclasses
import re
import struct
from collections.abc import Callable
from typing import Any, get_type_hints

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)

from hev_ems.bags.mcap import zstd
from hev_ems.bags.navsat import fix_of
from hev_ems.bags.record import Channel, Ros1Channel
from hev_ems.resources import MSG_DIR
from hev_ems.signals import NS_PER_S, Fix, Floats

UNREADABLE = (
    SerdeError,
    TypesysError,
    zstd.ZstdError,
    struct.error,
    AssertionError,
    AttributeError,
    LookupError,
    RecursionError,
    SyntaxError,
    TypeError,
    ValueError,
)

_IDL_MARK = "=" * 80 + "\nIDL: "
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_HEADER = {
    "builtin_interfaces/msg/Time": "int32 sec\nuint32 nanosec",
    "std_msgs/msg/Header": "builtin_interfaces/Time stamp\nstring frame_id",
}


class Decoder:
    """Fields are matched by name. One that the bag lacks gets the signal's default, or zero."""

    def __init__(self, channel: Channel, signal: type) -> None:
        """Raises ValueError if the bag's definition cannot be read."""
        self._message, self._signal = channel.message, signal
        self._casts: dict[str, Callable[..., Any]] = {
            name: _floats if hint == Floats else hint
            for name, hint in get_type_hints(signal).items()
            if name != "time_s"
        }
        self._defaulted = [
            field.name
            for field in dataclasses.fields(signal)
            if not (field.default is field.default_factory is dataclasses.MISSING)
        ]
        try:
            layouts = [_parse(channel)] if channel.definition else self._own_layouts()
            self._stores = [_store(types) for types in layouts]
        except (TypesysError, SyntaxError) as error:
            raise ValueError("its definition in the bag cannot be read") from error
        self.missing: set[str] = set()
        """The fields that were not in the messages so far."""

    def decode(self, data: bytes) -> Any:
        """Raises ValueError if the data is damaged or of another type."""
        try:
            message = self._deserialize(data)
            if self._signal is Fix:
                return fix_of(message)
            values = {}
            for name, cast in self._casts.items():
                if hasattr(message, name):
                    values[name] = cast(getattr(message, name))
                else:
                    self.missing.add(name)
                    if name not in self._defaulted:
                        values[name] = cast()
            stamp = message.header.stamp
        except (SerdeError, zstd.ZstdError, AttributeError, LookupError, TypeError) as error:
            raise ValueError(str(error)) from error
        # One division of integers, as in the nodes, gives their time bit for bit.
        return self._signal(time_s=(stamp.sec * NS_PER_S + stamp.nanosec) / NS_PER_S, **values)

    def _deserialize(self, data: bytes) -> Any:
        if data.startswith(_ZSTD_MAGIC):  # CDR starts with a zero
            data = zstd.decompress(data)
        for store in self._stores[:-1]:
            try:
                return store.deserialize_cdr(data, self._message)
            except SerdeError:
                continue
        return self._stores[-1].deserialize_cdr(data, self._message)

    def _own_layouts(self) -> list[Any]:
        """Today's, then earlier ones: a signal lists new fields last, and with a default."""
        if self._signal is Fix:  # its layout is the same in every distribution
            standard = get_typestore(Stores.ROS2_HUMBLE).fielddefs
            return [{name: standard[name] for name in standard if "/NavSat" in name}]
        text = (MSG_DIR / f"{self._signal.__name__}.msg").read_text()
        constants, fields = get_types_from_msg(text, self._message)[self._message]
        return [
            {self._message: (constants, [f for f in fields if f[0] not in self._defaulted[kept:]])}
            for kept in range(len(self._defaulted), -1, -1)
        ]


def plain_decoder(channel: Channel) -> Callable[[bytes], Any]:
    """For a standard message, as `rosbags` gives it. Both steps may raise one of `UNREADABLE`."""
    store = _store(_parse(channel)) if channel.definition else get_typestore(Stores.ROS2_HUMBLE)
    is_ros1 = isinstance(channel, Ros1Channel)
    deserialize = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr

    def decode(data: bytes) -> Any:
        packed = not is_ros1 and data.startswith(_ZSTD_MAGIC)
        return deserialize(zstd.decompress(data) if packed else data, channel.message)

    return decode


def _parse(channel: Channel) -> Any:
    if not channel.definition.startswith(_IDL_MARK):
        return get_types_from_msg(channel.definition, channel.message)
    types = {}
    for part in channel.definition.split(_IDL_MARK)[1:]:
        # What is included follows as a part of its own, and the parser takes no directives.
        text = re.sub(r"(?m)^#include .*$", "", part.partition("\n")[2])
        types.update(get_types_from_idl(text))
    return types


def _store(types: Any) -> Any:
    """One for each channel, since two files of a bag may define a message differently."""
    store = get_typestore(Stores.EMPTY)
    for name, text in _HEADER.items():
        types = get_types_from_msg(text, name) | types
    store.register(types)
    return store


def _floats(values: Any = ()) -> Floats:
    return np.array(values, dtype=np.float64)
