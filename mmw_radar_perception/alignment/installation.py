"""A sensor's installation: its mount, the poses' delay and its range offset.

It is corrected by eight *errors*, in the order and units that `mounting` gives them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.alignment.mounting import ANGLES, DELAY, POSITION, RANGE

_GIMBAL_LOCK_COSINE = np.cos(np.radians(75))  # of the pitch; the yaw's sigma would be 4 times wider
_X, _Y, _Z = np.eye(3)


@dataclass(frozen=True)
class Installation:
    """The settings that place one sensor's points.

    The errors of its angles are added to the roll, pitch and yaw. But at a pitch near ±90°, roll
    and yaw turn about one axis (gimbal lock), and no small change of them tips the sensor sideways.
    There, the errors are a rotation vector on the axes of roll and pitch, and one square to both.

    Attributes:
        pose: With its mount, and the poses' delay.
        range_offset_m: What is added to each of its ranges.
    """

    pose: PoseSettings
    range_offset_m: float

    @property
    def values(self) -> tuple[float, ...]:
        """Its eight settings, in the order of the errors. The angles are in degrees."""
        pose = self.pose
        return *pose.mount_xyz_m, *pose.mount_rpy_deg, pose.delay_s, self.range_offset_m

    @property
    def is_gimbal_locked(self) -> bool:
        return bool(abs(np.cos(np.radians(self.pose.mount_rpy_deg[1]))) < _GIMBAL_LOCK_COSINE)

    def corrected(self, errors: Array) -> "Installation":
        """Return it with these errors [8] added."""
        pose = replace(
            self.pose,
            mount_xyz_m=tuple((self.pose.mount_xyz_m + errors[POSITION]).tolist()),
            mount_rpy_deg=tuple(self._turned_deg(errors[ANGLES]).tolist()),
            delay_s=float(self.pose.delay_s + errors[DELAY]),
        )
        return Installation(pose, float(self.range_offset_m + errors[RANGE]))

    def turn_axes(self, errors: Array) -> Array:
        """Return, as columns [3, 3] in the posed frame, the axes about which the angles turn on."""
        is_locked = self.is_gimbal_locked
        _, pitch_deg, yaw_deg = (self if is_locked else self.corrected(errors)).pose.mount_rpy_deg
        unrolled = _rotation(np.array([0, pitch_deg, yaw_deg]))
        roll_axis, pitch_axis, square_axis = unrolled.apply([_X, _Y, _Z])
        return np.column_stack([roll_axis, pitch_axis, square_axis if is_locked else _Z])

    def _turned_deg(self, turn_rad: Array) -> Array:
        rpy_deg = np.array(self.pose.mount_rpy_deg)
        if not self.is_gimbal_locked or not turn_rad.any():
            return rpy_deg + np.degrees(turn_rad)
        turn = Rotation.from_rotvec(self.turn_axes(turn_rad) @ turn_rad)
        return _nearest_angles_deg(turn * _rotation(rpy_deg), rpy_deg)


def _rotation(rpy_deg: Array) -> Rotation:
    return Rotation.from_euler("xyz", rpy_deg, degrees=True)


def _nearest_angles_deg(rotation: Rotation, old_deg: Array) -> Array:
    """Return that roll, pitch and yaw of a rotation which lie nearest to the old ones."""
    east, north, up = rotation.apply(_X)
    level = np.hypot(east, north)
    yaw_deg = np.degrees(np.arctan2(north, east)) if level > 1e-9 else old_deg[2]
    pitch_deg = np.degrees(np.arctan2(-up, level))
    _, rolled_y, rolled_z = (_rotation(np.array([0, pitch_deg, yaw_deg])).inv() * rotation).apply(
        _Y
    )
    roll_deg = np.degrees(np.arctan2(rolled_z, rolled_y))

    # The same rotation is reached by pitching past the vertical, and each angle repeats.
    both_deg = [[roll_deg, pitch_deg, yaw_deg], [roll_deg + 180, 180 - pitch_deg, yaw_deg + 180]]
    changes_deg = (both_deg - old_deg + 180) % 360 - 180
    return old_deg + min(changes_deg, key=lambda change_deg: np.abs(change_deg).sum())
