"""Standing water as a target. It is a level mirror, which sends little back but near the vertical.

A target is a function from the origins and unit directions of rays, with z up, to their `Hits`. The
numbers are assumed, not measured. Backscatter is relative to rock that faces the ray.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_sim.scenes.bodies import Hits, Material, Target
from mmw_radar_sim.vectors import dot

_GLINT_BACKSCATTER = 20.0  # the glint is the mirror-like echo, greatest for a ray straight down
_GLINT_WIDTH_RAD = np.radians(2.5)  # off the vertical, where the glint has fallen to 1/e
_DIFFUSE_BACKSCATTER = 1e-4  # at any angle
_STEEPEST_WET_SLOPE_COSINE = np.cos(np.radians(12))  # water runs off ground that is steeper


def water_backscatter(rays: Array) -> Array:
    """Return level water's backscatter along unit rays [..., 3]: a Gaussian glint over a floor."""
    off_vertical_rad = np.arccos(np.minimum(np.abs(rays[..., 2]), 1))
    glint = _GLINT_BACKSCATTER * np.exp(-((off_vertical_rad / _GLINT_WIDTH_RAD) ** 2))
    return glint + _DIFFUSE_BACKSCATTER


def with_puddle(ground: Target, centre_m: Array, radius_m: float) -> Target:
    """Cover the nearly level ground within a circle with a film of water.

    Args:
        ground: A rough target that stands still, and gives its normals.
        centre_m: The circle's x and y.
        radius_m: The circle's radius, in plan.

    Returns:
        A target with the same ranges as the ground's, which is level water where it is wet.
    """

    def cast(origins_m: Array, rays: Array) -> Hits:
        hits = ground(origins_m, rays)
        is_hit = np.isfinite(hits.range_m)
        hit_m = origins_m + np.where(is_hit, hits.range_m, 0)[..., None] * rays
        from_centre_m = hit_m[..., :2] - centre_m
        in_circle = dot(from_centre_m, from_centre_m) < radius_m**2
        is_level = np.abs(hits.normal[..., 2]) > _STEEPEST_WET_SLOPE_COSINE
        wet = is_hit & in_circle & is_level
        if not wet.any():
            return hits
        backscatter = np.where(wet, water_backscatter(rays), hits.backscatter)
        return Hits(hits.range_m, backscatter, np.where(wet, Material.WATER, Material.ROUGH))

    return cast
