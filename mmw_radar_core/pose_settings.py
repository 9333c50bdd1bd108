"""The settings of the poses. The driver broadcasts the mount, and perception uses them all.

A pose is the position and orientation of the *posed frame*, a part of the machine, in the *site
frame*, which is fixed. The *mount* is the radar's own fixed pose in the posed frame.
"""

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
        "An Odometry topic, a PoseStamped topic, tf2, or the mount alone",
        choices=("odometry", "pose", "tf", "fixed"),
    )
    topic: str = setting("odom", "The topic of the `odometry` and `pose` sources")
    site_frame: str = setting("map", "The fixed frame, z up")
    mount_frame: str = setting("", "The posed frame's name on tf2, for `device.mount_tf`")
    mount_xyz_m: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "The radar's position on the posed frame; unused with tf2", "m", length=3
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

    @property
    def mount(self) -> tuple[Array, Rotation]:
        """The radar's position [3] (m) in the posed frame, and the rotation into that frame.

        Roll, pitch and yaw turn about the fixed x, y and z axes, in that order.
        """
        rotation = Rotation.from_euler("xyz", self.mount_rpy_deg, degrees=True)
        return np.array(self.mount_xyz_m), rotation
