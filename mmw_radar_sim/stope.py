"""A stope with rough, overhanging walls, filling with a cone of rock in a pool of CAF."""

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.mesh import Mesh
from mmw_radar_sim.bodies import Body, Hits
from mmw_radar_sim.landforms import REPOSE, Waves
from mmw_radar_sim.scene import StillScene
from mmw_radar_sim.settings import Sim

_HALF_M = 20.0
_RISE_M_S, _SPREAD_M_S = 0.25 / 3600, 0.2 / 3600  # of the CAF's level, and of the rock's toe
_MIRROR_RAD = np.radians(2.5)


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

    def cast(self, time_s: Array, origins: Array, directions: Array) -> Hits:
        level_m, toe_m = self.fill(time_s[0])
        drop = np.maximum(-directions[..., 2], 1e-6)
        mirror = 20 * np.exp(-((np.arccos(np.minimum(drop, 1)) / _MIRROR_RAD) ** 2)) + 1e-4
        caf = Hits.of(-level_m / drop, mirror)
        rock = self._cone(level_m, toe_m, directions[..., :2] / drop[..., None], drop)
        return super().cast(time_s, origins, directions).nearer(caf).nearer(rock)

    def _cone(self, level_m: float, toe_m: float, lean: Array, drop: Array) -> Hits:
        """The nearer root of |place - apex| × slope = apex's height - z, along each ray."""
        slope, tall_m = self._slope, level_m + self._slope * toe_m
        a = slope**2 * (lean**2).sum(axis=-1) - 1
        b = -(slope**2) * lean @ self.apex_m - tall_m
        c = slope**2 * self.apex_m @ self.apex_m - tall_m**2
        with np.errstate(invalid="ignore", divide="ignore"):
            deep_m = (-b - np.sqrt(b**2 - a * c)) / a
        struck = (deep_m > -tall_m) & (deep_m < -level_m)
        out = lean * np.where(struck, deep_m, 0)[..., None] - self.apex_m
        facing = drop * (1 - slope * (out * lean).sum(axis=-1) / np.linalg.norm(out, axis=-1))
        rough_m = deep_m + 0.1 * self._lumps(out[..., 0], out[..., 1])
        return Hits.of(
            np.where(struck, rough_m, np.inf) / drop, np.abs(facing) / np.hypot(1, slope)
        )
