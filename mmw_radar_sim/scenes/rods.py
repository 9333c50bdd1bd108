"""Thin rough cylinders as a target, for ropes and for stones in the air.

They move in every sweep, so a mesh will not do. A ray hits a rod if its closest approach to the
rod's axis is within the radius.
"""

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_sim.scenes.bodies import Hits, Target

_LEAST_SINE_SQUARED = 1e-9  # keeps a ray that is parallel to a rod from dividing by zero


def rods(
    starts_m: Array, ends_m: Array, radius_m: float, velocity_m_s: Array, backscatter: float = 1.0
) -> Target:
    """Make a target of straight rods: a function from rays, in the rods' frame, to their hits.

    It takes only rays that share one origin in each sweep, so their origins are [sweeps, 1, 3].

    Args:
        starts_m: One end of each rod's axis, [sweeps, rods, 3].
        ends_m: The other end.
        radius_m: Of every rod.
        velocity_m_s: Of every rod, [sweeps, 3] or [3].
        backscatter: For a ray at right angles to a rod, relative to rock that faces the ray. It
            falls with the sine of the angle between them.
    """

    def cast(origins_m: Array, rays: Array) -> Hits:
        range_m, sine = _intersect_rods(rays, starts_m - origins_m, ends_m - origins_m, radius_m)
        return Hits(range_m, backscatter * sine, velocity_m_s=velocity_m_s[..., None, :])

    return cast


@njit(cache=True)
def _intersect_rods(
    rays: Array, starts_m: Array, ends_m: Array, radius_m: float
) -> tuple[Array, Array]:
    """Find the nearest rod that each ray from the origin hits, by the closest points of two lines.

    The gap between the points t d on a ray and s + u e on a rod, for unit vectors d and e, is least
    when it is at right angles to both. So t = d·s + u cos θ and u = t cos θ − e·s, with cos θ =
    d·e, which gives t = (d·s − e·s cos θ) / sin² θ.

    Args:
        rays: Unit vectors [sweeps, rays, 3].
        starts_m: One end of each rod [sweeps, rods, 3], measured from the rays' origin.
        ends_m: The other end.

    Returns:
        The range of the closest approach to that rod's axis, which is infinite for a miss, and the
        sine of the angle between the ray and the rod. Both are [sweeps, rays].
    """
    sweeps, ray_count, _ = rays.shape
    range_m = np.full((sweeps, ray_count), np.inf)
    sine = np.zeros((sweeps, ray_count))
    for sweep in range(sweeps):
        for rod in range(starts_m.shape[1]):
            start_m = starts_m[sweep, rod]
            span_m = ends_m[sweep, rod] - start_m
            length_m = np.sqrt(_dot(span_m, span_m))
            start_along_rod_m = _dot(start_m, span_m) / length_m
            for ray in range(ray_count):
                cosine = _dot(rays[sweep, ray], span_m) / length_m
                sine_squared = max(1 - cosine**2, _LEAST_SINE_SQUARED)
                start_along_ray_m = _dot(rays[sweep, ray], start_m)

                # The closest points: this far along the ray, and this far from the rod's start.
                along_ray_m = (start_along_ray_m - cosine * start_along_rod_m) / sine_squared
                along_rod_m = along_ray_m * cosine - start_along_rod_m
                if not (0 < along_ray_m < range_m[sweep, ray] and 0 < along_rod_m < length_m):
                    continue

                gap_m2 = 0.0
                for axis in range(3):
                    on_rod_m = start_m[axis] + along_rod_m / length_m * span_m[axis]
                    gap_m2 += (on_rod_m - along_ray_m * rays[sweep, ray, axis]) ** 2
                if gap_m2 < radius_m**2:
                    range_m[sweep, ray] = along_ray_m
                    sine[sweep, ray] = np.sqrt(sine_squared)
    return range_m, sine


@njit(cache=True, inline="always")
def _dot(first: Array, second: Array) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
