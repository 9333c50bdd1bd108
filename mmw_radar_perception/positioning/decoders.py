"""From the messages of each `pose.source` to poses in the site frame.

A message is anything with the fields of its ROS type, so rclpy's and a bag's serve alike.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.config import Config
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.poses import pose_row, stamp_s
from mmw_radar_perception.positioning.accuracy import ReportedPose, stated_sigmas
from mmw_radar_perception.positioning.navsat import NavSatDecoder
from mmw_radar_perception.terrain.settings import Terrain

POSE_TYPES = {
    "odometry": "nav_msgs/msg/Odometry",
    "pose": "geometry_msgs/msg/PoseStamped",
    "pose_covariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
}
JOINTS_TYPE = "sensor_msgs/msg/JointState"
TYPE_OF_SOURCE = POSE_TYPES | {
    "navsat": "sensor_msgs/msg/NavSatFix",
    "swing": JOINTS_TYPE,
    "joints": JOINTS_TYPE,  # a bucket's
}
IMU_TYPE = "sensor_msgs/msg/Imu"


class PoseDecoder(Protocol):
    """Turns the messages of a source's topics into poses."""

    def decode(self, message: Any) -> Sequence[ReportedPose]:
        """Take the next message, and return the poses that it completes."""


class PoseMessageDecoder:
    """Reads Odometry, PoseStamped and PoseWithCovarianceStamped."""

    def decode(self, message: Any) -> Sequence[ReportedPose]:
        has_covariance = hasattr(message.pose, "covariance")
        pose = message.pose.pose if has_covariance else message.pose
        row = pose_row(stamp_s(message), pose.position, pose.orientation)
        if has_covariance:
            return [ReportedPose(row, stated_sigmas(message.pose.covariance))]
        return [ReportedPose(row)]


class SwingDecoder:
    """Turns a house about the axis of its surveyed tub, by the angle in a JointState.

    The posed frame has its origin on that axis. The angle may wrap at any value or count whole
    turns, since orientations are interpolated along the shorter arc.
    """

    def __init__(self, settings: PoseSettings) -> None:
        self._settings = settings
        self._tub = Rotation.from_euler("xyz", settings.tub_rpy_deg, degrees=True)
        self._has_seen_joint = False

    def decode(self, message: Any) -> Sequence[ReportedPose]:
        settings = self._settings
        angle_rad = dict(zip(message.name, message.position, strict=False)).get(
            settings.swing_joint
        )
        if angle_rad is None:
            # Other joints' messages may share the topic.
            fault = f"no joint is named '{settings.swing_joint}'; check pose.swing_joint"
            return [] if self._has_seen_joint else [ReportedPose(fault=fault)]
        self._has_seen_joint = True
        if not np.isfinite(angle_rad):
            return [ReportedPose(fault="the swing angle is not a number; check the encoder")]
        swing = Rotation.from_rotvec([0, 0, -angle_rad if settings.swing_clockwise else angle_rad])
        quaternion = (self._tub * swing).as_quat().tolist()
        return [ReportedPose((stamp_s(message), *settings.tub_xyz_m, *quaternion))]


def source_topics(settings: PoseSettings) -> dict[str, str]:
    """Return the ROS type of each topic that `pose.source` reads; none for `tf` and `fixed`."""
    if settings.source not in TYPE_OF_SOURCE:
        return {}
    imu = {settings.imu_topic: IMU_TYPE} if settings.source == "navsat" else {}
    return {settings.topic: TYPE_OF_SOURCE[settings.source], **imu}


def make_decoder(settings: PoseSettings, config: Config) -> PoseDecoder:
    """Make the decoder of `settings.source`. Of the config, only `terrain.crs` is used."""
    if settings.source == "navsat":
        return NavSatDecoder(settings, config.get(Terrain).crs)
    if settings.source == "swing":
        return SwingDecoder(settings)
    return PoseMessageDecoder()
