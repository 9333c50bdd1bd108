"""The settings of the poses. The driver broadcasts the mount, and perception uses them all.

A pose is the position and orientation of the *posed frame*, a part of the machine, in the *site
frame*, which is fixed. The *mount* is the radar's own fixed pose in the posed frame.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_core.settings import Settings, setting

# A radar that stands still steps only when it is moved. A shovel's step moves its bucket too.
_KEEP_STEPS: dict[str, object] = {"pose.max_step_s": 0.0}
_FIXED: dict[str, object] = {"pose.source": "fixed", **_KEEP_STEPS}
_PROFILES: dict[str, dict[str, object]] = {
    "shovel": _KEEP_STEPS,
    "orepass": {**_FIXED, "pose.mount_rpy_deg": (0.0, 90.0, 0.0)},  # looking down
    "stope": _FIXED,
    "guard": {**_FIXED, "pose.site_frame": "base_link"},
}


@dataclass(frozen=True)
class PoseSettings(Settings):
    """Where poses come from, and how the radar sits on the frame that they describe."""

    section = "pose"
    profiles = _PROFILES
    source: str = setting(
        "odometry",
        "A topic of Odometry, PoseStamped or PoseWithCovarianceStamped; NavSatFix with Imu; "
        "a swing encoder's JointState; tf2; or the mount alone",
        choices=("odometry", "pose", "pose_covariance", "navsat", "swing", "tf", "fixed"),
    )
    topic: str = setting("odom", "The source's topic; for `navsat`, that of the fixes")
    site_frame: str = setting("map", "The fixed frame, z up")
    mount_frame: str = setting(
        "", "The posed frame's name on tf2. If it is the radar's own, the mount corrects tf2's."
    )
    mount_xyz_m: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "The radar's position on the posed frame; with tf2, only if that is named",
        "m",
        length=3,
    )
    mount_rpy_deg: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "The radar's roll, pitch and yaw on it, as in URDF", "deg", length=3
    )
    position_sigma_m: float = setting(0.0, "The poses' error on each axis", "m", low=0)
    angle_sigma_deg: float = setting(0.0, "The poses' error about each axis", "deg", low=0)
    delay_s: float = setting(0.0, "How much later than its moment a pose is stamped", "s")
    max_gap_s: float = setting(1.5, "Poses farther apart are not interpolated", "s", above=0)
    max_speed_m_s: float = setting(
        50.0, "A pose that implies a higher speed is a jump, and is left out", "m/s", above=0
    )
    min_step_m: float = setting(
        0.15, "The least sudden step in position that is taken out", "m", above=0
    )
    min_step_deg: float = setting(
        0.3, "The least sudden step in orientation that is taken out", "deg", above=0
    )
    max_step_s: float = setting(
        60.0, "A step that lasts longer is believed. With 0, none is taken out.", "s", low=0
    )
    max_wait_s: float = setting(2.0, "How long a cloud waits for its poses", "s", low=0, high=30)
    max_sigma_m: float = setting(
        0.15, "A pose that states a greater sigma is left out", "m", above=0, high=math.inf
    )
    max_sigma_deg: float = setting(1.0, "The same for its angles", "deg", above=0, high=math.inf)
    strict_sigma: bool = setting(False, "Apply those limits even if no pose has ever met them")

    imu_topic: str = setting("imu/data", "The topic of the orientation, for `navsat`")
    min_fix_status: int = setting(
        0, "The least NavSatStatus that is used; most drivers give RTK as 2", low=0, high=2
    )
    height_offset_m: float = setting(
        0.0, "Added to a fix's altitude to give the site's height: minus the geoid's height", "m"
    )
    heading_offset_deg: float = setting(
        0.0, "Added clockwise to the IMU's heading, such as a magnetic declination east", "deg"
    )

    swing_joint: str = setting("swing", "The joint that holds the house's angle, for `swing`")
    swing_clockwise: bool = setting(False, "That angle grows clockwise, seen from above")
    tub_xyz_m: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "A surveyed point on the swing axis, in the site frame", "m", length=3
    )
    tub_rpy_deg: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "The house's roll, pitch and yaw at an angle of zero", "deg", length=3
    )

    @property
    def removes_steps(self) -> bool:
        """Whether steps are taken out. An encoder has no fix to lose: its steps are its counts."""
        return self.max_step_s > 0 and self.source != "swing"

    @property
    def mount(self) -> tuple[Array, Rotation]:
        """The radar's position [3] (m) in the posed frame, and the rotation into that frame.

        Roll, pitch and yaw turn about the fixed x, y and z axes, in that order.
        """
        rotation = Rotation.from_euler("xyz", self.mount_rpy_deg, degrees=True)
        return np.array(self.mount_xyz_m), rotation
