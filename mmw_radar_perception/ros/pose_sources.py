"""Sources of a frame's poses in the site frame: a topic, joint states, tf2, or a fixed mount.

All have the interface `PoseSource`, and none ever blocks. The times that they accept and return
are those at which a pose held: its stamp less `pose.delay_s`.

The site frame is the fixed frame in which the poses are given. The mount, `pose.mount_*`, is the
radar's pose in the frame that a topic's poses describe. Applying it gives the radar's own poses.
"""

import math
from dataclasses import replace
from importlib.util import find_spec
from typing import Protocol

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.time import Time
from sensor_msgs.msg import JointState

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.messages import SUBSCRIBE, joint_positions, seconds
from mmw_radar_perception.geometry.poses import Trajectory, apply_mount, pose_row
from mmw_radar_perception.positioning.gate import PoseGate, is_valid_pose
from mmw_radar_perception.positioning.history import PoseHistory
from mmw_radar_perception.shovel.kinematics import bucket_pose
from mmw_radar_perception.shovel.settings import Bucket, Shovel

_MAX_POSES = 20_000  # kept from a topic: 200 s at 100 Hz
_TF_HISTORY_S = 60.0  # twice the greatest `pose.max_wait_s`
_TF_STEP_S = 0.02  # tf2 is sampled this often, and poses in between are interpolated

_PoseRow = tuple[float, ...]  # stamp, x, y, z, qx, qy, qz, qw


class PoseSource(Protocol):
    """What every source of poses offers.

    Attributes:
        frame: The name of the site frame, in which the poses are given.
        name: What to call the source in a warning.
        rejected: How many poses have been dropped as invalid, or as jumps.
    """

    frame: str
    name: str
    rejected: int

    def latest_s(self, cloud_frame: str) -> float:
        """Return the newest pose's time: -inf if there is none, and inf if it never changes."""

    def between(self, cloud_frame: str, start_s: float, end_s: float) -> Trajectory | None:
        """Return the known poses around this interval, or None if too few to interpolate.

        They need not cover the interval. `cloud_frame` is the frame that the cloud names, and
        only tf2 needs it.
        """


class TopicPoses:
    """Poses from an Odometry or PoseStamped topic. The site frame is the one its messages name.

    Args:
        settings: The topic, its delay, and the mount that is applied to each pose.
        message_type: The topic's type, if it is not the one that `settings.source` implies.
    """

    def __init__(
        self, node: Node, settings: PoseSettings, message_type: type | None = None
    ) -> None:
        self._settings = settings
        self.frame = settings.site_frame
        self.rejected = 0
        self._history = PoseHistory(settings, _MAX_POSES)
        if message_type is None:
            message_type = PoseStamped if settings.source == "pose" else Odometry
        subscription = node.create_subscription(
            message_type, settings.topic, self._on_message, SUBSCRIBE
        )
        self.name = subscription.topic_name

    def latest_s(self, cloud_frame: str) -> float:
        return self._history.latest_s - self._settings.delay_s

    def between(self, cloud_frame: str, start_s: float, end_s: float) -> Trajectory | None:
        """Return the poses from the last one before `start_s` to the newest, and at least two.

        The delay is taken off their stamps, and the mount is applied.
        """
        rows = self._history.rows(start_s + self._settings.delay_s)
        return apply_mount(Trajectory.from_rows(rows), self._settings) if len(rows) >= 2 else None

    def _on_message(self, message: Odometry | PoseStamped) -> None:
        pose = message.pose.pose if isinstance(message, Odometry) else message.pose
        row = pose_row(seconds(message.header.stamp), pose.position, pose.orientation)
        if self._store(row) and message.header.frame_id:
            self.frame = message.header.frame_id

    def _store(self, row: _PoseRow) -> bool:
        """Add a pose to the history. Return False if it is dropped as invalid or a jump."""
        is_kept = self._history.add(row)
        self.rejected = self._history.rejected
        return is_kept


class JointPoses(TopicPoses):
    """A rope shovel's bucket poses, by forward kinematics from two lengths in its joint states.

    The crowd is the handle's length from its pivot on the boom, and the hoist is the rope's from
    the boom's tip. `bucket_pose` solves their triangle by the law of cosines. The poses are in the
    machine's frame, which then serves as the site frame.
    """

    def __init__(self, node: Node, settings: PoseSettings, shovel: Shovel) -> None:
        super().__init__(node, settings, JointState)
        self._shovel = shovel

    def _on_message(self, message: JointState) -> None:
        lengths_m = joint_positions(message)
        # A missing joint reads as zero, for which there is no pose.
        crowd_m = lengths_m.get(self._shovel.crowd_joint, 0)
        hoist_m = lengths_m.get(self._shovel.hoist_joint, 0)
        pose = bucket_pose(self._shovel, crowd_m, hoist_m)  # x, y, z, qx, qy, qz, qw
        if pose is not None:
            self._store((seconds(message.header.stamp), *pose))


class FixedPoses:
    """The one pose of a radar that stands still where `pose.mount_*` puts it."""

    def __init__(self, settings: PoseSettings) -> None:
        self._poses = apply_mount(Trajectory.still(), settings)
        self.frame = settings.site_frame
        self.name = "pose"
        self.rejected = 0

    def latest_s(self, cloud_frame: str) -> float:
        return math.inf

    def between(self, cloud_frame: str, start_s: float, end_s: float) -> Trajectory | None:
        return self._poses


class TfPoses:
    """Poses from tf2, which already includes the mount.

    Args:
        child_frame: The frame whose poses are wanted. By default it is each cloud's own.

    Raises:
        InputError: tf2_ros is not installed.
    """

    def __init__(self, node: Node, settings: PoseSettings, child_frame: str = "") -> None:
        if not find_spec("tf2_ros"):
            raise InputError("a source is tf, but tf2_ros is not installed; use odometry")
        import tf2_ros

        self._child_frame = child_frame
        self._delay_s = settings.delay_s
        self.frame = settings.site_frame
        self.name = "tf"
        self.rejected = 0
        self._gate = PoseGate(settings)
        self._buffer = tf2_ros.Buffer(Duration(seconds=_TF_HISTORY_S), node)
        self._lookup_error = tf2_ros.TransformException
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def latest_s(self, cloud_frame: str) -> float:
        newest = self._look_up(cloud_frame, Time())  # to tf2, time zero means the newest
        if newest is None:
            return -math.inf
        stamp_s = seconds(newest.header.stamp)
        is_static = stamp_s == 0  # tf2 gives a transform that never changes a stamp of zero
        return math.inf if is_static else stamp_s - self._delay_s

    def between(self, cloud_frame: str, start_s: float, end_s: float) -> Trajectory | None:
        """Sample tf2 at even steps over the interval, leaving out unknown times and jumps."""
        rows = []
        for time_s in np.arange(max(start_s, 0), end_s + _TF_STEP_S, _TF_STEP_S).tolist():
            stamp_ns = max(round((time_s + self._delay_s) * 1e9), 1)  # zero would mean the newest
            found = self._look_up(cloud_frame, Time(nanoseconds=stamp_ns))
            if found is not None:
                rows.append(pose_row(time_s, found.transform.translation, found.transform.rotation))
        good_rows = [row for row in rows if is_valid_pose(row) and self._gate.accepts(row)]
        self.rejected += len(rows) - len(good_rows)
        return Trajectory.from_rows(np.array(good_rows)) if len(good_rows) >= 2 else None

    def _look_up(self, cloud_frame: str, stamp: Time) -> TransformStamped | None:
        """Return the frame's pose in the site frame at this stamp, or None if tf2 has none."""
        child_frame = self._child_frame if self._child_frame else cloud_frame
        try:
            return self._buffer.lookup_transform(self.frame, child_frame, stamp)
        except self._lookup_error:
            return None


def radar_source(node: Node, settings: PoseSettings) -> PoseSource:
    """Create the source of the radar's poses that `pose.source` names."""
    if settings.source == "tf":
        return TfPoses(node, settings)
    if settings.source == "fixed":
        return FixedPoses(settings)
    return TopicPoses(node, settings)


def bucket_source(node: Node, config: Config) -> PoseSource:
    """Create the source of a shovel's bucket poses that `bucket.source` names.

    They have the same delay as the radar's poses, but the radar's mount does not apply to them.
    """
    bucket = config.get(Bucket)
    zero = (0.0, 0.0, 0.0)
    settings = replace(
        config.get(PoseSettings), topic=bucket.topic, mount_xyz_m=zero, mount_rpy_deg=zero
    )
    if bucket.source == "joints":
        return JointPoses(node, settings, config.get(Shovel))
    if bucket.source == "tf":
        return TfPoses(node, settings, bucket.frame_id)
    return TopicPoses(node, replace(settings, source=bucket.source))
