"""Prints those of the stack's topics that somebody in the namespace publishes already."""

import time

import rclpy

from hev_ems.topics import MODE_COMMAND, NODE_READY, VEHICLE_STATE

DISCOVERY_S = 2.5
"""On a busy machine, finding a running stack takes up to a second, and now and then longer."""

_POLL_S = 0.05
_SIGNS = (VEHICLE_STATE, MODE_COMMAND, NODE_READY)


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("_probe", start_parameter_services=False)
    deadline_s = time.monotonic() + DISCOVERY_S
    taken: list[str] = []
    while not taken and time.monotonic() < deadline_s:
        time.sleep(_POLL_S)
        taken = [topic.name for topic in _SIGNS if node.count_publishers(topic.name)]
    for name in taken:
        print(node.resolve_topic_name(name))
    node.destroy_node()
    rclpy.try_shutdown()


if __name__ == "__main__":
    main()
