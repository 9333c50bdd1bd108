"""The scene of a stope that is being filled: a cone of rock in a pool of CAF, within rough walls.

A stope is a mined-out underground void, and CAF is cemented aggregate fill, which is poured wet and
lies level. The cone's "toe" is the circle where it meets the CAF. The radar hangs level at the
origin, near the top, and z is up. All dimensions and rates are simply chosen, and a pair is a range
from which one is drawn, unless it gives the wavelengths of a random field (smooth, of variance 1).
"""

from functools import partial
from typing import TypedDict

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.scenes.bodies import Body, Hits, Material, Target
from mmw_radar_sim.scenes.landforms import REPOSE_SLOPE
from mmw_radar_sim.scenes.random_field import RandomField
from mmw_radar_sim.scenes.scene import LEVEL, FixedRadarScene, Snapshot
from mmw_radar_sim.scenes.water import water_backscatter
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.vectors import dot

# The walls, which are a stack of level rings, each a square with round corners.
_HALF_WIDTH_M = 20.0
_SUPERELLIPSE_EXPONENT = 10  # 2 would give a circle, and infinity a square
_MIDDLE_FROM_RADAR_M = -4, 4  # in x and in y
_TOP_RING_Z_M = 3
_WALLS_UNDER_FILL_M = 2
_RING_SPACING_M = 0.7
_FACETS_AROUND = 240
_ROUGHNESS_RMS_M, _ROUGHNESS_WAVELENGTHS_M = 0.25, (2.5, 12)
_BULGE_RMS_M, _BULGE_WAVELENGTHS_M = 0.6, (15, 70)

# The cone of rock.
_APEX_FROM_MIDDLE_M = -4, 4  # in x and in y
_FIRST_TOE_RADIUS_M = 7, 12
_GREATEST_TOE_RADIUS_M = 17
_TOE_SPREAD_M_S = 0.2 / 3600
_CONE_SLOPE_SHARE = 0.95, 1.1  # of the slope of repose, the steepest at which loose rock rests
_LUMP_RMS_M, _LUMP_WAVELENGTHS_M = 0.1, (0.8, 5)

# The CAF.
_LEVEL_RISE_M_S = 0.25 / 3600
_HIGHEST_LEVEL_M = -20

_VOID_SAMPLES = 2000  # depths at which the area is sampled for the true volume
_LEAST_DROP = 1e-6  # keeps a level ray from dividing by zero


class StopeTruth(TypedDict):
    """What a perfect survey of the stope would report."""

    void_m3: float  # the empty volume under the radar
    level_m: float  # the z of the CAF, which is negative
    toe_radius_m: float
    rock_to_wall_m: float  # the least gap between the toe and the walls, or 0 if they meet


class StopeScene(FixedRadarScene):
    """A stope whose CAF rises, and whose cone of rock spreads, slowly with time.

    Attributes:
        apex_m: The x and y of the cone's axis.
    """

    def __init__(self, sim: Sim) -> None:
        super().__init__(np.zeros(3), LEVEL)
        random = random_stream(sim.seed, Stream.STOPE)
        self._first_depth_m = sim.stope_depth_m
        middle_m = random.uniform(*_MIDDLE_FROM_RADAR_M, 2)
        self.apex_m = middle_m + random.uniform(*_APEX_FROM_MIDDLE_M, 2)
        self._first_toe_radius_m = random.uniform(*_FIRST_TOE_RADIUS_M)
        self._cone_slope = REPOSE_SLOPE * random.uniform(*_CONE_SLOPE_SHARE)

        bottom_z_m = -self._first_depth_m - _WALLS_UNDER_FILL_M
        self._ring_z_m = np.arange(_TOP_RING_Z_M, bottom_z_m, -_RING_SPACING_M)
        self._rings_m = _draw_wall_rings(self._ring_z_m, middle_m, random)  # x + jy [rings, points]
        x, y = self._rings_m.real, self._rings_m.imag
        z = np.broadcast_to(self._ring_z_m[:, None], x.shape)
        self._walls = Body(Mesh.from_grid(np.stack([x, y, z], axis=-1)))
        self._lumps = RandomField(random, *_LUMP_WAVELENGTHS_M)

    def truth(self, time_s: float) -> StopeTruth:
        """Measure the stope at this time, from its rings and from the cone without its lumps."""
        level_m, toe_radius_m = self._level_m(time_s), self._toe_radius_m(time_s)
        cone_m3 = np.pi / 3 * toe_radius_m**3 * self._cone_slope  # its height is radius × slope

        ring_at_level_m = self._rings_m[np.abs(self._ring_z_m - level_m).argmin()]
        axis_to_wall_m = np.abs(ring_at_level_m - complex(*self.apex_m)).min()
        return StopeTruth(
            void_m3=float(self._volume_above_m3(level_m) - cone_m3),
            level_m=level_m,
            toe_radius_m=toe_radius_m,
            rock_to_wall_m=max(float(axis_to_wall_m - toe_radius_m), 0),
        )

    def snapshot(self, time_s: Array) -> Snapshot:
        """Return the radar, the walls, the cone and the CAF, as they are at the block's start."""
        level_m, toe_radius_m = self._level_m(time_s[0]), self._toe_radius_m(time_s[0])
        rock: list[Target] = [self._walls.cast, partial(self._cast_at_cone, level_m, toe_radius_m)]
        caf = partial(_cast_at_caf, level_m)
        return Snapshot(self._radar_motion(time_s), [*rock, caf], targets_after_bounce=rock)

    def _level_m(self, time_s: float) -> float:
        return min(_LEVEL_RISE_M_S * time_s - self._first_depth_m, _HIGHEST_LEVEL_M)

    def _toe_radius_m(self, time_s: float) -> float:
        return min(self._first_toe_radius_m + _TOE_SPREAD_M_S * time_s, _GREATEST_TOE_RADIUS_M)

    def _volume_above_m3(self, level_m: float) -> float:
        """Integrate the area within the walls, from this level up to the radar."""
        # The shoelace formula: the cross product of points p and q is Im(conj(p) q).
        cross_products_m2 = (self._rings_m[:, :-1].conj() * self._rings_m[:, 1:]).imag
        ring_area_m2 = cross_products_m2.sum(axis=1) / 2
        depth_m = -level_m
        sample_depths_m = np.linspace(0, depth_m, _VOID_SAMPLES)
        return depth_m * np.interp(sample_depths_m, -self._ring_z_m, ring_area_m2).mean()

    def _cast_at_cone(
        self, level_m: float, toe_radius_m: float, origins_m: Array, rays: Array
    ) -> Hits:
        """Intersect rays with the cone of rock, and add its lumps to their ranges.

        Measured from the apex, a point is on the cone if slope² (x² + y²) − z² = 0. Along a ray,
        that is a t² + 2 b t + c = 0 in the range t. The root that is taken is the one at which the
        ray enters, and it counts only between the apex and the CAF, whose z is `level_m`.
        """
        height_m = self._cone_slope * toe_radius_m
        from_apex_m = origins_m - np.append(self.apex_m, level_m + height_m)
        coefficients = np.array([self._cone_slope**2, self._cone_slope**2, -1])
        a = dot(coefficients * rays, rays)
        b = dot(coefficients * rays, from_apex_m)
        c = dot(coefficients * from_apex_m, from_apex_m)
        with np.errstate(invalid="ignore", divide="ignore"):  # a miss is NaN or infinite
            range_m = (-b - np.sqrt(b**2 - a * c)) / a
            under_apex_m = -from_apex_m[..., 2] - range_m * rays[..., 2]
        is_hit = (range_m > 0) & (under_apex_m > 0) & (under_apex_m < height_m)

        hit_from_apex_m = from_apex_m + np.where(is_hit, range_m, 0)[..., None] * rays
        normal = coefficients * hit_from_apex_m  # along the gradient; not of unit length
        incidence_cosine = np.abs(dot(normal, rays)) / np.sqrt(dot(normal, normal))
        lumps_m = _LUMP_RMS_M * self._lumps(hit_from_apex_m[..., 0], hit_from_apex_m[..., 1])
        return Hits(np.where(is_hit, range_m + lumps_m, np.inf), backscatter=incidence_cosine)


def _draw_wall_rings(ring_z_m: Array, middle_m: Array, random: np.random.Generator) -> Array:
    """Draw the walls, as superellipses that two random fields push in and out.

    Returns:
        A closed anticlockwise ring for each height, as complex numbers x + jy [rings, points].
    """
    angle_rad, z = np.meshgrid(np.linspace(0, 2 * np.pi, _FACETS_AROUND + 1), ring_z_m)
    exponent = _SUPERELLIPSE_EXPONENT
    # The superellipse |x|ⁿ + |y|ⁿ = half_widthⁿ, in polar form.
    sum_of_powers = np.abs(np.cos(angle_rad)) ** exponent + np.abs(np.sin(angle_rad)) ** exponent
    smooth_m = np.exp(1j * angle_rad) * _HALF_WIDTH_M / sum_of_powers ** (1 / exponent)

    x, y = smooth_m.real, smooth_m.imag
    roughness_m = _ROUGHNESS_RMS_M * RandomField(random, *_ROUGHNESS_WAVELENGTHS_M)(x, y, z)
    bulges_m = _BULGE_RMS_M * RandomField(random, *_BULGE_WAVELENGTHS_M)(x, y, z)
    outwards_m = roughness_m + bulges_m
    return smooth_m * (1 + outwards_m / np.abs(smooth_m)) + complex(*middle_m)


def _cast_at_caf(level_m: float, origins_m: Array, rays: Array) -> Hits:
    """Intersect rays with the level plane of fresh CAF, which bleeds water and reflects like it."""
    drop = -rays[..., 2]
    range_m = (origins_m[..., 2] - level_m) / np.maximum(drop, _LEAST_DROP)
    return Hits(np.where(drop > 0, range_m, np.inf), water_backscatter(rays), Material.WATER)
