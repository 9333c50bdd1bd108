"""Tells whether the ore's surface has sunk, which is the evidence that no void lies under it.

A range is measured down from the radar at the top of the pass, so it grows as the surface sinks.
A range also grows when the tracker goes over from a ledge on the wall to the ore, or from the ore
to a ghost beyond it, and that proves nothing. So the surface has sunk in only these cases:

- One *track*, which follows one echo, has moved down. A ledge and its ghosts stand still.
- It lies at the bottom of the pass.
- Its echo has gone from where it was, and another has appeared lower down, as in a collapse.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_perception.orepass.tracks import Track

# These four are empirical, chosen on simulated passes.
MIN_SINKING_M = 0.8  # a surface this much lower has sunk; one this near the bottom is at it
_RANGE_NOISE_M = 0.2  # a surface that stands still can seem to move this much
_MEDIAN_READINGS = 7  # a track's range is the median of this many readings,
_MEDIAN_SPACING_S = 1.0  # which are at least this far apart
_MIN_READINGS = _MEDIAN_READINGS // 2 + 1  # it takes as many to move a full median


@dataclass(frozen=True)
class Sinking:
    """Evidence that the surface has sunk.

    Attributes:
        void_m: What may be left of the void: the ore drawn since the sinking can have ended.
        was_seen: False if it sank during a break, in which more ore may have been drawn.
    """

    void_m: float
    was_seen: bool


@dataclass(frozen=True)
class SurfaceReference:
    """The ranges from which a sinking is measured.

    Attributes:
        lowest_m: Of the lowest surface since it last sank.
        highest_m: Of the highest since then, which differs once a load has been tipped on to it.
    """

    lowest_m: float
    highest_m: float


class SinkingDetector:
    """Compares the surface with where it has been since it last sank.

    Args:
        void_m: The stored void, after a restart.

    Attributes:
        reference: None until there has been a surface. Give the stored one after a restart.
    """

    def __init__(
        self, settings: OrePass, reference: SurfaceReference | None, void_m: float
    ) -> None:
        self._settings = settings
        self.reference = reference
        self._void_when_seen_m = void_m  # when the surface was last compared with the reference
        self._void_when_moving_m = void_m  # when it last had more than noise left to sink
        self._track: Track | None = None
        self._readings = 0  # of that track
        self.note_break()

    def note_break(self) -> None:
        """Note that the surface has been out of sight, and may have moved by any distance."""
        self._is_reference_old = self.reference is not None
        self._forget_ranges()

    def measure_from_here(self) -> None:
        """Discount a sinking that fell just short, lest noise complete it later."""
        if self.reference is not None and self._readings >= _MIN_READINGS and self._ranges_m:
            self._track_top_m = range_m = statistics.median(self._ranges_m)
            self.reference = SurfaceReference(max(self.reference.lowest_m, range_m), range_m)

    def observe(
        self, time_s: float, ore: Track, standing_m: Sequence[float], void_m: float
    ) -> Sinking | None:
        """Add the range of the track that is taken for the ore. Return None unless it has sunk.

        Args:
            standing_m: The ranges of other echoes. The surface has not left a place that has one.
            void_m: The height of the ore that has been drawn since it last sank.
        """
        if ore is not self._track:
            self._track, self._readings = ore, 0
            self._forget_ranges()
        range_m = self._median_range_m(time_s, ore)
        if range_m is None:
            return None

        self._track_top_m = min(self._track_top_m, range_m)
        moved_down_m = range_m - self._track_top_m
        if range_m > self._settings.depth_m - MIN_SINKING_M:
            sinking = Sinking(void_m=0.0, was_seen=True)
        elif moved_down_m > MIN_SINKING_M:
            sinking = Sinking(void_m - self._void_when_moving_m, was_seen=True)
        elif self._has_fallen(range_m, standing_m, void_m):
            sinking = Sinking(void_m - self._void_when_seen_m, was_seen=not self._is_reference_old)
        else:
            self._update_reference(range_m)
            self._void_when_seen_m = void_m
            if moved_down_m < MIN_SINKING_M - _RANGE_NOISE_M:
                self._void_when_moving_m = void_m
            return None

        self.reference = SurfaceReference(range_m, range_m)
        self._track_top_m = range_m
        self._is_reference_old = False
        self._void_when_seen_m = self._void_when_moving_m = sinking.void_m
        return sinking

    def _forget_ranges(self) -> None:
        self._track_top_m = math.inf  # the track's least median range since it last sank
        self._ranges_m: deque[float] = deque(maxlen=_MEDIAN_READINGS)
        self._last_range_s = -math.inf  # when the latest of those was taken

    def _median_range_m(self, time_s: float, ore: Track) -> float | None:
        """Filter out stray ranges. Return None if this one comes too soon, or there are too few."""
        if time_s - self._last_range_s < _MEDIAN_SPACING_S:
            return None
        if time_s - self._last_range_s > self._settings.hold_s:  # old ranges would delay the median
            self._ranges_m.clear()
        self._last_range_s = time_s
        self._ranges_m.append(ore.range_m)
        self._readings += 1
        return statistics.median(self._ranges_m) if self._readings >= _MIN_READINGS else None

    def _has_fallen(self, range_m: float, standing_m: Sequence[float], void_m: float) -> bool:
        """Test whether the surface has left either reference, and dropped to this range."""
        if self.reference is None:
            return False
        lowest_m, highest_m = self.reference.lowest_m, self.reference.highest_m
        # It cannot fall farther than the void is high, of which some may not have been counted.
        max_fall_m = void_m + self._settings.max_void_m

        def has_left(start_m: float, max_fall_m: float) -> bool:
            still_echoes = any(abs(echo_m - start_m) <= MIN_SINKING_M for echo_m in standing_m)
            return MIN_SINKING_M < range_m - start_m <= max_fall_m and not still_echoes

        if not self._is_reference_old:
            return has_left(lowest_m, max_fall_m) or has_left(highest_m, max_fall_m)
        if abs(range_m - lowest_m) <= MIN_SINKING_M:  # what lay higher may only have hidden it
            return False
        return has_left(lowest_m, math.inf) or has_left(highest_m, max_fall_m)

    def _update_reference(self, range_m: float) -> None:
        """Take in a surface that has not sunk: it is as it was, has risen, or is another echo."""
        reference = self.reference or SurfaceReference(range_m, range_m)
        lowest_m, highest_m = reference.lowest_m, reference.highest_m
        if range_m >= lowest_m - MIN_SINKING_M:  # anything higher could be a ledge
            self._is_reference_old = False
        if range_m > lowest_m + MIN_SINKING_M:
            lowest_m = range_m
        if not highest_m <= range_m <= highest_m + MIN_SINKING_M:
            highest_m = range_m
        self.reference = SurfaceReference(lowest_m, highest_m)
