"""Prints those of the stack's topics that somebody in the namespace publishes already.

With `--verdict`, it gives the nodes that wait for it their clearance instead.
"""

import argparse
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hev_ems.topics import MODE_COMMAND, NODE_READY, VEHICLE_STATE, Topic

DISCOVERY_S = 2.5
"""A node is found at once about every other time, and else by its next announcement, within 3 s.

Any one node of a running stack gives it away.
"""

_POLL_S = 0.05
_SIGNS = (VEHICLE_STATE, MODE_COMMAND, NODE_READY)


def main() -> None:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--verdict", type=int, help="The descriptor of the locked file.")
    parser.add_argument("--own-gateway", action="store_true", help="The car publishes its state.")
    given, _ = parser.parse_known_args()
    signs = [each for each in _SIGNS if not (given.own_gateway and each is VEHICLE_STATE)]
    if given.verdict is None:
        with _probe() as node:
            for name in _taken(node, signs):
                print(name)
    else:
        _judge(given.verdict, signs)


def _judge(verdict: int, signs: Sequence[Topic]) -> None:
    try:
        with _probe() as node:
            taken = _taken(node, signs)
            _pronounce(verdict, _occupied(taken[0]) if taken else "")
            verdict = -1
    except Exception as error:
        if verdict >= 0:
            cause = str(error).strip().rpartition("\n")[2]
            _pronounce(verdict, f"ROS 2 did not start: {cause}")


def _pronounce(verdict: int, refusal: str) -> None:
    os.ftruncate(verdict, os.pwrite(verdict, refusal.encode(), 0))
    os.close(verdict)


def _occupied(topic: str) -> str:
    return (
        f"another stack is running on ROS domain {os.environ.get('ROS_DOMAIN_ID') or 0}: "
        f"{topic} has a publisher. Stop it, or set another ROS_DOMAIN_ID."
    )


@contextmanager
def _probe() -> Iterator[Any]:
    import rclpy  # here, so that a broken installation is a verdict too

    rclpy.init()
    node = rclpy.create_node("_probe", start_parameter_services=False)
    try:
        yield node
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


def _taken(node: Any, signs: Sequence[Topic]) -> list[str]:
    deadline_s = time.monotonic() + DISCOVERY_S
    taken: list[str] = []
    while not taken and time.monotonic() < deadline_s:
        time.sleep(_POLL_S)
        taken = [topic.name for topic in signs if node.count_publishers(topic.name)]
    return [node.resolve_topic_name(name) for name in taken]


if __name__ == "__main__":
    main()
