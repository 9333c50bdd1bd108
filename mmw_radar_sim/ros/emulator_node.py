"""The emulator, with the machine's navigation system beside it.

Sweeps leave by the sensor's sockets alone. ROS gets only the poses that a real machine reports.
"""

import threading
from importlib.util import find_spec

import numpy as np
from geometry_msgs.msg import PoseStamped, Quaternion, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from mmw_radar_driver.devices.settings import Device
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.ros.diagnostics import Diagnostics, Health
from mmw_radar_driver.ros.messages import PUBLISH, header
from mmw_radar_driver.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_perception.poses import PoseSettings, Trajectory
from mmw_radar_sim.emulator import Emulator
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.simulate import POSE_PERIOD_S, navigation


class EmulatorNode(Node):
    def __init__(self) -> None:
        super().__init__("emulator", **AUTOMATIC)
        config = declare_settings(self, Sim, Device, PoseSettings)
        self._settings, self._frame_id = config.get(PoseSettings), config.get(Device).frame_id
        self._tf = None
        if find_spec("tf2_ros"):
            from tf2_ros import TransformBroadcaster

            self._tf = TransformBroadcaster(self)
        elif self._settings.source == "tf":
            raise InputError("pose.source is tf, but tf2_ros is not installed; use odometry")
        kind = PoseStamped if self._settings.source == "pose" else Odometry
        self._publisher = self.create_publisher(kind, self._settings.topic, PUBLISH)
        emulator, self._stop = Emulator(config), threading.Event()
        self._firmware = emulator.firmware
        self._thread = threading.Thread(target=emulator.serve, args=(self._stop,), daemon=True)
        self._thread.start()
        self.create_timer(POSE_PERIOD_S, self._publish_pose)
        Diagnostics(self, "simulated", self._health)

    def destroy_node(self) -> None:
        self._stop.set()
        self._thread.join()
        super().destroy_node()

    def _publish_pose(self) -> None:
        now_s, clock_s = self.get_clock().now().nanoseconds / 1e9, self._firmware.clock_s()
        scene, time_s = (
            self._firmware.sensor.scene,
            np.array([self._firmware.scene_time_s(clock_s)]),
        )
        message = PoseStamped(header=header(now_s, self._settings.site_frame))
        position, message.pose.orientation = _first(navigation(scene, time_s, self._settings))
        message.pose.position.x, message.pose.position.y, message.pose.position.z = position
        if self._settings.source == "pose":
            self._publisher.publish(message)
        else:
            odometry = Odometry(header=message.header, child_frame_id=f"{self._frame_id}_mount")
            odometry.pose.pose = message.pose
            self._publisher.publish(odometry)
        if self._tf:
            moved = TransformStamped(header=message.header, child_frame_id=self._frame_id)
            shift = moved.transform.translation
            (shift.x, shift.y, shift.z), moved.transform.rotation = _first(scene.poses(time_s))
            self._tf.sendTransform(moved)

    def _health(self) -> Health:
        firmware = self._firmware
        values = {
            "sweeps_sent": firmware.total_sent,
            "scene_time_s": firmware.scene_time_s(firmware.clock_s()),
        }
        return Health(values, state="idle" if firmware.port is None else "transmitting")


def _first(poses: Trajectory) -> tuple[list[float], Quaternion]:
    x, y, z, w = poses.quaternion[0].tolist()
    return poses.position_m[0].tolist(), Quaternion(x=x, y=y, z=z, w=w)
