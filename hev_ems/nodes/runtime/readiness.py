"""Telling the stack's own readers of a topic from onlookers, such as `ros2 topic echo`."""

from typing import Any

from rclpy.node import Node

from hev_ems.topics import NODE_READY

_UNKNOWN = "_NODE_NAME_UNKNOWN_"  # discovery finds an endpoint before it learns whose it is


def stack_readers(node: Node, topic: str) -> int:
    """A node of the stack is known by its publisher of `node_ready`, whatever it is called."""
    members = node.get_publishers_info_by_topic(node.resolve_topic_name(NODE_READY.name))
    return len(_owners(node.get_subscriptions_info_by_topic(topic)) & _owners(members))


def _owners(endpoints: list[Any]) -> set[tuple[str, str]]:
    return {(e.node_namespace, e.node_name) for e in endpoints if e.node_name != _UNKNOWN}
