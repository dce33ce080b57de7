"""Running a node's callbacks, at a fraction of the cost of rclpy's executor.

For each callback, that executor builds a new wait set of all the node's entities and wraps the call
in a task, which costs far more than a control step. Here, one wait set is kept, and subscriptions
and timers are called directly. Their callbacks must not be coroutines, nor ask for message info.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

_EVENT_PERIOD_S = 0.5
_FOREVER = -1


class _Housekeeper(SingleThreadedExecutor):
    """Serves what is rare: parameter requests, and warnings about incompatible QoS."""

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription | Timer) and super().can_execute(entity)


class Spinner:
    def __init__(self, node: Node, before_callback: Callable[[], None]) -> None:
        self._before_callback = before_callback
        self._node = node
        self._housekeeper = _Housekeeper(context=node.context)
        self._housekeeper.add_node(node)
        self._events_due_s = 0.0
        self._sizes: tuple[int, int, int] | None = None
        self._wait_set: Any = None

    def spin_once(self, batch: int) -> None:
        """Wait for work, and take up to `batch` messages a topic. Only timers bound the wait."""
        node = self._node
        subscriptions, timers = list(node.subscriptions), list(node.timers)
        services = list(node.services)
        is_ready = self._wait(subscriptions, timers, services).is_ready

        # A callback may destroy or cancel an entity that was ready.
        for index, timer in enumerate(timers):
            if is_ready("timer", index) and timer in node.timers and timer.is_ready():
                timer.handle.call_timer()
                self._before_callback()
                timer.callback()
        for index, subscription in enumerate(subscriptions):
            if is_ready("subscription", index):
                self._drain(subscription, batch)

        requested = any(is_ready("service", index) for index in range(len(services)))
        if requested or time.monotonic() >= self._events_due_s:
            self._events_due_s = time.monotonic() + _EVENT_PERIOD_S
            self._housekeeper.spin_once(timeout_sec=0)

    def _wait(self, subscriptions: list[Any], timers: list[Any], services: list[Any]) -> Any:
        sizes = len(subscriptions), len(timers), len(services)
        if sizes != self._sizes:
            self._sizes = sizes
            self._wait_set = rclpy_implementation.WaitSet(
                len(subscriptions), 0, len(timers), 0, len(services), 0, self._node.context.handle
            )
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(_FOREVER)
        return wait_set

    def _drain(self, subscription: Subscription, batch: int) -> None:
        for _ in range(batch):
            if subscription not in self._node.subscriptions:
                return
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                return
            self._before_callback()
            subscription.callback(taken[0])
