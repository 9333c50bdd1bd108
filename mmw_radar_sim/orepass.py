"""What the radar sees in an ore pass: the ore, ledges that come and go, falling rock and water."""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_sim.bodies import UP, Hits, Material, Part, dot, water_brightness
from mmw_radar_sim.landforms import REPOSE, Waves
from mmw_radar_sim.ore_flow import ore_flow
from mmw_radar_sim.scene import Snapshot, StillScene
from mmw_radar_sim.settings import Sim

_LEDGE_STEP_M = 25.0
_WALL_BRIGHTNESS = 0.01  # the beam grazes them
_TIPS_PER_PUDDLE = 4  # water stands on the ore after one tip in so many
_ORE_SLOPE = 0.3 * REPOSE  # down towards +x
_PUDDLE_EDGE_M = 0.6  # it covers the low side of the ore, from this x on


class OrePassScene(StillScene):
    """The radar looks straight down. It hangs in the deck that closes the top of the pass."""

    def __init__(self, settings: OrePass, sim: Sim) -> None:
        super().__init__(None, np.zeros(3), Rotation.from_euler("y", 90, degrees=True))
        self._flow = ore_flow(settings, sim)
        self._seed, self._puddles = sim.seed, sim.puddles
        self._radius_m = min(settings.diameters_m) / 2
        self._random = np.random.default_rng([sim.seed, 4])
        self._swings = Waves(self._random, 300, 20_000)
        self._lumps = Waves(self._random, 0.5, 3)

    def at(self, time_s: Array) -> Array:
        """The truth, as `ore_flow` records it. It repeats after two days."""
        return self._flow[np.maximum(time_s, 0).astype(int) % len(self._flow)]

    def snapshot(self, time_s: Array) -> Snapshot:
        now = self.at(time_s[:1])[0]
        ore = partial(self._ore, now, time_s[0])
        parts: list[Part] = [ore, self._walls, *self._ledges(now), *self._falling(now, time_s)]
        return Snapshot(self.radar(time_s), parts, [self._walls, _deck])

    def _ore(self, now: np.void, time_s: float, _: Array, rays: Array) -> Hits:
        x, y = np.moveaxis(_lean(rays) * now["range_m"], -1, 0)
        range_m = now["range_m"] + 0.12 * self._lumps(x + 7 * now["tips"], y) + _ORE_SLOPE * x
        swing_db = 20 * np.tanh(0.6 * self._swings(np.array([time_s + 900.0 * now["tips"]]))[0])
        brightness = 10 ** (swing_db / 10)
        if not (self._puddles and now["tips"] % _TIPS_PER_PUDDLE == _TIPS_PER_PUDDLE - 1):
            return Hits(range_m, brightness)
        wet = x > _PUDDLE_EDGE_M
        water_m = now["range_m"] + _ORE_SLOPE * _PUDDLE_EDGE_M
        return Hits(
            np.where(wet, water_m, range_m),
            np.where(wet, water_brightness(rays), brightness),
            np.where(wet, Material.WATER, Material.ROUGH),
        )

    def _walls(self, origins: Array, rays: Array) -> Hits:
        """Where rays leave an upright cylinder: the larger root of a t² + 2 b t + c = 0."""
        start_m, run = origins[..., :2], rays[..., :2]
        a, b = dot(run, run) + 1e-18, dot(run, start_m)
        c = np.minimum(dot(start_m, start_m) - self._radius_m**2, 0)
        return Hits((np.sqrt(b**2 - a * c) - b) / a, _WALL_BRIGHTNESS)

    def _ledges(self, now: np.void) -> Iterator[Part]:
        """Each lasts for eight tips."""
        for number in range(int(now["range_m"] / _LEDGE_STEP_M) + 1):
            yield _random_ledge(self._seed, number, int(now["tips"] + 3 * number) // 8)

    def _falling(self, now: np.void, time_s: Array) -> Iterator[Part]:
        rock, drip = (1.0, 40.0), (0.05, 8.0)  # brightness, and the fastest fall in m/s
        things = [rock] * (8 if now["falling"] else 0) + [drip] * self._random.poisson(0.4)
        for brightness, fastest_m_s in things:
            depth_m = self._random.uniform(2, now["range_m"])
            speed_m_s = min((2 * 9.81 * depth_m) ** 0.5, fastest_m_s)
            falling_m = depth_m + speed_m_s * (time_s - time_s[0])[:, None]
            lean = self._random.normal(0, 0.008, 2)
            yield partial(_falling_thing, falling_m, lean, brightness, speed_m_s)


def _lean(rays: Array) -> Array:
    """Each ray's run in x and y for a metre of drop."""
    return rays[..., :2] / -rays[..., 2:]


@lru_cache(maxsize=256)
def _random_ledge(seed: int, number: int, generation: int) -> Part:
    random = np.random.default_rng([seed, 6, number, generation])
    depth_m = _LEDGE_STEP_M * (number + random.uniform(0.2, 1))
    facing = random.normal(size=2)
    edge = facing / np.linalg.norm(facing) / random.uniform(0.001, 0.012)
    return partial(_ledge, depth_m, edge, 10 ** random.uniform(0, 1))


def _ledge(depth_m: float, edge: Array, brightness: float, _: Array, rays: Array) -> Hits:
    """It stops the rays whose lean, times `edge`, is over 1."""
    return Hits(np.where(rays @ np.append(edge, 1) > 0, depth_m, np.inf), brightness)


def _falling_thing(
    depth_m: Array, lean: Array, brightness: float, speed_m_s: float, _: Array, rays: Array
) -> Hits:
    off = _lean(rays) - lean
    struck = dot(off, off) < 0.005**2
    return Hits(np.where(struck, depth_m, np.inf), brightness, velocity_m_s=-speed_m_s * UP)


def _deck(origins: Array, rays: Array) -> Hits:
    """The top of the pass, which only a ray that water has sent back up can hit."""
    rise = rays[..., 2]
    return Hits(np.where(rise > 0, -origins[..., 2] / np.maximum(rise, 1e-6), np.inf), rise)
