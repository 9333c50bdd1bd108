"""The bucket's pose from crowd and hoist."""

import cmath
import math

from mmw_radar_perception.shovel.settings import Shovel


def bucket_pose(shovel: Shovel, crowd_m: float, hoist_m: float) -> tuple[float, ...] | None:
    """x y z qx qy qz qw, or None where handle and rope cannot meet. It hangs under the boom."""
    saddle = complex(*shovel.saddle_m)
    boom = complex(*shovel.sheave_m) - saddle
    if not (crowd_m > 0 and abs(boom) > 0 and hoist_m > 0):
        return None
    cosine = (crowd_m**2 + abs(boom) ** 2 - hoist_m**2) / (2 * crowd_m * abs(boom))
    if not abs(cosine) <= 1:
        return None
    handle_rad = cmath.phase(boom) - math.acos(cosine)
    up_rad = handle_rad + math.radians(shovel.rake_deg)
    at = saddle + cmath.rect(crowd_m, handle_rad) - complex(*shovel.pin_m) * cmath.rect(1, up_rad)
    return at.real, 0.0, at.imag, 0.0, -math.sin(up_rad / 2), 0.0, math.cos(up_rad / 2)
