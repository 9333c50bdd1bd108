"""The ROS node that runs the sensor emulator, and publishes the simulated machine's own signals.

Sweeps leave by the sensor's sockets alone. ROS gets only what a real machine reports: its poses,
and whether ore is being drawn from the bottom of an ore pass. Under `use_sim_time` the node also
publishes the sensor's clock. Poses are in the site frame, which is the scene's own fixed one.
"""

import threading
from dataclasses import dataclass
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
from mmw_radar_core.records import to_plain
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.geometry import point, quaternion, vector
from mmw_radar_core.ros.messages import PUBLISH, STEADY, header, now_s
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_driver.devices.settings import Device
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.device.emulator import Emulator
from mmw_radar_sim.device.faults import Faults
from mmw_radar_sim.imperfections import machine_poses
from mmw_radar_sim.scenes.orepass import OrePassScene
from mmw_radar_sim.scenes.shovel import ShovelScene
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.simulation import POSE_PERIOD_S


@dataclass(frozen=True)
class _EmulatorStatus:
    """The values of the node's diagnostics.

    Attributes:
        sweeps_sent: Since the node started.
        lag_s: How far the sweeps are behind the wall's clock, on a computer too slow for them.
        scene_zero_s: The stamp at which the scene's time is 0, for comparing results with truth.
    """

    sweeps_sent: int
    lag_s: float
    scene_zero_s: float


class EmulatorNode(Node):
    """Serves the sensor's sockets from a thread, and publishes the machine's signals on a timer."""

    def __init__(self) -> None:
        super().__init__("emulator", **NODE_OPTIONS)
        config = declare_settings(self, Sim, Faults, Device, PoseSettings)
        self._pose_settings = config.get(PoseSettings)
        self._sim = config.get(Sim)

        pose, bucket = self._pose_settings, config.get(Bucket)
        radar_frame_id = config.get(Device).frame_id
        self._pose_publisher = _PosePublisher(self, pose.source, pose.topic, radar_frame_id)
        if config.profile == "shovel":
            self._bucket_publisher = _PosePublisher(
                self, bucket.source, bucket.topic, bucket.frame_id
            )
        if config.profile == "orepass":
            self._draw_publisher = self.create_publisher(Bool, "orepass/draw", PUBLISH)
        self._clock_publisher = None
        if self.get_parameter("use_sim_time").value:
            self._clock_publisher = self.create_publisher(Clock, "/clock", PUBLISH)

        emulator = Emulator(config)
        self._firmware = emulator.firmware
        self._stop = threading.Event()
        self._thread = threading.Thread(target=emulator.serve, args=(self._stop,), daemon=True)
        self._thread.start()
        self.create_timer(POSE_PERIOD_S, self._publish_signals, clock=STEADY)
        Diagnostics(self, "simulated", self._health)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Stop the emulator's thread, which closes its sockets, and then the node."""
        self._stop.set()
        self._thread.join()
        super().destroy_node()

    def _stamp_s(self) -> float:
        """Return the time for a stamp: the sensor's under `use_sim_time`, or else the node's."""
        if self._clock_publisher is not None:
            return self._firmware.clock_s()
        return now_s(self)

    def _publish_signals(self) -> None:
        """Publish the clock, the poses and the draw signal, as far as this machine has them."""
        stamp_s = self._stamp_s()
        time_s = np.array([self._firmware.scene_time_s()])
        site_header = header(stamp_s, self._pose_settings.site_frame)
        scene = self._firmware.sensor.scene

        if self._clock_publisher is not None:
            self._clock_publisher.publish(Clock(clock=site_header.stamp))
        if self._pose_settings.source != "fixed":
            machine = machine_poses(scene, time_s, self._pose_settings, self._sim)
            radar = machine.mounted(*self._pose_settings.mount)  # as far as the machine knows
            self._pose_publisher.publish(site_header, on_topic=machine, on_tf=radar)
        if isinstance(scene, ShovelScene):
            bucket = scene.bucket_poses(time_s)
            self._bucket_publisher.publish(site_header, on_topic=bucket, on_tf=bucket)
        if isinstance(scene, OrePassScene):
            ore = scene.ore_state(time_s)[0]
            self._draw_publisher.publish(Bool(data=bool(ore["drawing"])))

    def _health(self) -> Health:
        firmware = self._firmware
        status = _EmulatorStatus(
            sweeps_sent=firmware.total_sent,
            lag_s=firmware.lag_s,
            scene_zero_s=self._stamp_s() - firmware.scene_time_s(),
        )
        return Health(to_plain(status), state="idle" if firmware.port is None else "transmitting")


class _PosePublisher:
    """Publishes a pose on its topic, and on tf2 too where that is installed."""

    def __init__(self, node: Node, source: str, topic: str, frame_id: str) -> None:
        """Create the publishers.

        Args:
            node: Their owner.
            source: The `source` setting that perception reads this pose by. With `pose` the topic
                carries PoseStamped, and otherwise Odometry.
            topic: The topic's name.
            frame_id: The child frame on tf2.

        Raises:
            InputError: The source is `joints`, or it is `tf` and tf2 is not installed.
        """
        has_tf2 = find_spec("tf2_ros") is not None
        if source == "joints" or (source == "tf" and not has_tf2):
            raise InputError(f"the emulator cannot publish poses as {source} here; use odometry")
        self._frame_id = frame_id
        self._message_type = PoseStamped if source == "pose" else Odometry
        self._publisher = node.create_publisher(self._message_type, topic, PUBLISH)
        self._broadcaster = None
        if has_tf2:
            from tf2_ros import TransformBroadcaster

            self._broadcaster = TransformBroadcaster(node)

    def publish(self, site_header: Header, on_topic: Trajectory, on_tf: Trajectory) -> None:
        """Publish the first pose of each trajectory.

        Args:
            site_header: The stamp, and the frame that the poses are in.
            on_topic: The pose that the machine reports. For the radar, that is of the frame that
                it is mounted on.
            on_tf: The pose of `frame_id` itself.
        """
        message = self._message_type(header=site_header)
        pose = message.pose if self._message_type is PoseStamped else message.pose.pose
        pose.position = point(on_topic.position_m[0])
        pose.orientation = quaternion(Rotation.from_quat(on_topic.quaternion[0]))
        self._publisher.publish(message)

        if self._broadcaster is not None:
            stamped = TransformStamped(header=site_header, child_frame_id=self._frame_id)
            stamped.transform.translation = vector(on_tf.position_m[0])
            stamped.transform.rotation = quaternion(Rotation.from_quat(on_tf.quaternion[0]))
            self._broadcaster.sendTransform(stamped)
