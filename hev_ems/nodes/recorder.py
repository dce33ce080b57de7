"""Records every topic of the stack to a bag."""

import time
from functools import partial
from pathlib import Path

from hev_ems.errors import InputError
from hev_ems.nodes import qos, topics
from hev_ems.nodes.bag import BagWriter
from hev_ems.nodes.base import StackNode
from hev_ems.nodes.conversion import message_type, serialized_stamp_ns
from hev_ems.nodes.declare import declare_model
from hev_ems.nodes.parameters import RecorderParameters
from hev_ems.nodes.process import run
from hev_ems.nodes.topics import Topic

QUIET_S = 0.4
LONGEST_DRAIN_S = 3.0
"""Less than the 5 s that `ros2 launch` gives a node to stop."""


class RecorderNode(StackNode):
    nap_s = 0.02  # nobody waits for the recorder

    def __init__(self) -> None:
        super().__init__("recorder")
        path = declare_model(self, RecorderParameters()).bag
        if not path:
            raise InputError("parameters: bag: give the directory to record to")
        self._bag = BagWriter(Path(path))
        self._stamps_ns: dict[Topic, int] = {}
        self._heard_s = time.monotonic()
        for topic in topics.TOPICS:
            subscription = self.create_subscription(
                message_type(topic),
                topic.name,
                partial(self._record, topic),
                qos.requested(topic, lossless=True),
                raw=True,
            )
            self._bag.add_topic(topic, subscription.topic_name)

    def close(self) -> None:
        """Takes in what is still on its way, since all nodes are told to stop at once."""
        self._heard_s = time.monotonic()
        deadline_s = self._heard_s + LONGEST_DRAIN_S
        try:
            while time.monotonic() < min(self._heard_s + QUIET_S, deadline_s):
                self.spin_once()
        finally:
            self._bag.close()

    def _record(self, topic: Topic, data: bytes) -> None:
        self._heard_s = time.monotonic()
        if not self.simulated:
            self._bag.write(topic, self.get_clock().now().nanoseconds, data)
        elif topic.latched:
            self._bag.write(topic, self._stamps_ns.get(topics.VEHICLE_STATE, 0), data)
        elif (stamp_ns := max(0, serialized_stamp_ns(data))) != self._stamps_ns.get(topic):
            # By stamp and without repeats, so that load leaves no mark on the bag.
            self._stamps_ns[topic] = stamp_ns
            self._bag.write(topic, stamp_ns, data)


def main() -> None:
    run(RecorderNode)


if __name__ == "__main__":
    main()
