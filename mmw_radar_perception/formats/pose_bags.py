"""Reading poses from a rosbag2: from the topics of any `pose.source`, or from its transforms."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.devices.settings import Device
from mmw_radar_driver.recordings.bag import filter_topic, read_messages
from mmw_radar_driver.recordings.static_transforms import is_static_transforms
from mmw_radar_perception.geometry.poses import Trajectory, stamp_s
from mmw_radar_perception.positioning.accuracy import AccuracyGate, ReportedPose
from mmw_radar_perception.positioning.decoders import (
    IMU_TYPE,
    POSE_TYPES,
    TYPE_OF_SOURCE,
    PoseMessageDecoder,
    make_decoder,
    source_topics,
)
from mmw_radar_perception.positioning.transform_tree import TransformTree, tf_mount_frame

_TF_TYPE = "tf2_msgs/msg/TFMessage"
_POSE_KINDS = tuple(POSE_TYPES.values())  # a bag's topic may be any of them, whichever is set


class PoseBag:
    """The messages of a bag from which poses can come. They are read once, and kept serialised."""

    def __init__(self, path: Path) -> None:
        kinds = {*TYPE_OF_SOURCE.values(), IMU_TYPE, _TF_TYPE}
        self._messages = [message for message in read_messages(path) if message.kind in kinds]

    def topic_rows(self, topic: str) -> Array:
        """Return the rows [n, 8] of a topic of poses, whatever their covariance."""
        decoder, messages = PoseMessageDecoder(), filter_topic(self._messages, topic, _POSE_KINDS)
        return _to_rows([pose for each in messages for pose in decoder.decode(each.decoded())])

    def source_rows(self, config: Config) -> Array:
        """Return the rows [n, 8] of `pose.source`'s topics, and warn of those that are too poor.

        Raises:
            InputError: A topic is missing, or none of its poses can be used.
        """
        settings = config.get(PoseSettings)
        decoder = make_decoder(settings, config)
        messages = [
            message.decoded()
            for topic, kinds in _kinds_of_topics(settings).items()
            for message in filter_topic(self._messages, topic, kinds)
        ]
        poses = [pose for each in sorted(messages, key=stamp_s) for pose in decoder.decode(each)]
        return _to_rows(_keep_accurate(poses, settings))

    def uses_tf(self, config: Config, sensor_frame: str) -> bool:
        """Tell whether the poses are to come from the transforms.

        They do if `pose.source` says so, or if the bag lacks its topic. If the transforms do not
        lead to the sensor, the topic serves even for `tf`.
        """
        settings = config.get(PoseSettings)
        kinds = _kinds_of_topics(settings)[settings.topic]
        has_topic = any(
            message.kind in kinds and f"/{message.topic}".endswith(f"/{settings.topic}")
            for message in self._messages
        )
        if has_topic and settings.source != "tf":
            return False
        is_connected = self._tree.connects(settings.site_frame, _posed_frame(config, sensor_frame))
        return is_connected or (settings.source == "tf" and not has_topic)

    def tf_poses(self, config: Config, sensor_frame: str) -> Trajectory:
        """Return poses from the transforms that give the sensor's, once `pose.mount_*` is applied.

        So where the transforms hold the whole mount, the inverse of `pose.mount_*` is applied here.
        """
        settings, frame = config.get(PoseSettings), _posed_frame(config, sensor_frame)
        if not self._tree.connects(settings.site_frame, frame):
            frames = ", ".join(sorted(self._tree.frames)) or "none"
            raise InputError(
                f"no transforms lead from '{settings.site_frame}' to '{frame}' (the bag's frames: "
                f"{frames}); check pose.site_frame, pose.mount_frame and device.frame_id"
            )
        poses = self._tree.trajectory(settings.site_frame, frame, settings.max_gap_s)
        if tf_mount_frame(config, sensor_frame or config.get(Device).frame_id):
            return poses
        offset_m, rotation = settings.mount
        return poses.mounted(-rotation.inv().apply(offset_m), rotation.inv())

    def hint(self, config: Config, sensor_frame: str) -> str:
        """Say which setting might give poses, in a bag that lacks the source's topic."""
        settings, frame = config.get(PoseSettings), _posed_frame(config, sensor_frame)
        has_fixes = any(message.kind == TYPE_OF_SOURCE["navsat"] for message in self._messages)
        if has_fixes and settings.source != "navsat":
            return " (it has satellite fixes, for which set pose.source to navsat)"
        if not self._tree.frames or self._tree.connects(settings.site_frame, frame):
            return ""
        return (
            f" (nor does its /tf lead from pose.site_frame, '{settings.site_frame}', to '{frame}'; "
            f"pose.mount_frame may be one of: {', '.join(sorted(self._tree.frames))})"
        )

    def warn_of_unused_mount(self, config: Config, sensor_frame: str) -> None:
        """Warn if the config has no mount for a topic's poses, but the static transforms have."""
        settings = config.get(PoseSettings)
        if any(settings.mount_xyz_m + settings.mount_rpy_deg) or settings.source == "tf":
            return
        static = TransformTree()
        for message in filter(is_static_transforms, self._messages):
            static.add(message.decoded(), is_static=True)
        frame = sensor_frame or config.get(Device).frame_id
        if static.is_displaced(frame):
            warn(
                f"/tf_static places '{frame}' on the machine, but the poses of '{settings.topic}' "
                "are taken as its own; if they are another frame's, set pose.mount_*"
            )

    @cached_property
    def _tree(self) -> TransformTree:
        tree = TransformTree()
        for message in self._messages:
            if message.kind == _TF_TYPE:
                tree.add(message.decoded(), is_static_transforms(message))
        return tree


def _posed_frame(config: Config, sensor_frame: str) -> str:
    """Name the frame whose poses are looked up in the transforms."""
    sensor_frame = sensor_frame or config.get(Device).frame_id
    return tf_mount_frame(config, sensor_frame) or sensor_frame


def _kinds_of_topics(settings: PoseSettings) -> dict[str, tuple[str, ...]]:
    """Return the ROS types that each of the source's topics may have in a bag."""
    topics = source_topics(settings) or {settings.topic: _POSE_KINDS[0]}
    return {name: _POSE_KINDS if kind in _POSE_KINDS else (kind,) for name, kind in topics.items()}


def _keep_accurate(poses: Sequence[ReportedPose], settings: PoseSettings) -> list[ReportedPose]:
    """Leave out the poses that `AccuracyGate` rejects, with one warning for each cause."""
    gate = AccuracyGate(settings)
    for pose in poses:
        gate.learn(pose)
    checks = [gate.check(pose) for pose in poses]
    causes = Counter(cause for _, cause in checks if cause).most_common()
    good = [pose for pose, (is_good, _) in zip(poses, checks, strict=True) if is_good]
    # One pose would hold for all time, which is no answer for a machine whose others were poor.
    if len(good) < min(len(poses), 2) or not good:
        raise InputError(causes[0][0] if causes else "no fix has an orientation at its time")
    for cause, count in causes:
        warn(f"{cause} ({count} of {len(poses)} poses)")
    return good


def _to_rows(poses: Sequence[ReportedPose]) -> Array:
    """Return the row of the last pose of each stamp. If any has a fix, drop the others."""
    rows = np.array(list({pose.row[0]: pose.row for pose in poses}.values()))

    # Without a fix, a satellite receiver sends NaN or a quaternion of zeros.
    has_fix = np.isfinite(rows).all(axis=1) & rows[:, 4:].any(axis=1)
    if not has_fix.any():
        return rows  # for the caller to refuse, with the reason
    return rows[has_fix]
