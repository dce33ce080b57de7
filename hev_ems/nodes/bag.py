"""Writing a standard rosbag2: MCAP, with each message's definition."""

from pathlib import Path

from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from hev_ems.errors import InputError
from hev_ems.nodes import qos
from hev_ems.nodes.topics import Topic
from hev_ems.resources import MSG_DIR

_SEPARATOR = "=" * 80 + "\n"


class BagWriter:
    def __init__(self, path: Path) -> None:
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[Topic, interfaces.Connection] = {}
        try:
            # Version 8 spells QoS in the way that both older and newer distributions read.
            self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
            self._writer.open()
        except WriterError as error:
            raise InputError(str(error)) from None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None

    def add_topic(self, topic: Topic, full_name: str) -> None:
        definition = self._definition(topic.message)
        self._connections[topic] = self._writer.add_connection(
            full_name,
            topic.message,
            msgdef=definition,
            rihs01=self._types.hash_rihs01(topic.message),
            offered_qos_profiles=[_offered(topic)],
        )

    def write(self, topic: Topic, time_ns: int, data: bytes) -> None:
        self._writer.write(self._connections[topic], time_ns, data)

    def close(self) -> None:
        self._writer.close()

    def _definition(self, message: str) -> str:
        package, _, name = message.split("/")
        if package != "hev_ems":
            return self._types.generate_msgdef(message, ros_version=2)[0]
        text = (MSG_DIR / f"{name}.msg").read_text()
        self._types.register(get_types_from_msg(text, message))
        generated, _ = self._types.generate_msgdef(message, ros_version=2)
        # Our own text replaces the generated one, because its comments hold the units and signs.
        return _SEPARATOR.join([text, *generated.split(_SEPARATOR)[1:]])


def _offered(topic: Topic) -> interfaces.Qos:
    """The publisher's QoS, with which `ros2 bag play` latches the latched topics again."""
    profile = qos.offered(topic)
    unlimited = interfaces.QosTime(0, 0)
    return interfaces.Qos(
        history=interfaces.QosHistory[profile.history.name],
        depth=profile.depth,
        reliability=interfaces.QosReliability[profile.reliability.name],
        durability=interfaces.QosDurability[profile.durability.name],
        deadline=unlimited,
        lifespan=unlimited,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unlimited,
        avoid_ros_namespace_conventions=False,
    )
