"""The scene of an ore pass: the ore, the walls, ledges that come and go, falling rock and water.

The pass is an upright shaft. The radar hangs at the origin, in the deck that closes its top, and
looks straight down. A "tip" is one load of ore that is tipped in.

The beam is narrow and the shaft is long, so the targets here are formulas, not meshes. All but the
walls and the deck take a ray's range as its drop, and place it by its "lean": its run in x and y
for each metre of drop. Backscatter is relative to rock that faces the ray. All numbers are simply
chosen, and a pair is a range from which one is drawn, unless it gives a random field's scales.

A target is a function from the origins and unit directions [sweeps, rays, 3] of rays, with z up, to
their `Hits`. A random field is smooth noise of variance 1, and `soft_limit` keeps it within ±1.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.scenes.bodies import Hits, Material, Target
from mmw_radar_sim.scenes.landforms import REPOSE_SLOPE
from mmw_radar_sim.scenes.ore_flow import simulate_ore_flow
from mmw_radar_sim.scenes.random_field import RandomField, soft_limit
from mmw_radar_sim.scenes.scene import LOOKING_DOWN, FixedRadarScene, Snapshot
from mmw_radar_sim.scenes.water import water_backscatter
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.vectors import UP, dot

# The ore's surface. Each tip moves on through the random fields, and so renews it.
_ORE_SLOPE = 0.3 * REPOSE_SLOPE  # drop over run, towards +x; a share of loose rock's steepest
_LUMP_RMS_M, _LUMP_WAVELENGTHS_M = 0.12, (0.5, 3)
_LUMP_SHIFT_PER_TIP_M = 7
_FADING_DB, _FADING_PERIODS_S = 20, (300, 20_000)  # its backscatter wanders this far each way
_FADING_SHIFT_PER_TIP_S = 900.0
_TIPS_PER_PUDDLE = 4  # water stands on the ore after one tip in so many
_PUDDLE_EDGE_X_M = 0.6  # it covers the low side of the ore, from here on

_WALL_BACKSCATTER = 0.01  # the beam grazes them

# Ledges of ore that stick to the wall, one in each stretch of the shaft.
_LEDGE_STRETCH_M = 25.0
_LEDGE_DEPTH_SHARE = 0.2, 1  # of its stretch
_LEDGE_EDGE_LEAN = 0.001, 0.012  # from the beam's axis to its edge
_LEDGE_BACKSCATTER_LOG10 = 0, 1
_LEDGE_LIFE_TIPS = 8
_LEDGE_STAGGER_TIPS = 3  # from one stretch to the next, so that they do not all change at once

# Things that fall, which are drawn anew for each block of sweeps.
_ROCKS_IN_A_TIP = 8
_MEAN_DRIP_COUNT = 0.4
_LEAST_FALLING_DEPTH_M = 2
_FALLING_LEAN_RMS = 0.008
_FALLING_RADIUS_LEAN = 0.005
_GRAVITY_M_S2 = 9.81

# These keep a ray that runs along a surface from dividing by zero.
_LEAST_RUN_SQUARED = 1e-18
_LEAST_RISE = 1e-6


@dataclass(frozen=True)
class _Debris:
    """A kind of thing that falls down the pass."""

    backscatter: float
    terminal_speed_m_s: float


_ROCK = _Debris(backscatter=1.0, terminal_speed_m_s=40.0)
_DRIP = _Debris(backscatter=0.05, terminal_speed_m_s=8.0)


class OrePassScene(FixedRadarScene):
    """A working ore pass, as round and as narrow throughout as its narrowest diameter."""

    def __init__(self, settings: OrePass, sim: Sim) -> None:
        super().__init__(np.zeros(3), LOOKING_DOWN)
        self._sim = sim
        self._states = simulate_ore_flow(settings, sim)
        self._radius_m = min(settings.diameters_m) / 2
        self._random = random_stream(sim.seed, Stream.ORE_PASS)
        self._fading = RandomField(self._random, *_FADING_PERIODS_S)
        self._lumps = RandomField(self._random, *_LUMP_WAVELENGTHS_M)

    def ore_state(self, time_s: Array) -> Array:
        """Look up the ore's true state at these times. It repeats after two days.

        Returns:
            A structured array [times] of `ore_flow.ORE_STATE`: `range_m` down to the ore, the
            height `void_m` of any void under it, whether ore is `drawing` out at the bottom,
            whether a load is `falling`, and how many `tips` have landed.
        """
        second = np.maximum(time_s, 0).astype(int)
        return self._states[second % len(self._states)]

    def snapshot(self, time_s: Array) -> Snapshot:
        """Return the radar and all in the pass, with the ore as it is at the block's start."""
        state = self.ore_state(time_s[:1])[0]
        targets: list[Target] = [
            partial(self._cast_at_ore, state, time_s[0]),
            self._cast_at_walls,
            *self._ledges_above_ore(state),
            *self._draw_falling_debris(state, time_s),
        ]
        after_bounce = [self._cast_at_walls, _cast_at_deck]
        return Snapshot(self._radar_motion(time_s), targets, after_bounce)

    def _cast_at_ore(self, state: np.void, time_s: float, _origins_m: Array, rays: Array) -> Hits:
        """Cast rays at the ore's sloping, lumpy surface, and at any puddle on its low side.

        `state` is a row of `ore_state`. Each ray samples the surface at the x and y where it
        reaches the ore's mean depth.
        """
        mean_range_m, tips = state["range_m"], state["tips"]
        x, y = np.moveaxis(_lean(rays) * mean_range_m, -1, 0)
        lumps_m = _LUMP_RMS_M * self._lumps(x + _LUMP_SHIFT_PER_TIP_M * tips, y)
        range_m = mean_range_m + lumps_m + _ORE_SLOPE * x

        fading_time_s = np.array([time_s + _FADING_SHIFT_PER_TIP_S * tips])
        fading_db = _FADING_DB * soft_limit(self._fading(fading_time_s)[0])
        backscatter = 10 ** (fading_db / 10)

        has_puddle = self._sim.puddles and (tips + 1) % _TIPS_PER_PUDDLE == 0
        if not has_puddle:
            return Hits(range_m, backscatter)
        wet = x > _PUDDLE_EDGE_X_M
        water_range_m = mean_range_m + _ORE_SLOPE * _PUDDLE_EDGE_X_M
        return Hits(
            np.where(wet, water_range_m, range_m),
            np.where(wet, water_backscatter(rays), backscatter),
            np.where(wet, Material.WATER, Material.ROUGH),
        )

    def _cast_at_walls(self, origins_m: Array, rays: Array) -> Hits:
        """Find where rays leave the upright cylinder round the z axis.

        In plan, |start + t run|² = radius² is a t² + 2 b t + c = 0. The range is the larger root t.
        """
        start_m, run = origins_m[..., :2], rays[..., :2]
        a = dot(run, run) + _LEAST_RUN_SQUARED
        b = dot(run, start_m)
        c = np.minimum(dot(start_m, start_m) - self._radius_m**2, 0)  # no ray starts outside
        return Hits((np.sqrt(b**2 - a * c) - b) / a, _WALL_BACKSCATTER)

    def _ledges_above_ore(self, state: np.void) -> list[Target]:
        """Return the present ledge of each stretch of the shaft, down to the ore's own stretch."""
        ledges: list[Target] = []
        for stretch in range(int(state["range_m"] / _LEDGE_STRETCH_M) + 1):
            generation = int(state["tips"] + _LEDGE_STAGGER_TIPS * stretch) // _LEDGE_LIFE_TIPS
            ledges.append(_draw_ledge(self._sim.seed, stretch, generation))
        return ledges

    def _draw_falling_debris(self, state: np.void, time_s: Array) -> list[Target]:
        """Draw a Poisson number of drips, and rocks too while a tipped load is in the air."""
        rock_count = _ROCKS_IN_A_TIP if state["falling"] else 0
        drip_count = self._random.poisson(_MEAN_DRIP_COUNT)
        kinds = [_ROCK] * rock_count + [_DRIP] * drip_count
        return [_draw_falling_piece(kind, state["range_m"], time_s, self._random) for kind in kinds]


def _lean(rays: Array) -> Array:
    """Return each ray's run in x and y for a metre of drop, as [..., 2]."""
    return rays[..., :2] / -rays[..., 2:]


@lru_cache(maxsize=256)
def _draw_ledge(seed: int, stretch: int, generation: int) -> Target:
    """Draw a level ledge that cuts off one side of the beam along a straight edge.

    Args:
        seed: The value of `sim.seed`.
        stretch: Of the shaft, counted from 0 at the top.
        generation: How many times the ledge of this stretch has been replaced.
    """
    random = random_stream(seed, Stream.LEDGES, stretch, generation)
    depth_m = _LEDGE_STRETCH_M * (stretch + random.uniform(*_LEDGE_DEPTH_SHARE))
    towards_ledge = random.normal(size=2)
    edge_lean = random.uniform(*_LEDGE_EDGE_LEAN)
    backscatter = 10 ** random.uniform(*_LEDGE_BACKSCATTER_LOG10)
    # The normal of the plane through the radar and the edge. It points to the ledge's side:
    # a ray's product with it is positive if the ray leans that way by more than `edge_lean`.
    edge_normal = np.append(towards_ledge / np.linalg.norm(towards_ledge) / edge_lean, 1)

    def cast(_origins_m: Array, rays: Array) -> Hits:
        return Hits(np.where(rays @ edge_normal > 0, depth_m, np.inf), backscatter)

    return cast


def _draw_falling_piece(
    kind: _Debris, ore_range_m: float, time_s: Array, random: np.random.Generator
) -> Target:
    """Draw a small level disc near the beam's axis, at a random depth above the ore.

    Through the sweeps at `time_s` it keeps the speed √(2 g depth) of a free fall from the top, or
    its terminal speed if that is less.
    """
    first_depth_m = random.uniform(_LEAST_FALLING_DEPTH_M, ore_range_m)
    centre_lean = random.normal(0, _FALLING_LEAN_RMS, 2)
    speed_m_s = min((2 * _GRAVITY_M_S2 * first_depth_m) ** 0.5, kind.terminal_speed_m_s)
    depth_m = first_depth_m + speed_m_s * (time_s - time_s[0])[:, None]

    def cast(_origins_m: Array, rays: Array) -> Hits:
        from_centre = _lean(rays) - centre_lean
        is_hit = dot(from_centre, from_centre) < _FALLING_RADIUS_LEAN**2
        range_m = np.where(is_hit, depth_m, np.inf)
        return Hits(range_m, kind.backscatter, velocity_m_s=-speed_m_s * UP)

    return cast


def _cast_at_deck(origins_m: Array, rays: Array) -> Hits:
    """Cast rays at the level deck at z = 0. Only one that water has reflected upwards hits it."""
    rise = rays[..., 2]  # which is also the cosine of incidence
    range_m = -origins_m[..., 2] / np.maximum(rise, _LEAST_RISE)
    return Hits(np.where(rise > 0, range_m, np.inf), backscatter=rise)
