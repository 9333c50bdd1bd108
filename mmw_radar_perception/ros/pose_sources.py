"""Sources of a frame's poses in the site frame: topics, joint states, tf2, or a fixed mount.

All have the interface `PoseSource`, and none ever blocks. The times that they accept and return
are those at which a pose held: its stamp less `pose.delay_s`.

The site frame is the fixed frame in which the poses are given. The mount, `pose.mount_*`, is the
radar's pose in the frame that a topic's poses describe. Applying it gives the radar's own poses.
"""

import math
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.time import Time
from sensor_msgs.msg import JointState

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.messages import SUBSCRIBE, joint_positions, message_class, seconds
from mmw_radar_perception.geometry.poses import Trajectory, apply_mount, pose_row, stamp_s
from mmw_radar_perception.positioning.accuracy import AccuracyGate, ReportedPose
from mmw_radar_perception.positioning.decoders import (
    JOINTS_TYPE,
    PoseDecoder,
    make_decoder,
    source_topics,
)
from mmw_radar_perception.positioning.history import PoseHistory
from mmw_radar_perception.positioning.transform_tree import tf_mount_frame
from mmw_radar_perception.shovel.kinematics import bucket_pose
from mmw_radar_perception.shovel.settings import Bucket, Shovel

_MAX_POSES = 20_000  # kept from a topic: 200 s at 100 Hz
# The executor reads one pose for each cloud while clouds wait, so a busy node needs a deep queue.
_POSES_QOS = QoSProfile(depth=4096, reliability=SUBSCRIBE.reliability)
_TF_HISTORY_S = 60.0  # twice the greatest `pose.max_wait_s`
_TF_STEP_S = 0.02  # tf2 is sampled this often, and poses in between are interpolated
_TF_HISTORY_TICKS = round(_TF_HISTORY_S / _TF_STEP_S)


class PoseSource(Protocol):
    """What every source of poses offers.

    Attributes:
        frame: The name of the site frame, in which the poses are given.
        name: What to call the source in a warning.
    """

    frame: str
    name: str

    @property
    def rejected(self) -> int:
        """How many poses have been dropped as invalid, as poor, or as jumps."""

    @property
    def steps(self) -> int:
        """How many steps have been found in the poses."""

    def warning(self) -> str:
        """Name what has been wrong with the poses since the last call, and the setting for it."""

    def latest_s(self, cloud_frame: str) -> float:
        """Return the newest pose's time: -inf if there is none, and inf if it never changes."""

    def between(self, cloud_frame: str, start_s: float, end_s: float) -> Trajectory | None:
        """Return the known poses around this interval, or None if too few to interpolate.

        They need not cover the interval. `cloud_frame` is the frame that the cloud names, and
        only tf2 needs it.
        """


class _Stream:
    """A `PoseHistory` of bounded length, which gives trajectories and words its warnings."""

    def __init__(self, settings: PoseSettings) -> None:
        self.history = PoseHistory(settings, _MAX_POSES)
        self._settings = settings
        self._steps_told = 0

    def latest_s(self) -> float:
        return self.history.latest_s - self._settings.delay_s

    def between(self, start_s: float, end_s: float) -> Trajectory | None:
        """Return the poses around an interval, with the delay taken off and the mount applied."""
        delay_s = self._settings.delay_s
        rows = self.history.rows(start_s + delay_s, end_s + delay_s)
        return apply_mount(Trajectory.from_rows(rows), self._settings) if len(rows) >= 2 else None

    def warning(self) -> str:
        has_stepped, self._steps_told = self.history.steps > self._steps_told, self.history.steps
        if not (has_stepped or self.history.is_correcting):
            return ""
        return (
            f"the poses stepped {self.history.last_step}; they are held to their longest level "
            "for up to pose.max_step_s"
        )


class TopicPoses:
    """Poses from one or two topics.

    Args:
        settings: The delay, the limits, and the mount that is applied to each pose.
        topics: The ROS type of each, by its name.
        decoder: Turns their messages into poses. Where those are poses already, the site frame is
            the one that they name.
    """

    def __init__(
        self, node: Node, settings: PoseSettings, topics: dict[str, str], decoder: PoseDecoder
    ) -> None:
        self.frame = settings.site_frame
        self._decoder = decoder
        self._accuracy = AccuracyGate(settings)
        self._stream = _Stream(settings)
        self._poor_poses = 0
        self._accuracy_warning = ""
        subscriptions = [
            node.create_subscription(message_class(kind), topic, self._on_message, _POSES_QOS)
            for topic, kind in topics.items()
        ]
        self.name = " and ".join(each.topic_name for each in subscriptions)

    @property
    def rejected(self) -> int:
        return self._poor_poses + self._stream.history.rejected

    @property
    def steps(self) -> int:
        return self._stream.history.steps

    def warning(self) -> str:
        of_accuracy, self._accuracy_warning = self._accuracy_warning, ""
        return "; ".join(filter(None, [of_accuracy, self._stream.warning()]))

    def latest_s(self, cloud_frame: str) -> float:
        return self._stream.latest_s()

    def between(self, cloud_frame: str, start_s: float, end_s: float) -> Trajectory | None:
        return self._stream.between(start_s, math.inf)

    def _on_message(self, message: Any) -> None:
        for pose in self._decoder.decode(message):
            is_good, warning = self._accuracy.check(pose)
            self._accuracy_warning = warning or self._accuracy_warning
            if not is_good:
                self._poor_poses += 1
            elif self._stream.history.add(pose.row) and hasattr(message, "pose"):
                self.frame = message.header.frame_id or self.frame


class JointPoses(TopicPoses):
    """A rope shovel's bucket poses, by forward kinematics from two lengths in its joint states.

    The crowd is the handle's length from its pivot on the boom, and the hoist is the rope's from
    the boom's tip. `bucket_pose` solves their triangle by the law of cosines. The poses are in the
    machine's frame, which then serves as the site frame.
    """

    def __init__(self, node: Node, settings: PoseSettings, shovel: Shovel) -> None:
        super().__init__(node, settings, {settings.topic: JOINTS_TYPE}, decoder=self)
        self._shovel = shovel

    def decode(self, message: JointState) -> list[ReportedPose]:
        """Return the bucket's pose, if the lengths allow one."""
        lengths_m = joint_positions(message)
        # A missing joint reads as zero, for which there is no pose.
        crowd_m = lengths_m.get(self._shovel.crowd_joint, 0)
        hoist_m = lengths_m.get(self._shovel.hoist_joint, 0)
        pose = bucket_pose(self._shovel, crowd_m, hoist_m)  # x, y, z, qx, qy, qz, qw
        return [] if pose is None else [ReportedPose((seconds(message.header.stamp), *pose))]


class FixedPoses:
    """The one pose of a radar that stands still where `pose.mount_*` puts it."""

    def __init__(self, settings: PoseSettings) -> None:
        self._poses = apply_mount(Trajectory.still(), settings)
        self.frame = settings.site_frame
        self.name = "pose"
        self.rejected = 0
        self.steps = 0

    def warning(self) -> str:
        return ""

    def latest_s(self, cloud_frame: str) -> float:
        return math.inf

    def between(self, cloud_frame: str, start_s: float, end_s: float) -> Trajectory | None:
        return self._poses


class TfPoses:
    """Poses from tf2, sampled at even steps. They include the mount, but see `tf_mount_frame`.

    Args:
        config: The machine's. Without it, `pose.mount_*` is never applied.
        child_frame: The frame whose poses are wanted. By default it is each cloud's own.

    Raises:
        InputError: tf2_ros is not installed.
    """

    def __init__(
        self, node: Node, settings: PoseSettings, config: Config | None, child_frame: str = ""
    ) -> None:
        if not find_spec("tf2_ros"):
            raise InputError("a source is tf, but tf2_ros is not installed; use odometry")
        import tf2_ros

        self._settings = settings
        self._config = config
        self._child_frame = child_frame
        self.frame = settings.site_frame
        self.name = "tf"
        self._followed: dict[str, _FollowedFrame] = {}
        self._buffer = tf2_ros.Buffer(Duration(seconds=_TF_HISTORY_S), node)
        self._lookup_error = tf2_ros.TransformException
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    @property
    def rejected(self) -> int:
        return sum(each.stream.history.rejected for each in self._followed.values())

    @property
    def steps(self) -> int:
        return sum(each.stream.history.steps for each in self._followed.values())

    def warning(self) -> str:
        return max([each.stream.warning() for each in self._followed.values()], default="")

    def latest_s(self, cloud_frame: str) -> float:
        followed = self._follow(cloud_frame)
        return math.inf if followed.static is not None else followed.stream.latest_s()

    def between(self, cloud_frame: str, start_s: float, end_s: float) -> Trajectory | None:
        followed = self._follow(cloud_frame)
        if followed.static is not None:
            return apply_mount(followed.static, followed.settings)
        return followed.stream.between(start_s, end_s)

    def _follow(self, cloud_frame: str) -> "_FollowedFrame":
        """Bring a frame's history up to the newest transform."""
        frame = self._child_frame or cloud_frame
        if frame not in self._followed:
            mount_frame = tf_mount_frame(self._config, frame) if self._config else ""
            settings = self._settings if mount_frame else _without_mount(self._settings)
            self._followed[frame] = _FollowedFrame(
                mount_frame or frame, settings, _Stream(settings)
            )
        followed = self._followed[frame]
        newest = self._look_up(followed.frame, stamp_ns=0)  # to tf2, zero means the newest
        if newest is None:
            return followed
        is_static = newest[0] == 0  # tf2 gives a transform that never changes a stamp of zero
        followed.static = Trajectory.from_rows(np.array([newest])) if is_static else None

        last_tick = math.floor(newest[0] / _TF_STEP_S)
        has_jumped_back = last_tick < followed.tick
        first_tick = max(last_tick - _TF_HISTORY_TICKS, 0 if has_jumped_back else followed.tick) + 1
        for tick in range(first_tick, last_tick + 1):
            if row := self._look_up(followed.frame, tick * round(_TF_STEP_S * 1e9)):
                followed.stream.history.add(row)
        followed.tick = last_tick
        return followed

    def _look_up(self, frame: str, stamp_ns: int) -> tuple[float, ...] | None:
        """Return the row of a frame's pose in the site frame, or None if tf2 has none."""
        try:
            found = self._buffer.lookup_transform(self.frame, frame, Time(nanoseconds=stamp_ns))
        except self._lookup_error:
            return None
        return pose_row(stamp_s(found), found.transform.translation, found.transform.rotation)


@dataclass
class _FollowedFrame:
    """What has been sampled of one frame on tf2.

    Attributes:
        settings: With the mount that leads from it to the sensor.
        tick: The stamp up to which it is sampled, in steps of `_TF_STEP_S`.
        static: Its one pose, if it never moves.
    """

    frame: str
    settings: PoseSettings
    stream: _Stream
    tick: int = 0
    static: Trajectory | None = None


def radar_source(node: Node, settings: PoseSettings, config: Config | None = None) -> PoseSource:
    """Create the source of the radar's poses that `pose.source` names.

    Args:
        config: The machine's, for the grid of `navsat` and the radar's frame on tf2.
    """
    if settings.source == "tf":
        return TfPoses(node, settings, config)
    if settings.source == "fixed":
        return FixedPoses(settings)
    decoder = make_decoder(settings, config or Config())
    return TopicPoses(node, settings, source_topics(settings), decoder)


def bucket_source(node: Node, config: Config) -> PoseSource:
    """Create the source of a shovel's bucket poses that `bucket.source` names.

    They have the same delay as the radar's poses, but the radar's mount does not apply to them.
    """
    bucket = config.get(Bucket)
    settings = _without_mount(replace(config.get(PoseSettings), topic=bucket.topic))
    if bucket.source == "joints":
        return JointPoses(node, settings, config.get(Shovel))
    if bucket.source == "tf":
        return TfPoses(node, settings, None, bucket.frame_id)
    return radar_source(node, replace(settings, source=bucket.source))


def _without_mount(settings: PoseSettings) -> PoseSettings:
    return replace(settings, mount_xyz_m=(0.0, 0.0, 0.0), mount_rpy_deg=(0.0, 0.0, 0.0))
