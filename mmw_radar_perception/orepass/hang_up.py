"""Detects a hang-up: ore that has arched across the pass, while the ore under it is drawn away.

The radar sees only the top of the ore, so the void under an arch is found by a volume balance. For
as long as ore is drawn and the surface does not sink, the void is taken to grow at the greatest
rate of draw, in the narrowest part of the pass. That is an upper bound on its height.

The bound holds only if all the draw has been counted since the surface was last seen to sink. After
a *break*, in the readings or in the draw signal, the void is unknown. The count goes on from where
it was, so an alarm stays on, and one that is due still comes.
"""

from collections.abc import Sequence

from mmw_radar_perception.orepass.report import HangUpState
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_perception.orepass.sinking import SinkingDetector, SurfaceReference
from mmw_radar_perception.orepass.tracks import Track

_SECONDS_PER_HOUR = 3600
_ALARM_FRACTION = 0.86  # of `orepass.max_void_m`, so that the alarm comes first; empirical


class HangUpDetector:
    """Estimates the height of the void under the ore, from the draw signal and the surface.

    Args:
        narrowest_m2: The area of the pass's narrowest cross-section.
        surface: Where the surface was when `void_m` and `is_hung` were stored.

    Attributes:
        void_m: The height of the ore that is known to have been drawn since the surface last sank.
        is_hung: That has come near `orepass.max_void_m`.
    """

    def __init__(
        self,
        settings: OrePass,
        narrowest_m2: float,
        void_m: float = 0.0,
        is_hung: bool = False,
        surface: SurfaceReference | None = None,
    ) -> None:
        draw_m3_s = settings.draw_t_h / settings.density_t_m3 / _SECONDS_PER_HOUR
        self._growth_m_s = draw_m3_s / narrowest_m2
        self._alarm_m = _ALARM_FRACTION * settings.max_void_m
        self._sinking = SinkingDetector(settings, surface, void_m)
        self._is_void_known = False
        self.void_m = void_m
        self.is_hung = is_hung

    @property
    def state(self) -> HangUpState:
        if self.is_hung:
            return "hung"
        return "clear" if self._is_void_known else "unknown"

    @property
    def surface(self) -> SurfaceReference | None:
        """The surface from which the void is counted."""
        return self._sinking.reference

    def note_break(self) -> None:
        """Note that the surface has been out of sight for an unknown time, or for too long."""
        self._is_void_known = False
        self._sinking.note_break()

    def count_draw(self, has_drawn: bool | None, elapsed_s: float) -> None:
        """Grow the void by the ore that can have been drawn in this time. None is no signal."""
        if has_drawn is None:
            self._is_void_known = False
        elif has_drawn:
            self.void_m += self._growth_m_s * elapsed_s
        if self.void_m >= self._alarm_m and not self.is_hung:
            self.is_hung = True
            self._sinking.measure_from_here()

    def observe_surface(
        self, time_s: float, ore: Track, is_good: bool, ledges_m: Sequence[float]
    ) -> None:
        """Clear the void if the surface has sunk. A load tipped on top leaves it as it was.

        To end `hung` or `unknown` takes good readings. Less is asked of ore that has been flowing,
        since it is uncertain, and leaves an echo behind, at every ledge that it sinks past.

        Args:
            is_good: Whether the track is surely the ore's.
            ledges_m: The ranges of the lasting echoes above the ore.
        """
        is_flowing = self.state == "clear"
        is_lower = self.surface is not None and ore.range_m > self.surface.highest_m
        may_be_ghost = ore.flagged or ore.is_ghost
        if not (is_good or (is_flowing and is_lower and not may_be_ghost)):
            return
        sinking = self._sinking.observe(time_s, ore, () if is_flowing else ledges_m, self.void_m)
        if sinking is not None:
            self.void_m = sinking.void_m
            self.is_hung &= self.void_m >= self._alarm_m
            self._is_void_known = sinking.was_seen
