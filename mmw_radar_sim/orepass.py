"""A working ore pass: tipping, drawing, ledges that come and go, water, and hang-ups."""

from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_sim.bodies import Hits
from mmw_radar_sim.landforms import REPOSE, Waves
from mmw_radar_sim.scene import StillScene
from mmw_radar_sim.settings import Sim

_DAY_S = 86_400
_FALL_S = 8  # rock falls for this long, and then the surface steps up
_LEDGE_STEP_M = 25.0
RECORD = np.dtype(
    [
        ("range_m", "f8"),
        ("void_m", "f8"),
        ("drawing", "?"),
        ("falling", "?"),
        ("step", "?"),
        ("tips", "i4"),
    ]
)


class OrePassScene(StillScene):
    """The radar looks straight down. The process repeats after two days."""

    def __init__(self, settings: OrePass, sim: Sim) -> None:
        super().__init__(None, np.zeros(3), Rotation.from_euler("y", 90, degrees=True))
        self._pass, self._sim = settings, sim
        self._radius_m, self._random = (
            min(settings.diameters_m) / 2,
            np.random.default_rng([sim.seed, 4]),
        )
        self._swings, self._lumps = Waves(self._random, 300, 20_000), Waves(self._random, 0.5, 3)

    def at(self, time_s: Array) -> Array:
        """The truth, as RECORD."""
        return self._process[np.maximum(time_s, 0).astype(int) % len(self._process)]

    @cached_property
    def _process(self) -> Array:
        random, depth_m = np.random.default_rng([self._sim.seed, 5]), self._pass.depth_m
        full_m_s = (
            self._pass.draw_t_h / 3600 / self._pass.density_t_m3 / (np.pi * self._radius_m**2)
        )
        wander = np.cos(
            2 * np.pi * np.arange(2 * _DAY_S) / (350 * depth_m) + random.uniform(0.3, 1.3)
        )
        hang_every_s = _DAY_S / max(self._sim.hang_ups_a_day, 1e-9)
        range_m, void_m, collapse_m, hang_s = (
            depth_m * (0.5 + 0.45 * wander[0]),
            0.0,
            0.0,
            0.4 * hang_every_s,
        )
        tip_s, tips, switch_s, drawing, speed_m_s, rows = -1, 0, 0.0, False, 0.0, []
        for second, aim_m in enumerate((depth_m * (0.51 + 0.52 * wander)).tolist()):
            if second >= switch_s:
                drawing, speed_m_s = not drawing, full_m_s * random.uniform(0.7, 1)
                switch_s = second + (
                    random.uniform(600, 1800) if drawing else random.uniform(30, 200)
                )
            if (
                second >= hang_s
                and not collapse_m
                and range_m < depth_m - 2 * self._pass.max_void_m
            ):
                collapse_m, hang_s = (
                    self._pass.max_void_m * random.uniform(1.1, 1.5),
                    hang_s + hang_every_s,
                )
            step, sinking = False, drawing and range_m < depth_m
            void_m += speed_m_s * (sinking and collapse_m > 0)
            range_m += speed_m_s * (sinking and not collapse_m)
            if void_m > collapse_m:
                range_m, void_m, collapse_m, step = range_m + void_m, 0.0, 0.0, True
            if second > tip_s + 150 and range_m > max(aim_m + 3, 8):
                tip_s = second + _FALL_S
            if second == tip_s:
                range_m, tips, step = max(range_m - random.uniform(4, 8), 3.0), tips + 1, True
            rows.append((range_m, void_m, sinking, second < tip_s, step, tips))
        return np.array(rows, RECORD)

    def cast(self, time_s: Array, origins: Array, directions: Array) -> Hits:
        now, lean = self.at(time_s[:1])[0], directions[..., :2] / -directions[..., 2:]
        x, y = np.moveaxis(lean * now["range_m"], -1, 0)
        rough = self._lumps(x + 7 * now["tips"], y)
        ore_m = now["range_m"] + 0.12 * rough + 0.3 * REPOSE * x
        swing_db = 20 * np.tanh(0.6 * self._swings(np.array([time_s[0] + 900.0 * now["tips"]]))[0])
        still = np.zeros(x.shape)
        hits = Hits(ore_m, still + 10 ** (swing_db / 10), still)
        hits = hits.nearer(
            Hits(self._radius_m / (np.hypot(*np.moveaxis(lean, -1, 0)) + 1e-9), still + 0.01, still)
        )
        for number in range(int(now["range_m"] / _LEDGE_STEP_M) + 1):  # each lasts for eight tips
            ledge = np.random.default_rng(
                [self._sim.seed, 6, number, (now["tips"] + 3 * number) // 8]
            )
            depth_m, facing = _LEDGE_STEP_M * (number + ledge.uniform(0.2, 1)), ledge.normal(size=2)
            struck = lean @ facing / np.linalg.norm(facing) > ledge.uniform(0.001, 0.012)
            bright = still + 10 ** ledge.uniform(0, 1)
            hits = hits.nearer(Hits(np.where(struck, depth_m, np.inf), bright, still))
        rocks, drips = 8 * now["falling"], self._random.poisson(0.4)
        for is_rock in [True] * rocks + [False] * drips:
            depth_m = self._random.uniform(2, now["range_m"])
            speed_m_s = min((2 * 9.81 * depth_m) ** 0.5, 40 if is_rock else 8)
            struck = np.linalg.norm(lean - self._random.normal(0, 0.008, 2), axis=-1) < 0.005
            falling_m = depth_m + speed_m_s * (time_s - time_s[0])[:, None]
            hits = hits.nearer(
                Hits(
                    np.where(struck, falling_m, np.inf),
                    still + (1 if is_rock else 0.05),
                    still + speed_m_s,
                )
            )
        return hits
