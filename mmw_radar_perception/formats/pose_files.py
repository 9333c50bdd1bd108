"""Read poses from TUM text or from a rosbag2's pose topic, and write them as TUM text.

TUM text, the format of the Technical University of Munich's RGB-D benchmark, has one pose a line:
`time x y z qx qy qz qw`, in seconds and metres, with a unit quaternion. The functions here pass
poses round as *rows* [poses, 8] in the same order. They change no frame and apply no mount.
"""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading
from mmw_radar_core.safe_files import atomic
from mmw_radar_core.text import read_table
from mmw_radar_driver.recordings.bag import filter_topic, is_bag, read_messages
from mmw_radar_perception.formats.column_names import column_names
from mmw_radar_perception.geometry.poses import Trajectory, pose_row
from mmw_radar_perception.positioning.gate import is_unit_quaternion

_TUM_HEADER = "time x y z qx qy qz qw"
_TUM_COLUMNS = _TUM_HEADER.split()
_QUATERNION = slice(4, 8)
_MESSAGE_TYPES = "nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped"


def read_poses(path: Path, topic: str = "odom") -> Trajectory:
    """Read poses, sort them by time, and drop exact repeats.

    Args:
        path: TUM text, whose header may put the columns in another order, or a rosbag2.
        topic: The bag's topic of Odometry or PoseStamped messages, in whatever namespace.

    Returns:
        The poses with normalised quaternions. If they are all the same there is only one, which
        holds for all time.

    Raises:
        InputError: The file is damaged, a pose is invalid, or two poses at one time differ.
    """
    with reading(path, "poses"):
        rows = _read_bag_rows(path, topic) if is_bag(path) else _read_text_rows(path)
        _refuse_first(np.any(~np.isfinite(rows), axis=1), "is NaN or infinite")
        is_unit = np.array([is_unit_quaternion(each) for each in rows[:, _QUATERNION].tolist()])
        _refuse_first(~is_unit, "has a quaternion that is not of length 1")

        length = np.linalg.norm(rows[:, _QUATERNION], axis=1)
        rows = np.hstack([rows[:, :4], rows[:, _QUATERNION] / length[:, None]])
        rows = np.unique(rows, axis=0)  # which also sorts by the first column
        same_time = np.diff(rows[:, 0]) == 0
        if same_time.any():
            time_s = rows[same_time.argmax(), 0]
            raise InputError(f"two poses differ at time {time_s:f}; write times with more digits")
        return Trajectory.from_rows(rows).simplified()


def write_tum(path: Path, poses: Trajectory) -> None:
    """Write poses atomically as TUM text, to a microsecond and a micrometre."""
    rows = np.column_stack([poses.time_s, poses.position_m, poses.quaternion])
    with atomic(path) as scratch:
        np.savetxt(scratch, rows, ["%.6f"] * 4 + ["%.9f"] * 4, header=_TUM_HEADER)


def _refuse_first(is_faulty: Array, fault: str) -> None:
    """Refuse the first pose that the mask [poses] marks, if there is one."""
    if is_faulty.any():
        raise InputError(f"pose {is_faulty.argmax() + 1} {fault}; correct or remove it")


def _read_text_rows(path: Path) -> Array:
    """Read rows from text. A column that the header does not name is in its TUM place."""
    table = read_table(path)
    rows = table.values
    if rows.shape[1] != len(_TUM_COLUMNS) or np.iscomplexobj(rows):
        raise InputError(f"a pose has {rows.shape[1]} numbers; give: {_TUM_HEADER}")
    names = column_names(table)
    order = [
        names.index(name) if name in names else usual_place
        for usual_place, name in enumerate(_TUM_COLUMNS)
    ]
    if len(set(order)) < len(order):
        raise InputError(f"the header {names} is unclear; name the columns {_TUM_HEADER}")
    return rows[:, order]


def _read_bag_rows(path: Path, topic: str) -> Array:
    """Read rows from a bag: the last pose of each stamp. If any has a fix, drop the others."""
    row_by_time = {}
    for stored in filter_topic(read_messages(path), topic, _MESSAGE_TYPES):
        message = stored.decoded()
        stamp = message.header.stamp
        time_s = stamp.sec + stamp.nanosec * 1e-9
        pose = getattr(message.pose, "pose", message.pose)  # Odometry wraps it with a covariance
        row_by_time[time_s] = pose_row(time_s, pose.position, pose.orientation)
    rows = np.array(list(row_by_time.values()))

    # Without a fix, a satellite receiver sends NaN or a quaternion of zeros.
    has_fix = np.isfinite(rows).all(axis=1) & rows[:, _QUATERNION].any(axis=1)
    if not has_fix.any():
        return rows  # for the caller to refuse, with the reason
    return rows[has_fix]
