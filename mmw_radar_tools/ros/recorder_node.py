"""The recorder node: it writes the sweeps, and the perception nodes' other inputs, to a rosbag2."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Bool

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import SUBSCRIBE
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_driver.recordings.bag import Message
from mmw_radar_driver.recordings.bag_writer import BagWriter
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_tools.settings import Bag

_TYPE_OF_POSE_SOURCE = {"odometry": Odometry, "pose": PoseStamped, "joints": JointState}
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
        self._writer = BagWriter(Path(bag.path).expanduser(), bag.storage)
        self._sweep_blocks = 0  # messages on `sweeps`, each of which holds a run of sweeps
        self._risen_counters = CounterDeltas()
        for topic, message_type in topics.items():
            self._subscribe(topic, message_type)
        Diagnostics(self, bag.path, self._sync_and_report)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Close the bag."""
        self._writer.close()
        super().destroy_node()

    def _subscribe(self, topic: str, message_type: type) -> None:
        """Have a topic's raw bytes written under its full name and its "package/msg/Type"."""
        package = message_type.__module__.partition(".")[0]
        type_name = f"{package}/msg/{message_type.__name__}"
        write = partial(self._write, self.resolve_topic_name(topic), type_name)
        qos = _QOS_OF_TOPIC.get(topic, SUBSCRIBE)
        self.create_subscription(message_type, topic, write, qos, raw=True)

    def _write(self, topic: str, type_name: str, data: bytes) -> None:
        self._writer.write(Message(topic, type_name, self.get_clock().now().nanoseconds, data))
        if topic.endswith("/sweeps"):
            self._sweep_blocks += 1

    def _sync_and_report(self) -> Health:
        """Flush the bag to disk, so that a crash loses little, and return the node's health."""
        self._writer.sync()
        sweeps_arrived = self._risen_counters(blocks=self._sweep_blocks)  # empty unless it rose
        warning = "" if sweeps_arrived else "waiting for sweeps"
        return Health({"blocks": self._sweep_blocks}, warning=warning, state="recording")


def _topics_to_record(config: Config) -> dict[str, type]:
    """Return the message type of each topic that a replay may need; tf2's only if installed."""
    topics: dict[str, type] = {"sweeps": PointCloud2, "orepass/draw": Bool}
    for settings in (config.get(PoseSettings), config.get(Bucket)):
        if settings.source in _TYPE_OF_POSE_SOURCE:
            topics[settings.topic] = _TYPE_OF_POSE_SOURCE[settings.source]
    if find_spec("tf2_msgs"):
        from tf2_msgs.msg import TFMessage

        topics |= {"/tf": TFMessage, "/tf_static": TFMessage}
    return topics
