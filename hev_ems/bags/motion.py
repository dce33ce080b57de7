"""What the standard messages of any bag say of how the car moved."""

import math
from array import array
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hev_ems.bags.decoding import UNREADABLE, plain_decoder
from hev_ems.bags.files import locate, read_records
from hev_ems.bags.navsat import fix_of
from hev_ems.bags.record import Channel, Record
from hev_ems.signals import NS_PER_S, Floats

FIX, ODOMETRY, TWIST = "NavSatFix", "Odometry", "Twist"

_KINDS = {
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/Twist",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
    "sensor_msgs/msg/NavSatFix",
}
_STATE = "hev_ems/msg/VehicleState"


class Topic(NamedTuple):
    name: str
    kind: str
    """The message's name, without its package."""
    logged_s: Floats
    stamp_s: Floats
    """NaN if the message has no header."""
    speed_mps: Floats
    place: Floats
    """Rows of a fix's latitude, longitude and altitude, or of a pose's x, y and z; or NaN."""


@dataclass
class Motion:
    path: Path
    topics: list[Topic] = field(default_factory=list)
    contents: Counter[str] = field(default_factory=Counter)
    """The number of messages on every topic, with its type."""
    has_states: bool = False
    """Whether hev_ems ran in it."""
    notes: list[str] = field(default_factory=list)


def read_motion(path: Path, stop_at_states: bool) -> Motion:
    """`path` may end in `@NAMESPACE`, which leaves out the topics of any other."""
    bag, namespace = locate(path)
    prefix = f"/{(namespace or '').strip('/')}/".replace("//", "/")
    motion = Motion(bag)
    decoders: dict[Channel, Callable[[bytes], Any]] = {}
    rows: dict[tuple[str, str], array[float]] = {}
    unreadable: Counter[str] = Counter()
    for record in read_records(bag, motion.notes):
        channel = record.channel
        name, kind = "/" + channel.topic.lstrip("/"), channel.message.rpartition("/")[2]
        motion.contents[f"{name} of {kind}"] += 1
        motion.has_states |= channel.message == _STATE and name.endswith("/vehicle_state")
        if motion.has_states and stop_at_states:
            break
        if channel.message not in _KINDS or not name.startswith(prefix):
            continue
        try:
            if channel not in decoders:
                decoders[channel] = _refuse  # so that a bad definition is parsed only once
                decoders[channel] = plain_decoder(channel)
            row = _row(record, kind, decoders[channel](record.data))
        except UNREADABLE:
            unreadable[name] += 1
        else:
            rows.setdefault((name, kind), array("d")).extend(row)
    for (name, kind), values in sorted(rows.items()):
        table = np.reshape(values, (-1, 6))
        table[~np.isfinite(table)] = np.nan
        motion.topics.append(Topic(name, kind, table[:, 0], table[:, 1], table[:, 2], table[:, 3:]))
    for name, count in unreadable.items():
        motion.notes.append(f"{name}: messages that cannot be decoded were skipped: {count}.")
    return motion


def _refuse(_: bytes) -> Any:
    raise ValueError("its definition in the bag cannot be read")


def _row(record: Record, kind: str, message: Any) -> tuple[float, ...]:
    stamp_s = speed_mps = math.nan
    place = (math.nan,) * 3
    if kind != TWIST:
        stamp_s = message.header.stamp.sec + message.header.stamp.nanosec / NS_PER_S
    if kind == FIX:
        if (fix := fix_of(message)).valid:
            place = fix.latitude_deg, fix.longitude_deg, fix.altitude_m
    else:
        twist = message
        while hasattr(twist, "twist"):
            twist = twist.twist
        # The length is the same in the car's frame and in the map's. Unused axes may be NaN.
        others = (each for each in (twist.linear.y, twist.linear.z) if not math.isnan(each))
        speed_mps = math.hypot(twist.linear.x, *others)
    if kind == ODOMETRY:
        position = message.pose.pose.position
        place = position.x, position.y, position.z
    return record.log_ns / NS_PER_S, stamp_s, speed_mps, *place
