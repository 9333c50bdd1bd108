"""Poses from tf2's messages, without tf2: for reading a bag."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.devices.settings import Device
from mmw_radar_perception.geometry.poses import Trajectory, pose_row, stamp_s
from mmw_radar_perception.positioning.gate import is_valid_pose


def tf_mount_frame(config: Config, sensor_frame: str) -> str:
    """Name the frame on tf2 to which `pose.mount_*` is applied to give this sensor's poses.

    That is `pose.mount_frame` if the driver broadcasts the mount from there, so that today's mount
    replaces a recorded one. It is the sensor's own frame if `pose.mount_frame` names that, and the
    mount is then a correction to tf2's. Otherwise it is empty: tf2 has the whole mount.
    """
    device, mount_frame = config.get(Device), config.get(PoseSettings).mount_frame
    is_broadcast = device.mount_tf and sensor_frame == device.frame_id
    return mount_frame if is_broadcast or mount_frame == sensor_frame else ""


class TransformTree:
    """All the transforms of a recording. Each frame has one parent: the last that it was given."""

    def __init__(self) -> None:
        self._parent: dict[str, str] = {}
        self._links: dict[tuple[str, str], dict[float, tuple[float, ...]]] = defaultdict(dict)

    @property
    def frames(self) -> set[str]:
        """The names of all the frames."""
        return {*self._parent, *self._parent.values()}

    def add(self, message: Any, is_static: bool) -> None:
        """Take in a TFMessage. Like tf2, ignore a leading slash, and any invalid transform."""
        for stamped in message.transforms:
            parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
            row = pose_row(
                stamp_s(stamped), stamped.transform.translation, stamped.transform.rotation
            )
            if parent and child and parent != child and is_valid_pose(row):
                self._parent[child] = parent
                if is_static:
                    self._links[parent, child].clear()  # a single pose holds for all time
                self._links[parent, child][row[0]] = row

    def connects(self, first: str, second: str) -> bool:
        """Tell whether a chain of transforms leads from one frame to another."""
        first_line, second_line = self._ancestry(first), self._ancestry(second)
        return first_line[0] in self.frames and first_line[-1] == second_line[-1]

    def is_displaced(self, frame: str) -> bool:
        """Tell whether a frame has a parent, and is ever moved or turned from it."""
        if frame not in self._parent:
            return False
        link = self._link(frame)
        return bool(link.position_m.any() or link.quaternion[:, :3].any())

    def trajectory(self, site_frame: str, frame: str, max_gap_s: float) -> Trajectory:
        """Compose a frame's poses in the site frame, to which it must be connected.

        There is a pose at each stamp of each link that moves, if every link is known at that time.
        Each link is interpolated between its own stamps, over `max_gap_s` at most.

        Raises:
            InputError: The links are never known at the same time.
        """
        site_line, own_line = self._ancestry(site_frame), self._ancestry(frame)
        site_links = [self._link(each) for each in site_line if each not in own_line]
        own_links = [self._link(each) for each in own_line if each not in site_line]
        moving = [link for link in site_links + own_links if len(link) > 1]
        time_s = np.unique(np.concatenate([link.time_s for link in moving] or [np.zeros(1)]))
        for link in moving:
            time_s = time_s[link.covers(time_s, max_gap_s)]
        if moving and len(time_s) < 2:
            raise InputError(
                f"the transforms from '{site_frame}' to '{frame}' share no time; "
                "stamp them by one clock, or raise pose.max_gap_s"
            )
        return _compose(own_links, time_s).relative_to(_compose(site_links, time_s), time_s)

    def _ancestry(self, frame: str) -> list[str]:
        """List a frame, its parent, and so on up to the root, or until they loop."""
        line = [frame.lstrip("/")]
        while line[-1] in self._parent and self._parent[line[-1]] not in line:
            line.append(self._parent[line[-1]])
        return line

    def _link(self, child: str) -> Trajectory:
        rows = np.array(sorted(self._links[self._parent[child], child].values()))
        rows[:, 4:] /= np.linalg.norm(rows[:, 4:], axis=1, keepdims=True)
        return Trajectory.from_rows(rows).simplified()


def _compose(links: list[Trajectory], time_s: Array) -> Trajectory:
    """Chain links, from a frame's own up to an ancestor's child, into its poses in the ancestor."""
    position_m, rotation = np.zeros((len(time_s), 3)), Rotation.identity(len(time_s))
    for link in links:
        to_parent = link.rotation(time_s)
        position_m, rotation = (
            link.position(time_s) + to_parent.apply(position_m),
            to_parent * rotation,
        )
    return Trajectory(time_s, position_m, rotation.as_quat())
