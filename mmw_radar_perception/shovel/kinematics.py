"""The forward kinematics of a rope shovel: the bucket's pose from its crowd and hoist.

The bucket is fixed to the end of the handle, which slides through a pivot on the boom, the saddle.
It hangs by its bail pin from the hoist rope, which runs over the sheave at the boom's tip. Saddle,
sheave and pin make a triangle in the machine's xz plane. Points there are written as x + iz.
"""

import cmath
import math

from mmw_radar_perception.shovel.settings import Shovel


def bucket_pose(shovel: Shovel, crowd_m: float, hoist_m: float) -> tuple[float, ...] | None:
    """Solve the triangle by the law of cosines, with the bucket hanging under the boom.

    Args:
        shovel: The machine's geometry.
        crowd_m: The length of the handle, from the saddle to the bail pin.
        hoist_m: The length of the rope, from the sheave to the bail pin.

    Returns:
        `x y z qx qy qz qw` of the bucket in the machine's frame, or None if the handle and the
        rope cannot meet.
    """
    saddle = complex(*shovel.saddle_m)
    saddle_to_sheave = complex(*shovel.sheave_m) - saddle
    boom_m = abs(saddle_to_sheave)
    if not (crowd_m > 0 and boom_m > 0 and hoist_m > 0):
        return None
    cosine_at_saddle = (crowd_m**2 + boom_m**2 - hoist_m**2) / (2 * crowd_m * boom_m)
    if not abs(cosine_at_saddle) <= 1:
        return None
    handle_rad = cmath.phase(saddle_to_sheave) - math.acos(cosine_at_saddle)
    pin = saddle + cmath.rect(crowd_m, handle_rad)
    tilt_rad = handle_rad + math.radians(shovel.rake_deg)  # of the bucket's x axis, up from level
    origin = pin - complex(*shovel.pin_m) * cmath.rect(1, tilt_rad)
    quaternion = 0.0, -math.sin(tilt_rad / 2), 0.0, math.cos(tilt_rad / 2)  # tilting up is about -y
    return origin.real, 0.0, origin.imag, *quaternion
