"""The quality of service of each publisher and subscription."""

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

from hev_ems.topics import NODE_READY, NODES, VEHICLE_STATE, Topic


def offered(topic: Topic) -> QoSProfile:
    """Always reliable, which suits every kind of reader."""
    if topic.latched:
        return QoSProfile(depth=topic.depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=topic.depth)


def overheard(topic: Topic) -> QoSProfile:
    """For a reader that wants every message, but must cost a car's publishers nothing.

    Nothing is acknowledged or resent, and the queue is bounded should the reader fall behind.
    """
    if topic.latched:
        return requested(topic, lossless=False)
    return QoSProfile(depth=topic.depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def requested(topic: Topic, lossless: bool) -> QoSProfile:
    """A `lossless` reader works through every message; any other wants only the newest."""
    if topic.latched:
        depth = 2 * len(NODES) if topic is NODE_READY else 1
        return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    if lossless:
        return QoSProfile(history=HistoryPolicy.KEEP_ALL)
    if topic is VEHICLE_STATE:
        # A resent state would come too late to matter, and a gateway may not offer to resend.
        return QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    return QoSProfile(depth=1)
