"""A frame's poses, from a topic, from tf2 or from joints. None ever blocks."""

import math
from collections import deque
from dataclasses import replace
from importlib.util import find_spec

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
from mmw_radar_core.ros.messages import SUBSCRIBE, positions, seconds
from mmw_radar_perception.geometry.poses import Trajectory, pose_row, radar_of
from mmw_radar_perception.shovel.kinematics import bucket_pose
from mmw_radar_perception.shovel.settings import Bucket, Shovel

_HISTORY_S = 60.0
_MOST_POSES = 20_000
_TF_STEP_S = 0.02


class TopicPoses:
    """The site frame is the one that the messages name."""

    def __init__(self, node: Node, settings: PoseSettings, kind: type | None = None) -> None:
        self._settings = settings
        self.frame = settings.site_frame
        self._rows: deque[tuple[float, ...]] = deque(maxlen=_MOST_POSES)
        kind = kind or (PoseStamped if settings.source == "pose" else Odometry)
        subscription = node.create_subscription(kind, settings.topic, self._on_pose, SUBSCRIBE)
        self.name = subscription.topic_name

    def latest_s(self, frame: str) -> float:
        return self._rows[-1][0] - self._settings.delay_s if self._rows else -math.inf

    def between(self, frame: str, start_s: float, end_s: float) -> Trajectory | None:
        earliest_s, rows = start_s + self._settings.delay_s, []
        for row in reversed(self._rows):
            rows.append(row)
            if row[0] < earliest_s and len(rows) > 1:
                break
        return radar_of(Trajectory.of(np.array(rows[::-1])), self._settings) if rows[1:] else None

    def _on_pose(self, message: Odometry | PoseStamped) -> None:
        pose = message.pose.pose if isinstance(message, Odometry) else message.pose
        self._keep(pose_row(seconds(message.header.stamp), pose.position, pose.orientation))
        self.frame = message.header.frame_id or self.frame

    def _keep(self, row: tuple[float, ...]) -> None:
        if not math.isfinite(sum(row)) or abs(math.hypot(*row[4:]) - 1) > 0.02:
            return  # a receiver with no fix; the gap shows as points without a pose
        if self._rows and row[0] < self._rows[-1][0] - self._settings.max_gap_s:
            self._rows.clear()  # a bag has looped
        if not self._rows or row[0] > self._rows[-1][0]:
            self._rows.append(row)


class JointPoses(TopicPoses):
    def __init__(self, node: Node, settings: PoseSettings, shovel: Shovel) -> None:
        super().__init__(node, settings, JointState)
        self._shovel = shovel

    def _on_pose(self, message: JointState) -> None:
        joints, shovel = positions(message), self._shovel
        crowd_m = joints.get(shovel.crowd_joint, 0)
        hoist_m = joints.get(shovel.hoist_joint, 0)
        if pose := bucket_pose(shovel, crowd_m, hoist_m):
            self._keep((seconds(message.header.stamp), *pose))


class FixedPoses:
    def __init__(self, _: Node, settings: PoseSettings) -> None:
        self._poses = radar_of(Trajectory.still(), settings)
        self.frame = settings.site_frame
        self.name = "pose"

    def latest_s(self, frame: str) -> float:
        return math.inf

    def between(self, frame: str, start_s: float, end_s: float) -> Trajectory | None:
        return self._poses


class TfPoses:
    """Of the cloud's frame, unless another is named."""

    def __init__(self, node: Node, settings: PoseSettings, child: str = "") -> None:
        self._child = child
        if not find_spec("tf2_ros"):
            raise InputError("a source is tf, but tf2_ros is not installed; use odometry")
        import tf2_ros

        self._delay_s = settings.delay_s
        self.frame = settings.site_frame
        self.name = "tf"
        self._buffer = tf2_ros.Buffer(Duration(seconds=_HISTORY_S), node)
        self._missing = tf2_ros.TransformException
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def latest_s(self, frame: str) -> float:
        if (found := self._look_up(frame, Time())) is None:
            return -math.inf
        stamp_s = seconds(found.header.stamp)
        return stamp_s - self._delay_s if stamp_s else math.inf  # static

    def between(self, frame: str, start_s: float, end_s: float) -> Trajectory | None:
        rows = []
        for time_s in np.arange(max(start_s, 0), end_s + _TF_STEP_S, _TF_STEP_S).tolist():
            moment = Time(nanoseconds=max(round((time_s + self._delay_s) * 1e9), 1))
            if found := self._look_up(frame, moment):
                rows.append(pose_row(time_s, found.transform.translation, found.transform.rotation))
        return Trajectory.of(np.array(rows)) if rows[1:] else None

    def _look_up(self, frame: str, moment: Time) -> TransformStamped | None:
        try:
            return self._buffer.lookup_transform(self.frame, self._child or frame, moment)
        except self._missing:
            return None


Poses = TopicPoses | FixedPoses | TfPoses


def pose_source(node: Node, settings: PoseSettings) -> Poses:
    kinds: dict[str, type[Poses]] = {"tf": TfPoses, "fixed": FixedPoses}
    return kinds.get(settings.source, TopicPoses)(node, settings)


def bucket_source(node: Node, config: Config) -> Poses:
    """The bucket's poses, which have the radar's delay but not its mount."""
    bucket, zero = config.get(Bucket), (0.0, 0.0, 0.0)
    own = replace(
        config.get(PoseSettings), topic=bucket.topic, mount_xyz_m=zero, mount_rpy_deg=zero
    )
    if bucket.source == "joints":
        return JointPoses(node, own, config.get(Shovel))
    if bucket.source == "tf":
        return TfPoses(node, own, bucket.frame_id)
    return TopicPoses(node, replace(own, source=bucket.source))
