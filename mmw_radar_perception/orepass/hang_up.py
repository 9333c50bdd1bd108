"""Detects a hang-up: ore that has arched across the pass, while the ore under it is drawn away.

The radar sees only the top of the ore, so the void under an arch is found by a volume balance. For
as long as ore is drawn and the surface does not sink, the void is taken to grow at the greatest
rate of draw, in the narrowest part of the pass. That is an upper bound on its height.

A range is measured down from the radar at the top of the pass, so it grows as the surface sinks.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

from mmw_radar_perception.orepass.settings import OrePass

_SECONDS_PER_HOUR = 3600
# These four are empirical, chosen on simulated passes.
_MIN_SINKING_M = 0.8  # a surface this much lower has sunk; one this near the bottom is at it
_MEDIAN_READINGS = 7  # the surface's range is the median of this many readings,
_MEDIAN_SPACING_S = 1.0  # which are at least this far apart
_ALARM_FRACTION = 0.86  # of `orepass.max_void_m`, so that the alarm comes before that height


class _DrawSignal(NamedTuple):
    time_s: float
    is_drawing: bool


class HangUpDetector:
    """Estimates the height of the void under the ore, from the draw signal and the surface.

    Args:
        narrowest_m2: The area of the pass's narrowest cross-section.

    Attributes:
        void_m: The height of the ore that has been drawn since the surface last sank.
    """

    def __init__(self, settings: OrePass, narrowest_m2: float) -> None:
        self._settings = settings
        self._narrowest_m2 = narrowest_m2
        self._signal = _DrawSignal(-math.inf, False)  # none yet, so it counts as expired
        self._reset()

    def _reset(self) -> None:
        self.void_m = 0.0
        self._top_range_m = math.inf  # of the highest surface since it last sank
        self._recent_ranges_m: deque[float] = deque(maxlen=_MEDIAN_READINGS)
        self._last_range_s = -math.inf  # when the latest of those ranges was taken

    @property
    def is_hung(self) -> bool:
        """Whether the void is near enough to `orepass.max_void_m` for the alarm."""
        return self.void_m >= _ALARM_FRACTION * self._settings.max_void_m

    def set_draw(self, time_s: float, is_drawing: bool) -> None:
        """Record the plant's signal of whether ore is being drawn."""
        self._signal = _DrawSignal(time_s, is_drawing)

    def has_draw_signal(self, time_s: float) -> bool:
        """Test whether the last signal is still valid at this time."""
        return abs(time_s - self._signal.time_s) <= self._settings.draw_timeout_s

    def grow_void(self, time_s: float, elapsed_s: float) -> None:
        """Grow the void by the ore that can have been drawn since the reading before.

        Args:
            time_s: The time of this reading. The void grows only if the draw signal is valid
                then, and on.
            elapsed_s: The time since the one before, or NaN at the first. At most `orepass.hold_s`
                of it counts, and a step back by more than that starts the detector afresh.
        """
        settings = self._settings
        if elapsed_s < -settings.hold_s:  # as when a recording is replayed in a loop
            self._reset()
        elif elapsed_s > 0 and self.has_draw_signal(time_s) and self._signal.is_drawing:
            drawn_h = min(elapsed_s, settings.hold_s) / _SECONDS_PER_HOUR
            drawn_m3 = settings.draw_t_h / settings.density_t_m3 * drawn_h
            self.void_m += drawn_m3 / self._narrowest_m2

    def observe_surface(self, time_s: float, range_m: float, is_good: bool) -> None:
        """Clear the void if the surface has sunk, or lies at the bottom of the pass.

        The range goes through a median filter, so that one stray reading cannot clear a void.

        Args:
            is_good: Whether the reading's status is `good`. An uncertain one may be of a ledge on
                the wall, so it counts only if it lies under the highest surface.
        """
        is_too_soon = 0 <= time_s - self._last_range_s < _MEDIAN_SPACING_S
        is_usable = is_good or range_m > self._top_range_m
        if is_too_soon or not is_usable:
            return
        self._last_range_s = time_s
        self._recent_ranges_m.append(range_m)
        median_m = statistics.median(self._recent_ranges_m)

        # A load tipped on to a hang-up raises the surface, and leaves the void as it was.
        self._top_range_m = min(self._top_range_m, median_m)
        has_sunk = median_m > self._top_range_m + _MIN_SINKING_M
        is_empty = median_m > self._settings.depth_m - _MIN_SINKING_M
        if has_sunk or is_empty:
            self._top_range_m = median_m
            self.void_m = 0.0
