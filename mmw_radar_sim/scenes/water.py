"""Standing water as a target. It is a level mirror, which sends little back but near the vertical.

A target is a function from the origins and unit directions of rays, with z up, to their `Hits`. The
numbers are assumed, not measured. Backscatter is relative to rock that faces the ray.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_sim.scenes.bodies import Hits, Material, Target
from mmw_radar_sim.vectors import dot

_GLINT_BACKSCATTER = 20.0  # the glint is the mirror-like echo, greatest for a ray straight down
_GLINT_WIDTH_RAD = np.radians(2.5)  # off the vertical, where the glint has fallen to 1/e
_DIFFUSE_BACKSCATTER = 1e-4  # at any angle
_STEEPEST_WET_SLOPE_COSINE = np.cos(np.radians(12))  # water runs off ground that is steeper
# A pond stands in a sump, whose banks are steep enough to meet a ray that the water reflects.
_BANK_HEIGHT_M = 3.0
_BANK_SLOPE = np.tan(np.radians(60))
_BANK_REACH_M = 4.0  # from the shore, past which the ground is left as it is


def water_backscatter(rays: Array) -> Array:
    """Return level water's backscatter along unit rays [..., 3]: a Gaussian glint over a floor."""
    off_vertical_rad = np.arccos(np.minimum(np.abs(rays[..., 2]), 1))
    glint = _GLINT_BACKSCATTER * np.exp(-((off_vertical_rad / _GLINT_WIDTH_RAD) ** 2))
    return glint + _DIFFUSE_BACKSCATTER


def dig_sump(ground: Mesh, centre_m: Array, radius_m: float) -> Mesh:
    """Sink a level disc with steep banks into the ground. `with_puddle` then makes it a pond.

    The disc is the water's surface, which is also all that a survey from the air would show. It
    lies a bank's height under the lowest ground that it replaces.
    """
    vertices = ground.vertices.copy()
    from_shore_m = np.linalg.norm(vertices[:, :2] - centre_m, axis=1) - radius_m
    near = from_shore_m < _BANK_REACH_M
    if near.any():
        water_z_m = vertices[near, 2].min() - _BANK_HEIGHT_M
        sump_z_m = water_z_m + _BANK_SLOPE * np.maximum(from_shore_m[near], 0)
        vertices[near, 2] = np.minimum(vertices[near, 2], sump_z_m)
    return Mesh(vertices, ground.triangles)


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
