"""Hands a CAN bus's frames to a node's own thread, as soon as they arrive."""

from collections.abc import Callable

import can

from hev_ems.gateway.link import Link
from hev_ems.nodes.runtime.base import StackNode

_AT_ONCE_S = 1e-6


def attach(
    node: StackNode, opener: Callable[[], can.BusABC], on_frame: Callable[[can.Message], None]
) -> Link:
    def drain() -> None:
        for frame in link.take():
            on_frame(frame)

    link = Link(opener, doorbell(node, drain))
    return link


def doorbell(node: StackNode, answer: Callable[[], None]) -> Callable[[], None]:
    """Gives a function that any thread may call, to have the node's own thread run `answer`.

    Resetting a timer is safe from any thread and wakes the wait set, so nothing polls.
    """

    def ring() -> None:
        bell.cancel()
        answer()

    bell = node.wall_timer(_AT_ONCE_S, ring)
    reset: Callable[[], None] = bell.reset
    return reset
