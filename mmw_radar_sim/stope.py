"""A stope with rough, overhanging walls, filling with a cone of rock in a pool of CAF."""

from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_sim.bodies import Body, Hits, Material, Part, dot, water_brightness
from mmw_radar_sim.landforms import REPOSE, Waves
from mmw_radar_sim.scene import Snapshot, StillScene
from mmw_radar_sim.settings import Sim

_HALF_M = 20.0
_RISE_M_S, _SPREAD_M_S = 0.25 / 3600, 0.2 / 3600  # of the CAF's level, and of the rock's toe


class StopeScene(StillScene):
    """The radar hangs level at the origin, a few metres off the stope's middle."""

    def __init__(self, sim: Sim) -> None:
        random = np.random.default_rng([sim.seed, 7])
        self._depth_m = sim.stope_depth_m
        self._middle_m = random.uniform(-4, 4, 2)
        self.apex_m = self._middle_m + random.uniform(-4, 4, 2)
        self._toe_m = random.uniform(7, 12)
        self._slope = REPOSE * random.uniform(0.95, 1.1)
        heights_m = np.arange(3, -self._depth_m - 2, -0.7)
        turn, z = np.meshgrid(np.linspace(0, 2 * np.pi, 241), heights_m)
        norm = (np.abs(np.cos(turn)) ** 10 + np.abs(np.sin(turn)) ** 10) ** 0.1
        square = np.exp(1j * turn) * _HALF_M / norm  # with round corners
        place = square.real, square.imag, z
        rough_m = 0.25 * Waves(random, 2.5, 12)(*place) + 0.6 * Waves(random, 15, 70)(*place)
        self._rings = square * (1 + rough_m / np.abs(square)) + complex(*self._middle_m)
        self._z_m, self._lumps = z[:, 0], Waves(random, 0.8, 5)
        walls = Mesh.of_grid(np.stack([self._rings.real, self._rings.imag, z], axis=-1))
        super().__init__(Body(walls), np.zeros(3), Rotation.identity())

    def fill(self, time_s: float) -> tuple[float, float]:
        """The CAF's level, and the radius of the rock's toe."""
        level_m = min(_RISE_M_S * time_s - self._depth_m, -20)
        return level_m, min(self._toe_m + _SPREAD_M_S * time_s, 17)

    def truth(self, time_s: float) -> dict[str, float]:
        level_m, toe_m = self.fill(time_s)
        area_m2 = (self._rings[:, :-1].conj() * self._rings[:, 1:]).imag.sum(axis=1) / 2
        void_m3 = -level_m * np.interp(np.linspace(0, -level_m, 2000), -self._z_m, area_m2).mean()
        foot = self._rings[np.abs(self._z_m - level_m).argmin()]
        return {
            "void_m3": float(void_m3 - np.pi / 3 * toe_m**3 * self._slope),
            "level_m": level_m,
            "toe_radius_m": toe_m,
            "rock_to_wall_m": max(float(np.abs(foot - complex(*self.apex_m)).min() - toe_m), 0),
        }

    def snapshot(self, time_s: Array) -> Snapshot:
        assert self.body
        level_m, toe_m = self.fill(time_s[0])
        rock: list[Part] = [self.body.cast, partial(self._cone, level_m, toe_m)]
        return Snapshot(self.radar(time_s), [*rock, partial(_wet_fill, level_m)], rock)

    def _cone(self, level_m: float, toe_m: float, origins: Array, rays: Array) -> Hits:
        """The rock pile: where a ray enters slope × distance from its axis = depth under its top.

        Squared, that is a t² + 2 b t + c = 0 in the range t.
        """
        height_m = self._slope * toe_m
        from_top_m = origins - np.append(self.apex_m, level_m + height_m)
        form = np.array([self._slope**2, self._slope**2, -1])
        a, b = dot(form * rays, rays), dot(form * rays, from_top_m)
        c = dot(form * from_top_m, from_top_m)
        with np.errstate(invalid="ignore", divide="ignore"):
            range_m = (-b - np.sqrt(b**2 - a * c)) / a
            under_top_m = -from_top_m[..., 2] - range_m * rays[..., 2]
        struck = (range_m > 0) & (under_top_m > 0) & (under_top_m < height_m)

        place_m = from_top_m + np.where(struck, range_m, 0)[..., None] * rays
        normal = form * place_m
        cosine = np.abs(dot(normal, rays)) / np.sqrt(dot(normal, normal))
        lumps_m = 0.1 * self._lumps(place_m[..., 0], place_m[..., 1])
        return Hits(np.where(struck, range_m + lumps_m, np.inf), cosine)


def _wet_fill(level_m: float, origins: Array, rays: Array) -> Hits:
    """Fresh CAF, which lies level and bleeds water."""
    drop = -rays[..., 2]
    range_m = (origins[..., 2] - level_m) / np.maximum(drop, 1e-6)
    return Hits(np.where(drop > 0, range_m, np.inf), water_brightness(rays), Material.WATER)
