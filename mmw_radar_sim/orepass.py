"""What the radar sees in an ore pass: the ore, ledges that come and go, falling rock and water."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_sim.bodies import Hits
from mmw_radar_sim.landforms import REPOSE, Waves
from mmw_radar_sim.ore_flow import ore_flow
from mmw_radar_sim.scene import StillScene
from mmw_radar_sim.settings import Sim

_LEDGE_STEP_M = 25.0


class OrePassScene(StillScene):
    """The radar looks straight down. `lean` is each ray's run for a metre of drop."""

    def __init__(self, settings: OrePass, sim: Sim) -> None:
        super().__init__(None, np.zeros(3), Rotation.from_euler("y", 90, degrees=True))
        self._flow = ore_flow(settings, sim)
        self._seed = sim.seed
        self._radius_m = min(settings.diameters_m) / 2
        self._random = np.random.default_rng([sim.seed, 4])
        self._swings = Waves(self._random, 300, 20_000)
        self._lumps = Waves(self._random, 0.5, 3)

    def at(self, time_s: Array) -> Array:
        """The truth, as `ore_flow` records it. It repeats after two days."""
        return self._flow[np.maximum(time_s, 0).astype(int) % len(self._flow)]

    def cast(self, time_s: Array, origins: Array, directions: Array) -> Hits:
        now = self.at(time_s[:1])[0]
        lean = directions[..., :2] / -directions[..., 2:]
        walls = Hits.of(self._radius_m / (np.hypot(*np.moveaxis(lean, -1, 0)) + 1e-9), 0.01)
        others = walls, *self._ledges(now, lean), *self._falling(now, lean, time_s)
        return reduce(Hits.nearer, others, self._ore(now, lean, time_s[0]))

    def _ore(self, now: np.void, lean: Array, time_s: float) -> Hits:
        x, y = np.moveaxis(lean * now["range_m"], -1, 0)
        range_m = now["range_m"] + 0.12 * self._lumps(x + 7 * now["tips"], y) + 0.3 * REPOSE * x
        swing_db = 20 * np.tanh(0.6 * self._swings(np.array([time_s + 900.0 * now["tips"]]))[0])
        return Hits.of(range_m, 10 ** (swing_db / 10))

    def _ledges(self, now: np.void, lean: Array) -> Iterator[Hits]:
        """Each lasts for eight tips."""
        for number in range(int(now["range_m"] / _LEDGE_STEP_M) + 1):
            ledge = np.random.default_rng([self._seed, 6, number, (now["tips"] + 3 * number) // 8])
            depth_m = _LEDGE_STEP_M * (number + ledge.uniform(0.2, 1))
            facing = ledge.normal(size=2)
            struck = lean @ facing / np.linalg.norm(facing) > ledge.uniform(0.001, 0.012)
            yield Hits.of(np.where(struck, depth_m, np.inf), 10 ** ledge.uniform(0, 1))

    def _falling(self, now: np.void, lean: Array, time_s: Array) -> Iterator[Hits]:
        rock, drip = (1.0, 40.0), (0.05, 8.0)  # brightness, and the fastest fall in m/s
        things = [rock] * (8 if now["falling"] else 0) + [drip] * self._random.poisson(0.4)
        for brightness, fastest_m_s in things:
            depth_m = self._random.uniform(2, now["range_m"])
            speed_m_s = min((2 * 9.81 * depth_m) ** 0.5, fastest_m_s)
            struck = np.linalg.norm(lean - self._random.normal(0, 0.008, 2), axis=-1) < 0.005
            falling_m = depth_m + speed_m_s * (time_s - time_s[0])[:, None]
            yield Hits.of(np.where(struck, falling_m, np.inf), brightness, speed_m_s)
