"""Poses from a satellite receiver's NavSatFix and an Imu's orientation.

The posed frame has its origin at the antenna, and the IMU's axes. The orientation is against east,
north and up (REP 103 and 145), so a yaw of zero faces east.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.poses import Trajectory, stamp_s
from mmw_radar_perception.positioning.accuracy import ReportedPose, stated_sigmas
from mmw_radar_perception.positioning.gate import is_unit_quaternion
from mmw_radar_perception.positioning.grid import SiteGrid

_STATUS_UNKNOWN = -2  # NavSatStatus's default, which a publisher that does not set it sends
_STATUS_FIX = 0
_COVARIANCE_TYPE_UNKNOWN = 0
_NO_ORIENTATION = -1  # as the first element of an Imu's covariance
_MAX_ATTITUDES = 4000  # kept for fixes that come late: 10 s at 400 Hz


class _Attitude(NamedTuple):
    time_s: float
    quaternion: tuple[float, ...]
    sigma_rad: Array


class NavSatDecoder:
    """Gives one pose for each fix, with the orientation interpolated to its stamp.

    Either topic may be the faster, and either may come later than the other.
    """

    def __init__(self, settings: PoseSettings, crs: str) -> None:
        self._settings = settings
        self._grid = SiteGrid(crs)
        self._fixes: deque[Any] = deque()  # that wait for a later orientation
        self._attitudes: deque[_Attitude] = deque(maxlen=_MAX_ATTITUDES)

    def decode(self, message: Any) -> Sequence[ReportedPose]:
        """Take a NavSatFix or an Imu, and return the poses that it completes."""
        if hasattr(message, "latitude"):
            self._fixes.append(message)
        else:
            self._add_attitude(message)
        poses = []
        while self._fixes and not self._must_wait():
            fix = self._fixes.popleft()
            try:
                poses.append(self._pose_of(fix))
            except InputError as error:
                poses.append(ReportedPose(fault=str(error)))
        return poses

    def _add_attitude(self, imu: Any) -> None:
        orientation, time_s = imu.orientation, stamp_s(imu)
        quaternion = orientation.x, orientation.y, orientation.z, orientation.w
        if imu.orientation_covariance[0] == _NO_ORIENTATION or not is_unit_quaternion(quaternion):
            return
        if time_s < self._newest_attitude_s() - self._settings.max_gap_s:
            self._attitudes.clear()  # time has jumped back, as when a bag loops
        if time_s > self._newest_attitude_s():
            sigma_rad = stated_sigmas(imu.orientation_covariance)
            self._attitudes.append(_Attitude(time_s, quaternion, sigma_rad))

    def _newest_attitude_s(self) -> float:
        return self._attitudes[-1].time_s if self._attitudes else -math.inf

    def _must_wait(self) -> bool:
        """Tell whether the orientation after the oldest fix may still come."""
        oldest_s, newest_s = stamp_s(self._fixes[0]), stamp_s(self._fixes[-1])
        patience_s = max(self._settings.max_wait_s, self._settings.max_gap_s)
        is_overdue = abs(newest_s - oldest_s) > patience_s or len(self._fixes) > _MAX_ATTITUDES
        return self._newest_attitude_s() < oldest_s and not is_overdue

    def _pose_of(self, fix: Any) -> ReportedPose:
        """Combine a fix with its orientation, or raise InputError with the reason why not."""
        settings, time_s = self._settings, stamp_s(fix)
        status = _STATUS_FIX if fix.status.status == _STATUS_UNKNOWN else fix.status.status
        if status < settings.min_fix_status:
            raise InputError(f"the fix's status, {fix.status.status}, is under pose.min_fix_status")
        if not np.isfinite([fix.latitude, fix.longitude, fix.altitude]).all():
            raise InputError("the fix lacks a latitude, longitude or altitude; check the receiver")
        place = self._grid.locate(fix.latitude, fix.longitude)
        in_enu, angle_sigma_rad = self._orientation_at(time_s)
        yaw_rad = place.convergence_rad - math.radians(settings.heading_offset_deg)
        quaternion = (Rotation.from_rotvec([0, 0, yaw_rad]) * in_enu).as_quat()[0].tolist()
        position_m = place.x_m, place.y_m, fix.altitude + settings.height_offset_m

        sigma = np.concatenate([stated_sigmas(fix.position_covariance), angle_sigma_rad])
        if fix.position_covariance_type == _COVARIANCE_TYPE_UNKNOWN:
            sigma[:3] = np.nan
        return ReportedPose((time_s, *position_m, *quaternion), sigma)

    def _orientation_at(self, time_s: float) -> tuple[Rotation, Array]:
        """Interpolate between the attitudes around a time, and give their worse sigmas [3]."""
        around: deque[_Attitude] = deque(maxlen=2)
        for attitude in reversed(self._attitudes):
            around.appendleft(attitude)
            if attitude.time_s <= time_s:
                break
        is_between = bool(around) and around[0].time_s <= time_s <= around[-1].time_s
        if not is_between or around[-1].time_s - around[0].time_s > self._settings.max_gap_s:
            raise InputError("there is no orientation at the fix's time; check pose.imu_topic")
        times_s, quaternions, sigmas_rad = (np.array(each) for each in zip(*around, strict=True))
        attitudes = Trajectory(times_s, np.zeros((len(around), 3)), quaternions)
        return attitudes.rotation(np.array([time_s])), np.fmax.reduce(sigmas_rad)
