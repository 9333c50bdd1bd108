"""Poses on disk: TUM text, and the pose topics of a rosbag2."""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading
from mmw_radar_core.safe_files import atomic
from mmw_radar_core.text import read_table
from mmw_radar_driver.recordings.bag import is_bag, on_topic, read_messages
from mmw_radar_perception.formats.headers import column_names
from mmw_radar_perception.geometry.poses import Trajectory, pose_row

_COLUMNS = "time x y z qx qy qz qw"
_KINDS = "nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped"


def read_poses(path: Path, topic: str = "odom") -> Trajectory:
    with reading(path, "poses"):
        rows = _bag_rows(path, topic) if is_bag(path) else _text_rows(path)
        length = np.linalg.norm(rows[:, 4:], axis=1, keepdims=True)
        faults = {
            "is NaN or infinite": ~np.isfinite(rows).all(axis=1),
            "has a quaternion that is not of length 1": np.abs(length[:, 0] - 1) > 0.02,
        }
        for fault, bad in faults.items():
            if bad.any():
                raise InputError(f"pose {bad.argmax() + 1} {fault}; correct or remove it")
        rows = np.unique(np.hstack([rows[:, :4], rows[:, 4:] / length]), axis=0)  # sorts by time
        if (repeats := np.diff(rows[:, 0]) == 0).any():
            time_s = rows[repeats.argmax(), 0]
            raise InputError(f"two poses differ at time {time_s:f}; write times with more digits")
        return Trajectory.of(rows).simplified()


def write_tum(path: Path, poses: Trajectory) -> None:
    rows = np.column_stack([poses.time_s, poses.position_m, poses.quaternion])
    with atomic(path) as scratch:
        np.savetxt(scratch, rows, ["%.6f"] * 4 + ["%.9f"] * 4, header=_COLUMNS)


def _text_rows(path: Path) -> Array:
    """A column that the header does not name has its usual place."""
    table = read_table(path)
    rows = table.values
    if rows.shape[1] != 8 or rows.dtype.kind == "c":
        raise InputError(f"a pose has {rows.shape[1]} numbers; give: {_COLUMNS}")
    names = column_names(table)
    order = [names.index(name) if name in names else k for k, name in enumerate(_COLUMNS.split())]
    if len(set(order)) < 8:
        raise InputError(f"the header {names} is unclear; name the columns {_COLUMNS}")
    return rows[:, order]


def _bag_rows(path: Path, topic: str) -> Array:
    rows = {}
    for message in (message.decoded() for message in on_topic(read_messages(path), topic, _KINDS)):
        stamp = message.header.stamp
        pose = getattr(message.pose, "pose", message.pose)
        time_s = stamp.sec + stamp.nanosec * 1e-9
        rows[time_s] = pose_row(time_s, pose.position, pose.orientation)
    table = np.array(list(rows.values()))
    fixed = np.isfinite(table).all(axis=1) & table[:, 4:].any(axis=1)  # a receiver may have no fix
    return table[fixed] if fixed.any() else table
