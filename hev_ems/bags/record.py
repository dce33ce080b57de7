"""What each kind of storage file is read into."""

from typing import NamedTuple


class Channel(NamedTuple):
    topic: str
    message: str
    definition: str
    """Empty if the file holds none."""


class Ros1Channel(Channel):
    """Its messages are in the encoding of ROS 1, not in CDR."""


class Record(NamedTuple):
    channel: Channel
    log_ns: int
    data: bytes
