"""The recorder node: the sweeps, and all else that the perception nodes take in, to a rosbag2."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Bool

from mmw_radar_core.errors import InputError
from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import SUBSCRIBE
from mmw_radar_core.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_driver.recordings.bag import Message
from mmw_radar_driver.recordings.bag_writer import BagWriter
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_tools.settings import Bag

_KINDS = {"odometry": Odometry, "pose": PoseStamped, "joints": JointState}
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_QUALITY = {"/tf_static": _STATIC, "sweeps": QoSProfile(depth=512)}  # the driver's are reliable


class RecorderNode(Node):
    def __init__(self) -> None:
        super().__init__("recorder", **AUTOMATIC)
        config = declare_settings(self, Bag)
        bag = config.get(Bag)
        topics = {"sweeps": PointCloud2, "orepass/draw": Bool}
        if not bag.path:
            raise InputError("there is nowhere to record to; set bag.path")
        posed = config.get(PoseSettings), config.get(Bucket)
        topics |= {own.topic: _KINDS[own.source] for own in posed if own.source in _KINDS}
        if find_spec("tf2_msgs"):
            from tf2_msgs.msg import TFMessage

            topics |= {"/tf": TFMessage, "/tf_static": TFMessage}
        self._writer = BagWriter(Path(bag.path).expanduser(), bag.storage)
        self._blocks, self._risen = 0, CounterDeltas()
        for topic, kind in topics.items():
            name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            keep = partial(self._keep, self.resolve_topic_name(topic), name)
            self.create_subscription(kind, topic, keep, _QUALITY.get(topic, SUBSCRIBE), raw=True)
        Diagnostics(self, bag.path, self._health)

    def destroy_node(self) -> None:
        self._writer.close()
        super().destroy_node()

    def _keep(self, topic: str, kind: str, data: bytes) -> None:
        self._writer.write(Message(topic, kind, self.get_clock().now().nanoseconds, data))
        self._blocks += topic.endswith("/sweeps")

    def _health(self) -> Health:
        self._writer.sync()
        warning = "" if self._risen(blocks=self._blocks) else "waiting for sweeps"
        return Health({"blocks": self._blocks}, warning=warning, state="recording")
