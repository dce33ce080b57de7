"""What each kind of storage file is read into."""

from typing import NamedTuple


class Channel(NamedTuple):
    topic: str
    message: str
    definition: str
    """Empty if the file holds none."""
    is_ros1: bool = False


class Record(NamedTuple):
    channel: Channel
    log_ns: int
    data: bytes
