"""Read poses from TUM text or from a rosbag2, and write them as TUM text.

TUM text, the format of the Technical University of Munich's RGB-D benchmark, has one pose a line:
`time x y z qx qy qz qw`, in seconds and metres, with a unit quaternion. The functions here pass
poses round as *rows* [poses, 8] in the same order.
"""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, reading
from mmw_radar_core.safe_files import atomic
from mmw_radar_core.text import read_table
from mmw_radar_driver.devices.settings import Device
from mmw_radar_driver.recordings.bag import is_bag
from mmw_radar_perception.formats.points.column_names import pose_column_names
from mmw_radar_perception.formats.pose_bags import PoseBag
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.positioning.gate import is_unit_quaternion
from mmw_radar_perception.positioning.transform_tree import tf_mount_frame

_TUM_HEADER = "time x y z qx qy qz qw"
_TUM_COLUMNS = _TUM_HEADER.split()
_QUATERNION = slice(4, 8)
_MAX_TIME_S = 1e11  # a Unix time in the year 5138, or in milliseconds one in 1973


def read_poses(path: Path, topic: str = "odom") -> Trajectory:
    """Read poses, sort them by time, and drop exact repeats.

    Args:
        path: TUM text, whose header may put the columns in another order, or a rosbag2.
        topic: The bag's topic, in whatever namespace, of Odometry, PoseStamped or
            PoseWithCovarianceStamped messages.

    Returns:
        The poses with normalised quaternions. If they are all the same there is only one, which
        holds for all time.

    Raises:
        InputError: The file is damaged, a pose is invalid, or two poses at one time differ.
    """
    with reading(path, "poses"):
        rows = PoseBag(path).topic_rows(topic) if is_bag(path) else _read_text_rows(path)
        return _to_trajectory(rows)


def read_machine_poses(path: Path, config: Config, sensor_frame: str = "") -> Trajectory:
    """Read the poses to which `radar_trajectory` applies the config's mount and delay.

    A bag gives those that `pose.source` names, less any that state too poor an accuracy. If it
    lacks that topic, its transforms are used.

    Args:
        path: TUM text, or a rosbag2.
        sensor_frame: The frame of the sensor's clouds, which only transforms need. By default it is
            `device.frame_id`.

    Raises:
        InputError: As for `read_poses`, or the bag has no poses that can be used.
    """
    if not is_bag(path):
        return read_poses(path)
    with reading(path, "poses"):
        bag = PoseBag(path)
        if bag.uses_tf(config, sensor_frame):
            return bag.tf_poses(config, sensor_frame)
        try:
            poses = _to_trajectory(bag.source_rows(config))
        except InputError as error:
            raise InputError(f"{error}{bag.hint(config, sensor_frame)}") from None
        bag.warn_of_unused_mount(config, sensor_frame)
        return poses


def with_correctable_mount(path: Path, config: Config, sensor_frame: str = "") -> Config:
    """Return a config in which `pose.mount_*` acts on the poses of this file.

    It does not where a bag's transforms hold the whole mount. There, `pose.mount_frame` becomes the
    sensor's own frame and the mount zero, so that any other mount is a correction to the bag's.
    """
    sensor_frame = sensor_frame or config.get(Device).frame_id
    if not is_bag(path) or tf_mount_frame(config, sensor_frame):
        return config
    with reading(path, "poses"):
        if not PoseBag(path).uses_tf(config, sensor_frame):
            return config
    zero = [0.0, 0.0, 0.0]
    return config.updated(
        {"pose.mount_frame": sensor_frame, "pose.mount_xyz_m": zero, "pose.mount_rpy_deg": zero}
    )


def write_tum(path: Path, poses: Trajectory) -> None:
    """Write poses atomically as TUM text, to a microsecond and a micrometre."""
    rows = np.column_stack([poses.time_s, poses.position_m, poses.quaternion])
    with atomic(path) as scratch:
        np.savetxt(scratch, rows, ["%.6f"] * 4 + ["%.9f"] * 4, header=_TUM_HEADER)


def _to_trajectory(rows: Array) -> Trajectory:
    """Check and sort rows, as `read_poses` describes."""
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
    names = pose_column_names(table)
    order = [
        names.index(name) if name in names else usual_place
        for usual_place, name in enumerate(_TUM_COLUMNS)
    ]
    if len(set(order)) < len(order):
        raise InputError(f"the header {names} is unclear; name the columns {_TUM_HEADER}")
    rows = rows[:, order]
    is_too_late = np.isfinite(rows[:, 0]) & (rows[:, 0] > _MAX_TIME_S)
    if is_too_late.any() and (rows[:, 1:] != rows[0, 1:]).any():  # a fixed pose needs no time
        raise InputError(
            f"the time {rows[is_too_late, 0][0]:.0f} must be in milliseconds or less; give seconds"
        )
    return rows
