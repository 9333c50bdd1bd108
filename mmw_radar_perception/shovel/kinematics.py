"""The forward kinematics of a rope shovel: the bucket's pose from its crowd and hoist.

The bucket is fixed to the end of the handle, which slides through a pivot on the boom, the saddle.
It hangs by its bail pin from the hoist rope, which runs over the sheave at the boom's tip. Saddle,
sheave and pin make a triangle in the machine's xz plane. That frame has x forward and z up,
and is the one in which `shovel.saddle_m` and `shovel.sheave_m` are given. Points in the plane are
written as complex numbers x + iz, so that a product with exp(iθ) tilts a vector up by θ.
"""

import cmath
import math

from mmw_radar_perception.shovel.settings import Shovel


def bucket_pose(shovel: Shovel, crowd_m: float, hoist_m: float) -> tuple[float, ...] | None:
    """Solve the triangle by the law of cosines, with the bucket hanging under the boom.

    Args:
        shovel: The machine's geometry. `rake_deg` is the angle of the bucket's x axis up from the
            handle. Each position is an (x, z) pair.
        crowd_m: The length of the handle, from the saddle to the bail pin.
        hoist_m: The length of the rope, from the sheave to the bail pin.

    Returns:
        `x y z qx qy qz qw`: the position (m) and the quaternion of the bucket's frame in the
        machine's. None if the handle and the rope cannot meet.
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
    # `pin_m` is the pin's place in the bucket's frame, so it is tilted and then subtracted.
    origin = pin - complex(*shovel.pin_m) * cmath.rect(1, tilt_rad)
    quaternion = 0.0, -math.sin(tilt_rad / 2), 0.0, math.cos(tilt_rad / 2)  # tilting up is about -y
    return origin.real, 0.0, origin.imag, *quaternion
