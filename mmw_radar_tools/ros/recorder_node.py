"""The recorder node: it writes the sweeps, and the perception nodes' other inputs, to a rosbag2."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path

import yaml
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import SUBSCRIBE, message_class
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_driver.recordings.bag import Message
from mmw_radar_driver.recordings.bag_writer import BagLimits, BagWriter
from mmw_radar_perception.positioning.decoders import TYPE_OF_SOURCE, source_topics
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_tools.settings import Bag

# Other topics are best effort, which matches any publisher.
_QOS_OF_TOPIC = {
    "/tf_static": QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    "sweeps": QoSProfile(depth=512),  # reliable, as the driver's publisher is known to be
}


class RecorderNode(Node):
    """Writes messages to `bag.path` still serialised, each with its time of arrival."""

    def __init__(self) -> None:
        super().__init__("recorder", **NODE_OPTIONS)
        config = declare_settings(self, Bag)
        bag = config.get(Bag)
        if not bag.path:
            raise InputError("there is nowhere to record to; set bag.path")
        topics = _topics_to_record(config)
        limits = BagLimits(bag.split_mb * 1e6, bag.split_s, bag.max_mb * 1e6)
        folder = Path(bag.path).expanduser()
        self._writer = BagWriter(folder, bag.storage, limits, self._offered_qos, bag.append)
        self._sweep_blocks = 0  # messages on `sweeps`, each of which holds a run of sweeps
        self._risen_counters = CounterDeltas()
        for topic, message_type in topics.items():
            self._subscribe(topic, message_type)
        Diagnostics(self, bag.path, self._sync_and_report)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Close the bag, and say if it lacks messages."""
        self._writer.close()
        if self._writer.dropped:
            self.get_logger().error(f"{self._writer.dropped} messages could not be written")
        super().destroy_node()

    def _subscribe(self, topic: str, message_type: type) -> None:
        """Have a topic's raw bytes written under its full name and its "package/msg/Type"."""
        package = message_type.__module__.partition(".")[0]
        type_name = f"{package}/msg/{message_type.__name__}"
        write = partial(self._write, self.resolve_topic_name(topic), type_name)
        qos = _QOS_OF_TOPIC.get(topic, SUBSCRIBE)
        self.create_subscription(message_type, topic, write, qos, raw=True)

    def _offered_qos(self, topic: str) -> str:
        """Describe the QoS of each of a topic's publishers, as rosbag2 stores it.

        If they have all gone already, our subscription's stands in: each offered at least that.
        """
        offered = [info.qos_profile for info in self.get_publishers_info_by_topic(topic)]
        requested = [each.qos_profile for each in self.subscriptions if each.topic_name == topic]
        profiles = offered if offered else requested
        return yaml.safe_dump([_describe_qos(qos) for qos in profiles], sort_keys=False)

    def _write(self, topic: str, type_name: str, data: bytes) -> None:
        self._writer.write(Message(topic, type_name, self.get_clock().now().nanoseconds, data))
        if topic.endswith("/sweeps"):
            self._sweep_blocks += 1

    def _sync_and_report(self) -> Health:
        """Flush the bag to disk, so that a crash loses little, and return the node's health."""
        writer = self._writer
        writer.sync()
        risen = self._risen_counters(blocks=self._sweep_blocks, dropped=writer.dropped)
        values = {
            "blocks": self._sweep_blocks,
            "dropped": writer.dropped,
            "parts": len(writer.parts),
            "deleted_parts": writer.deleted_parts,
            "size_mb": round(sum(part.size_bytes for part in writer.parts) / 1e6, 1),
        }
        if writer.problem:
            return Health(values, error=f"{writer.problem}; messages are being dropped")
        if "dropped" in risen:
            return Health(values, warning="messages were dropped; recording again")
        warning = "" if "blocks" in risen else "waiting for sweeps"
        return Health(values, warning=warning, state="recording")


def _describe_qos(qos: QoSProfile) -> dict[str, object]:
    """Give a profile the keys of rosbag2's metadata version 8, whose policies are rmw's numbers."""
    return {
        "history": int(qos.history),
        "depth": qos.depth,
        "reliability": int(qos.reliability),
        "durability": int(qos.durability),
        "deadline": _describe_duration(qos.deadline),
        "lifespan": _describe_duration(qos.lifespan),
        "liveliness": int(qos.liveliness),
        "liveliness_lease_duration": _describe_duration(qos.liveliness_lease_duration),
        "avoid_ros_namespace_conventions": qos.avoid_ros_namespace_conventions,
    }


def _describe_duration(duration: Duration) -> dict[str, int]:
    whole_s, rest_ns = divmod(duration.nanoseconds, 10**9)
    return {"sec": whole_s, "nsec": rest_ns}


def _topics_to_record(config: Config) -> dict[str, type]:
    """Return the message type of each topic that a replay may need; tf2's only if installed."""
    topics: dict[str, type] = {"sweeps": PointCloud2, "orepass/draw": Bool}
    pose_topics, bucket = source_topics(config.get(PoseSettings)), config.get(Bucket)
    if bucket.source in TYPE_OF_SOURCE:
        pose_topics[bucket.topic] = TYPE_OF_SOURCE[bucket.source]
    topics |= {topic: message_class(kind) for topic, kind in pose_topics.items()}
    if find_spec("tf2_msgs"):
        from tf2_msgs.msg import TFMessage

        topics |= {"/tf": TFMessage, "/tf_static": TFMessage}
    return topics
