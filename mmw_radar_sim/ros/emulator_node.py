"""The emulator, with the machine's own signals beside it.

Sweeps leave by the sensor's sockets alone. ROS gets only what a real machine reports: its poses,
and whether ore is being drawn. Under `use_sim_time` it also gets the sensor's clock.
"""

import threading
from importlib.util import find_spec

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from std_msgs.msg import Bool, Header

from mmw_radar_core.errors import InputError
from mmw_radar_core.health import Health
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.geometry import point, quaternion, vector
from mmw_radar_core.ros.messages import PUBLISH, STEADY, header, now_s
from mmw_radar_core.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_driver.devices.settings import Device
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.emulator import Emulator
from mmw_radar_sim.faults import Faults
from mmw_radar_sim.orepass import OrePassScene
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.shovel import ShovelScene
from mmw_radar_sim.simulate import POSE_PERIOD_S, navigation


class EmulatorNode(Node):
    def __init__(self) -> None:
        super().__init__("emulator", **AUTOMATIC)
        config = declare_settings(self, Sim, Faults, Device, PoseSettings)
        self._pose = config.get(PoseSettings)
        bucket = config.get(Bucket)
        self._radar = _Reporter(
            self, self._pose.source, self._pose.topic, config.get(Device).frame_id
        )
        if config.profile == "shovel":
            self._bucket = _Reporter(self, bucket.source, bucket.topic, bucket.frame_id)
        if config.profile == "orepass":
            self._draw = self.create_publisher(Bool, "orepass/draw", PUBLISH)
        simulated = self.get_parameter("use_sim_time").value
        self._time = self.create_publisher(Clock, "/clock", PUBLISH) if simulated else None
        emulator = Emulator(config)
        self._stop = threading.Event()
        self._firmware = emulator.firmware
        self._thread = threading.Thread(target=emulator.serve, args=(self._stop,), daemon=True)
        self._thread.start()
        self.create_timer(POSE_PERIOD_S, self._publish, clock=STEADY)
        Diagnostics(self, "simulated", self._health)

    def destroy_node(self) -> None:
        self._stop.set()
        self._thread.join()
        super().destroy_node()

    def _now_s(self) -> float:
        return self._firmware.clock_s() if self._time else now_s(self)

    def _publish(self) -> None:
        stamp_s = self._now_s()
        time_s = np.array([self._firmware.scene_time_s()])
        head = header(stamp_s, self._pose.site_frame)
        scene = self._firmware.sensor.scene
        if self._time:
            self._time.publish(Clock(clock=head.stamp))
        if self._pose.source != "fixed":
            self._radar.publish(head, navigation(scene, time_s, self._pose), scene.poses(time_s))
        if isinstance(scene, ShovelScene):
            self._bucket.publish(head, poses := scene.bucket_poses(time_s), poses)
        if isinstance(scene, OrePassScene):
            self._draw.publish(Bool(data=bool(scene.at(time_s)["drawing"][0])))

    def _health(self) -> Health:
        firmware = self._firmware
        values = {
            "sweeps_sent": firmware.total_sent,
            "lag_s": firmware.lag_s,
            "scene_zero_s": self._now_s() - firmware.scene_time_s(),
        }
        return Health(values, state="idle" if firmware.port is None else "transmitting")


class _Reporter:
    """A frame's pose, on its topic, and on tf2 for rviz where that is installed."""

    def __init__(self, node: Node, source: str, topic: str, frame_id: str) -> None:
        if source == "joints" or (source == "tf" and not find_spec("tf2_ros")):
            raise InputError(f"the emulator cannot give poses as {source} here; use odometry")
        self._frame_id = frame_id
        self._kind = PoseStamped if source == "pose" else Odometry
        self._tf = None
        self._publisher = node.create_publisher(self._kind, topic, PUBLISH)
        if find_spec("tf2_ros"):
            from tf2_ros import TransformBroadcaster

            self._tf = TransformBroadcaster(node)

    def publish(self, head: Header, reported: Trajectory, own: Trajectory) -> None:
        message = self._kind(header=head)
        pose = message.pose if self._kind is PoseStamped else message.pose.pose
        pose.position = point(reported.position_m[0])
        pose.orientation = quaternion(Rotation.from_quat(reported.quaternion[0]))
        self._publisher.publish(message)
        if self._tf:
            moved = TransformStamped(header=head, child_frame_id=self._frame_id)
            moved.transform.translation = vector(own.position_m[0])
            moved.transform.rotation = quaternion(Rotation.from_quat(own.quaternion[0]))
            self._tf.sendTransform(moved)
