"""The ore in a working pass, second by second: tipping, drawing, and hang-ups that collapse."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_sim.settings import Sim

RECORD = np.dtype(
    [("range_m", "f8"), ("void_m", "f8"), ("drawing", "?"), ("falling", "?"), ("tips", "i4")]
)
_DAY_S = 86_400
_FALL_S = 8  # rock falls for this long, and then the surface steps up


def ore_flow(settings: OrePass, sim: Sim) -> Array:
    """Two days of RECORD. Tipping follows an aim that wanders from full to empty and back."""
    random, depth_m = np.random.default_rng([sim.seed, 5]), settings.depth_m
    wander = np.cos(2 * np.pi * np.arange(2 * _DAY_S) / (350 * depth_m) + random.uniform(0.3, 1.3))
    ore = _Ore(settings, sim, random, depth_m * (0.5 + 0.45 * wander[0]))
    aims_m = (depth_m * (0.51 + 0.52 * wander)).tolist()
    return np.array([ore.step(second, aim_m) for second, aim_m in enumerate(aims_m)], RECORD)


class _Ore:
    def __init__(
        self, settings: OrePass, sim: Sim, random: np.random.Generator, range_m: float
    ) -> None:
        self._pass = settings
        self._random = random
        area_m2 = np.pi * (min(settings.diameters_m) / 2) ** 2
        self._fastest_m_s = settings.draw_t_h / 3600 / settings.density_t_m3 / area_m2
        self._hang_every_s = _DAY_S / max(sim.hang_ups_a_day, 1e-9)
        self._hang_s = 0.4 * self._hang_every_s
        self._range_m = range_m
        self._void_m = self._collapse_m = 0.0  # it hangs while it has a void to collapse at
        self._speed_m_s = self._switch_s = 0.0
        self._tip_s, self._tips = -1, 0

    def step(self, second: int, aim_m: float) -> tuple:
        if second >= self._switch_s:
            self._switch_draw(second)
        self._maybe_hang(second)
        drawing = self._speed_m_s > 0 and self._range_m < self._pass.depth_m
        if drawing:
            self._draw()
        self._maybe_tip(second, aim_m)
        return self._range_m, self._void_m, drawing, second < self._tip_s, self._tips

    def _switch_draw(self, second: int) -> None:
        speed_m_s = self._fastest_m_s * self._random.uniform(0.7, 1)
        self._speed_m_s = 0.0 if self._speed_m_s else speed_m_s
        lasting_s = (600, 1800) if self._speed_m_s else (30, 200)
        self._switch_s = second + self._random.uniform(*lasting_s)

    def _maybe_hang(self, second: int) -> None:
        has_room = self._range_m < self._pass.depth_m - 2 * self._pass.max_void_m
        if second >= self._hang_s and not self._collapse_m and has_room:
            self._collapse_m = self._pass.max_void_m * self._random.uniform(1.1, 1.5)
            self._hang_s += self._hang_every_s

    def _draw(self) -> None:
        self._void_m += self._speed_m_s
        if self._void_m > self._collapse_m:
            self._range_m += self._void_m
            self._void_m = self._collapse_m = 0.0

    def _maybe_tip(self, second: int, aim_m: float) -> None:
        if second > self._tip_s + 150 and self._range_m > max(aim_m + 3, 8):
            self._tip_s = second + _FALL_S
        if second == self._tip_s:
            self._range_m = max(self._range_m - self._random.uniform(4, 8), 3.0)
            self._tips += 1
