"""Prints those of the stack's topics that somebody in the namespace publishes already."""

import time

import rclpy

from hev_ems.nodes.topics import MODE_COMMAND, NODE_READY, VEHICLE_STATE

DISCOVERY_S = 1.0


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("_probe", start_parameter_services=False)
    time.sleep(DISCOVERY_S)
    for topic in (VEHICLE_STATE, MODE_COMMAND, NODE_READY):
        if node.count_publishers(topic.name):
            print(node.resolve_topic_name(topic.name))
    node.destroy_node()
    rclpy.try_shutdown()


if __name__ == "__main__":
    main()
