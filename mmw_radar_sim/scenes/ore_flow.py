"""The level of the ore in a working ore pass, simulated in steps of one second.

An ore pass is an upright shaft. Loads are tipped in at the top, and ore is drawn from the bottom.
In a hang-up the ore arches over: its surface stays still while drawing opens a void under it, until
the arch collapses. Ranges are measured down from the radar at the top. All rates and times are
simply chosen, and a pair is a range from which one is drawn.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.settings import Sim

ORE_STATE = np.dtype(
    [
        ("range_m", "f8"),  # to the ore's surface
        ("void_m", "f8"),  # the height of the void under a hang-up, or 0
        ("drawing", "?"),  # ore is being drawn
        ("falling", "?"),  # a tipped load is in the air
        ("tips", "i4"),  # how many loads have landed so far
    ]
)

_HOUR_S = 3600
_DAY_S = 24 * _HOUR_S
_DURATION_S = 2 * _DAY_S

# Tipping follows a set point for the range, which swings as a cosine from full to empty and back.
_SET_POINT_PERIOD_S_PER_M = 350  # for each metre of the pass's depth
_SET_POINT_PHASE_RAD = 0.3, 1.3
# In shares of the depth. The set point goes a little past each end of the pass.
_SET_POINT_MEAN, _SET_POINT_SWING = 0.51, 0.52
_FIRST_RANGE_MEAN, _FIRST_RANGE_SWING = 0.5, 0.45

# Tipping.
_TIP_DEADBAND_M = 3  # the surface must be this far under the set point
_LEAST_RANGE_TO_TIP_M = 8
_LEAST_TIP_INTERVAL_S = 150
_FALL_S = 8  # rock falls for this long, and then the surface steps up
_TIP_RISE_M = 4, 8
_LEAST_RANGE_M = 3.0

# Drawing, which runs and pauses in turn.
_DRAW_RATE_SHARE = 0.7, 1  # of `orepass.draw_t_h`, the greatest rate in tonnes an hour
_DRAW_RUN_S = 600, 1800
_DRAW_PAUSE_S = 30, 200

# Hang-ups. Heights are in multiples of `orepass.max_void_m`, the void by which an alarm is due.
_LEAST_HANG_UPS_A_DAY = 1e-9  # stands for none, without a division by zero
_FIRST_HANG_UP_SHARE = 0.4  # of the interval between them
_HANG_UP_LEAST_ORE_HEIGHT = 2
_COLLAPSE_VOID_HEIGHT = 1.1, 1.5


def simulate_ore_flow(settings: OrePass, sim: Sim) -> Array:
    """Simulate two days of tipping, drawing and hang-ups.

    Args:
        settings: The pass's depth and narrowest diameter, and its greatest rate of draw.
        sim: For the seed, and for how often the ore hangs up.

    Returns:
        A structured array of `ORE_STATE`, with one row for each second.
    """
    random = random_stream(sim.seed, Stream.ORE_FLOW)
    depth_m = settings.depth_m
    period_s = _SET_POINT_PERIOD_S_PER_M * depth_m
    phase_rad = random.uniform(*_SET_POINT_PHASE_RAD)
    swing = np.cos(2 * np.pi * np.arange(_DURATION_S) / period_s + phase_rad)
    set_points_m = depth_m * (_SET_POINT_MEAN + _SET_POINT_SWING * swing)

    first_range_m = depth_m * (_FIRST_RANGE_MEAN + _FIRST_RANGE_SWING * swing[0])
    ore = _OreColumn(settings, sim, random, first_range_m)
    states = [ore.step(time_s, point_m) for time_s, point_m in enumerate(set_points_m.tolist())]
    return np.array(states, ORE_STATE)


class _OreColumn:
    """The state of the ore, of the draw at its bottom, and of the tipping at its top."""

    def __init__(
        self, settings: OrePass, sim: Sim, random: np.random.Generator, range_m: float
    ) -> None:
        self._settings = settings
        self._random = random
        self._range_m = range_m

        area_m2 = np.pi * (min(settings.diameters_m) / 2) ** 2
        self._fastest_draw_m_s = settings.draw_t_h / _HOUR_S / settings.density_t_m3 / area_m2
        self._draw_m_s = 0.0  # how fast the draw lowers the ore; 0 while it is paused
        self._next_draw_switch_s = 0.0

        self._hang_up_interval_s = _DAY_S / max(sim.hang_ups_a_day, _LEAST_HANG_UPS_A_DAY)
        self._next_hang_up_s = _FIRST_HANG_UP_SHARE * self._hang_up_interval_s
        self._void_m = 0.0
        self._collapse_void_m = 0.0  # the void at which the arch gives way; 0 with no hang-up

        self._landing_s = -1  # when the latest tipped load lands; -1 before the first
        self._tips = 0

    def step(self, time_s: int, set_point_m: float) -> tuple[float, float, bool, bool, int]:
        """Advance by one second, and return the state as a row of `ORE_STATE`.

        `set_point_m` is the range to the ore that the tipping aims for at this time.
        """
        if time_s >= self._next_draw_switch_s:
            self._start_or_pause_draw(time_s)
        self._hang_up_if_due(time_s)
        drawing = self._draw_m_s > 0 and self._range_m < self._settings.depth_m
        if drawing:
            self._draw_for_one_second()
        self._tip_if_low(time_s, set_point_m)
        falling = time_s < self._landing_s
        return self._range_m, self._void_m, drawing, falling, self._tips

    def _start_or_pause_draw(self, time_s: int) -> None:
        """Start the draw if it is paused, or else pause it, for a random time."""
        rate_share = self._random.uniform(*_DRAW_RATE_SHARE)
        if self._draw_m_s == 0:
            self._draw_m_s = self._fastest_draw_m_s * rate_share
            self._next_draw_switch_s = time_s + self._random.uniform(*_DRAW_RUN_S)
        else:
            self._draw_m_s = 0.0
            self._next_draw_switch_s = time_s + self._random.uniform(*_DRAW_PAUSE_S)

    def _hang_up_if_due(self, time_s: int) -> None:
        """Start a hang-up that is due, once there is enough ore to hold its void."""
        depth_m, max_void_m = self._settings.depth_m, self._settings.max_void_m
        has_enough_ore = self._range_m < depth_m - _HANG_UP_LEAST_ORE_HEIGHT * max_void_m
        is_hung_up = self._collapse_void_m > 0
        if time_s >= self._next_hang_up_s and has_enough_ore and not is_hung_up:
            self._collapse_void_m = max_void_m * self._random.uniform(*_COLLAPSE_VOID_HEIGHT)
            self._next_hang_up_s += self._hang_up_interval_s

    def _draw_for_one_second(self) -> None:
        """Open a void under the ore, which falls into it at once unless it is hung up."""
        self._void_m += self._draw_m_s
        if self._void_m > self._collapse_void_m:
            self._range_m += self._void_m
            self._void_m = self._collapse_void_m = 0.0

    def _tip_if_low(self, time_s: int, set_point_m: float) -> None:
        """Tip a load if the surface is well under the set point, and raise it when one lands."""
        is_load_ready = time_s > self._landing_s + _LEAST_TIP_INTERVAL_S
        is_low = self._range_m > max(set_point_m + _TIP_DEADBAND_M, _LEAST_RANGE_TO_TIP_M)
        if is_load_ready and is_low:
            self._landing_s = time_s + _FALL_S
        if time_s == self._landing_s:
            rise_m = self._random.uniform(*_TIP_RISE_M)
            self._range_m = max(self._range_m - rise_m, _LEAST_RANGE_M)
            self._tips += 1
