"""Hands a CAN bus's frames to a node's own thread, as soon as they arrive."""

from collections.abc import Callable

import can

from hev_ems.gateway.link import Link
from hev_ems.nodes.runtime.base import StackNode

_AT_ONCE_S = 1e-6


def attach(
    node: StackNode, opener: Callable[[], can.BusABC], on_frame: Callable[[can.Message], None]
) -> Link:
    """Resetting a timer is safe from any thread and wakes the wait set, so nothing polls."""

    def drain() -> None:
        bell.cancel()
        for frame in link.take():
            on_frame(frame)

    bell = node.wall_timer(_AT_ONCE_S, drain)
    link = Link(opener, bell.reset)
    return link
