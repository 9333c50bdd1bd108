"""The void under a hang-up: what has been drawn from below while the surface stayed."""

import math
import statistics
from collections import deque

from mmw_radar_perception.orepass.settings import OrePass

_MOVED_M = 0.8  # a surface that sinks this far is following the draw
_STEADYING, _SPACING_S = 7, 1.0
_EARLY = 0.86  # of `max_void_m`, where the alarm is raised


class HangUpWatch:
    def __init__(self, settings: OrePass, narrowest_m2: float) -> None:
        self._pass = settings
        self._narrowest_m2 = narrowest_m2
        self._signal = -math.inf, False  # when it was told, and whether ore was being drawn
        self._forget()

    def _forget(self) -> None:
        self.void_m = 0.0
        self._highest_m = math.inf
        self._recent: deque[tuple[float, float]] = deque(maxlen=_STEADYING)

    @property
    def hung(self) -> bool:
        return self.void_m >= _EARLY * self._pass.max_void_m

    def tell(self, time_s: float, drawing: bool) -> None:
        self._signal = time_s, drawing

    def knows_draw(self, time_s: float) -> bool:
        return abs(time_s - self._signal[0]) <= self._pass.draw_timeout_s

    def advance(self, time_s: float, elapsed_s: float) -> None:
        settings = self._pass
        if elapsed_s < -settings.hold_s:  # a bag has looped
            self._forget()
        elif elapsed_s > 0 and self.knows_draw(time_s) and self._signal[1]:
            drawn_h = min(elapsed_s, settings.hold_s) / 3600
            self.void_m += settings.draw_t_h / settings.density_t_m3 * drawn_h / self._narrowest_m2

    def see(self, time_s: float, range_m: float, sure: bool) -> None:
        """By the median of a few readings, so that a stray one cannot forget a void."""
        too_soon = self._recent and 0 <= time_s - self._recent[-1][0] < _SPACING_S
        if too_soon or not (sure or range_m > self._highest_m):
            return
        self._recent.append((time_s, range_m))
        range_m = statistics.median(metres for _, metres in self._recent)
        # A load tipped on to a hang-up raises the surface, and leaves the void as it was.
        self._highest_m = min(self._highest_m, range_m)
        if range_m > min(self._highest_m + _MOVED_M, self._pass.depth_m - _MOVED_M):
            self._highest_m, self.void_m = range_m, 0.0
