"""The planning nodes beside a navigation system that sends the least that it may."""

import sys
import time

import numpy as np
import rclpy

from hev_ems import topics
from hev_ems.msg import NodeReady
from hev_ems.nodes.runtime import qos
from hev_ems.nodes.runtime.conversion import message_type, to_message
from hev_ems.signals import Route
from support.waiting import HANG_S


def test_a_route_alone_is_enough_and_an_unset_target_gets_a_warning(spawn, read_until):
    nodes = {
        name: spawn(
            sys.executable, "-m", f"hev_ems.nodes.{name}", "--ros-args", "-p", f"stack:=[{name}]"
        )
        for name in ("predictor", "rtg")
    }
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    peer, ready = rclpy.create_node("navigation"), set()
    try:
        profile = qos.requested(topics.NODE_READY, lossless=True)
        peer.create_subscription(NodeReady, "node_ready", lambda m: ready.add(m.node), profile)
        routes = peer.create_publisher(
            message_type(topics.ROUTE), "route", qos.offered(topics.ROUTE)
        )
        routes.publish(to_message(Route(0.0, np.array([0, 9e3]), np.zeros(2), np.zeros(2), 0.0)))
        deadline_s = time.monotonic() + HANG_S
        while ready != set(nodes):
            assert time.monotonic() < deadline_s
            rclpy.spin_once(peer, timeout_sec=0.1)
        assert "WARN" in read_until(nodes["rtg"].stderr, "target_soc is 0")
    finally:
        peer.destroy_node()
        rclpy.shutdown()
