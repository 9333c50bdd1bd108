"""The ore pass gauge: from scans to the level, the stored mass, its rate of change and the alarms.

The ore pass node and the `level` command both run it. A *reading* is the result for one measurement
of the signal chain. An ore pass is a shaft: ore is tipped in at the top, where the radar is, and
drawn out at the bottom, the *draw point*. *Range* is measured down from the radar, and *level* up
from the draw point. A *hang-up* is ore that has arched across the pass, with a *void* under it.
The *buffer* is the ore stored in the pass.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points, Scan
from mmw_radar_perception.evidence import Continuity, LowAlarm
from mmw_radar_perception.orepass.draw_signal import DrawSignal
from mmw_radar_perception.orepass.hang_up import HangUpDetector
from mmw_radar_perception.orepass.ore_echo import SurfaceTracker
from mmw_radar_perception.orepass.report import HangUpState, LevelReading, LevelStatus
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_perception.orepass.sinking import SurfaceReference
from mmw_radar_perception.orepass.tracks import MAX_SCORE

ALARMS = "buffer_low", "pass_full", "echo_lost"  # the fields of a reading that are on or off

_VOLUME_SLICES = 1000
# Echoes are accepted a little past the draw point, for the errors of the range and of the depth.
_DEPTH_MARGIN_FACTOR = 1.02
_DEPTH_MARGIN_M = 5.0
# The rate is fitted to the masses within this window, sampled at least this far apart.
_RATE_WINDOW_S = 60.0
_RATE_SPACING_S = 1.0
_MIN_RATE_SAMPLES = 3
_SECONDS_PER_HOUR = 3600


@dataclass(frozen=True)
class GaugeState:
    """What a gauge must remember through a restart. An alarm that is off here proves nothing.

    Attributes:
        void_m: The height of the ore that has been drawn since the surface last sank.
        surface: The ranges from which that is counted.
        ledges_m: The ranges of the lasting echoes above the ore.
    """

    hung: bool = False
    buffer_low: bool = False
    pass_full: bool = False
    void_m: float = 0.0
    surface: SurfaceReference | None = None
    ledges_m: tuple[float, ...] = ()


def measure_levels(
    scans: Iterable[Scan], config: Config, draw_signal: Array | None = None
) -> Iterator[LevelReading]:
    """Track the ore through a whole recording, and yield a reading for each measurement.

    It starts with no history: the file `orepass.history` is neither read nor written.

    Args:
        scans: From `ScanPipeline`, in order of time. Their ghosts, the echoes that are the
            receiver's own, must be marked but not dropped.
        config: Its `orepass` section describes the pass.
        draw_signal: Rows [n, 2] of a time (s) and 1 or 0, for whether ore is being drawn, in order
            of time. Each row holds until the next. Without one, hang-ups are unknown.
    """
    gauge = LevelGauge(config)
    rows_used = 0
    for scan in scans:
        if draw_signal is not None:
            rows_due = int(np.searchsorted(draw_signal[:, 0], scan.start_s, "right"))
            first_row = min(rows_used, max(rows_due - 1, 0))  # the last is repeated, as it holds
            for is_drawing in draw_signal[first_row:rows_due, 1].tolist():
                gauge.set_draw(bool(is_drawing))
            rows_used = rows_due
        yield from gauge.add(scan)


def check_draw_signal(signal: ArrayLike) -> Array:
    """Return a draw signal's rows [n, 2] in order of time, or refuse one of any other form."""
    rows = np.asarray(signal)
    is_table = rows.dtype.kind in "fiu" and rows.ndim == 2 and rows.shape[1] == 2
    if not (is_table and np.isfinite(rows).all() and np.isin(rows[:, 1], (0, 1)).all()):
        raise InputError(
            "the draw signal is not rows of a time and 1 or 0; give those two columns alone"
        )
    return rows[np.argsort(rows[:, 0], kind="stable")]


class LevelGauge:
    """Turns the scans of one ore pass into readings, one scan at a time.

    Args:
        stored: The `state` of the gauge that ran before, if there was one.
    """

    def __init__(self, config: Config, stored: GaugeState | None = None) -> None:
        self._settings = settings = config.get(OrePass)
        stored = stored or GaugeState()
        self._shape = _PassShape(settings)
        max_range_m = _DEPTH_MARGIN_FACTOR * settings.depth_m + _DEPTH_MARGIN_M
        self._tracker = SurfaceTracker(settings.hold_s, max_range_m, stored.ledges_m)
        self._draw = DrawSignal(settings.draw_timeout_s)
        self._hang_up = HangUpDetector(
            settings, self._shape.narrowest_m2, stored.void_m, stored.hung, stored.surface
        )
        self._mass_trend = _MassTrend()
        self._buffer_low = LowAlarm(settings.low_level_m, settings.hysteresis_m, stored.buffer_low)
        self._pass_full = LowAlarm(settings.full_range_m, settings.hysteresis_m, stored.pass_full)
        self._continuity = Continuity(max_gap_s=settings.hold_s)
        self._whole_scans = MAX_SCORE  # in a row, of which no point was dropped
        self._last_time_s = math.inf  # so that no time has passed at the first reading

    @property
    def state(self) -> GaugeState:
        return GaugeState(
            hung=self._hang_up.is_hung,
            buffer_low=self._buffer_low.is_on,
            pass_full=self._pass_full.is_on,
            void_m=self._hang_up.void_m,
            surface=self._hang_up.surface,
            ledges_m=self._tracker.ledges_m,
        )

    def set_draw(self, is_drawing: bool) -> None:
        """Record whether ore is being drawn, from any thread. See `orepass.draw_timeout_s`."""
        self._draw.set(is_drawing)

    def add(self, scan: Scan) -> list[LevelReading]:
        """Return a reading for each distinct time in the scan, or one if the scan is empty."""
        points = scan.points
        times_s = np.unique(points.time_s).tolist() if len(points) else [scan.start_s]
        self._whole_scans = 0 if scan.dropped else self._whole_scans + 1
        is_whole = self._whole_scans >= MAX_SCORE  # as many readings as a track's score remembers
        return [
            self._measure(time_s, points[points.time_s == time_s], is_whole) for time_s in times_s
        ]

    def stale_reading(self, time_s: float) -> LevelReading:
        """Return a reading with no level, for when the scans have stopped coming."""
        return self._reading_without_level(time_s, "stale")

    def _measure(self, time_s: float, echoes: Points, is_whole: bool) -> LevelReading:
        """Find the ore among the echoes of one measurement, and update the alarms.

        The tracker follows each echo in range, and takes the farthest persistent one that is no
        ghost for the ore. Only a `good` reading moves the level alarms and the rate. A `held` one
        repeats the last range, so it says nothing of whether the surface has sunk. The hang-up
        detector grows its void while ore is drawn, and clears it when the surface sinks.

        Args:
            is_whole: No point has lately been dropped as impossible. One that was may have been
                the ore's, or a ghost's source, so the reading can raise an alarm but not end one.
        """
        elapsed_s = self._advance(time_s)
        has_drawn = self._draw.advance(elapsed_s)
        self._hang_up.count_draw(has_drawn, elapsed_s)
        known_ledges_m = self._tracker.ledges_m
        status, ore = self._tracker.update(time_s, echoes)  # `ore` is a track, or None if lost
        if not is_whole:  # a ledge that seems to have gone may only have had its point dropped
            self._tracker.remember_ledges(known_ledges_m)
        if ore is None:
            self._hang_up.note_break()
            return self._reading_without_level(time_s, status)

        level_m = max(self._settings.depth_m - ore.range_m, 0.0)
        volume_m3 = self._shape.volume_below_m3(ore.range_m)
        mass_t = volume_m3 * self._settings.density_t_m3
        can_end_alarm = status == "good" and is_whole and not self._tracker.may_be_bounce(ore)
        if status != "held":
            ledges_m = self._tracker.ranges_above_m(ore)
            self._hang_up.observe_surface(time_s, ore, can_end_alarm, ledges_m)
        if status == "good":
            has_surely_risen = can_end_alarm and not self._tracker.may_be_ledge(ore)
            if not self._buffer_low.is_on or has_surely_risen:
                self._buffer_low.update(level_m)
            if not self._pass_full.is_on or can_end_alarm:
                self._pass_full.update(ore.range_m)
            self._mass_trend.add(time_s, mass_t)
        has_void = has_drawn is not None and self._hang_up.state != "unknown"
        return LevelReading(
            time_s=time_s,
            status=status,
            range_m=ore.range_m,
            level_m=level_m,
            volume_m3=volume_m3,
            mass_t=mass_t,
            rate_t_h=self._mass_trend.rate_t_h(time_s),
            snr_db=ore.snr_db,
            void_m=self._hang_up.void_m if has_void else None,
            buffer_low=self._buffer_low.is_on,
            pass_full=self._pass_full.is_on,
            echo_lost=False,
            hang_up=self._hang_up.state if has_void else self._hang_up_without_void(),
        )

    def _advance(self, time_s: float) -> float:
        """Return the time since the last reading. Of a gap or a step, at most `hold_s` counts."""
        elapsed_s = self._continuity.advance(time_s)
        if elapsed_s is None:
            self._hang_up.note_break()
            self._mass_trend = _MassTrend()
            elapsed_s = self._settings.hold_s if time_s > self._last_time_s else 0.0
        self._last_time_s = time_s
        return elapsed_s

    def _reading_without_level(self, time_s: float, status: LevelStatus) -> LevelReading:
        """Build a reading with no figures. Alarms that are on stay on, for want of evidence."""
        return LevelReading.without_level(
            time_s,
            status,
            buffer_low=self._buffer_low.is_on,
            pass_full=self._pass_full.is_on,
            hang_up=self._hang_up_without_void(),
        )

    def _hang_up_without_void(self) -> HangUpState:
        return "hung" if self._hang_up.is_hung else "unknown"


class _PassShape:
    """The volume of a round pass under each range, integrated by the trapezium rule."""

    def __init__(self, settings: OrePass) -> None:
        self._ranges_m = np.linspace(0, settings.depth_m, _VOLUME_SLICES + 1)
        # The diameters are given at even steps from top to bottom. A single one holds throughout.
        stations_m = np.linspace(0, settings.depth_m, len(settings.diameters_m))
        diameters_m = np.interp(self._ranges_m, stations_m, settings.diameters_m)
        areas_m2 = np.pi / 4 * diameters_m**2
        slices_m3 = (areas_m2[1:] + areas_m2[:-1]) / 2 * np.diff(self._ranges_m)
        from_bottom_m3 = slices_m3[::-1].cumsum()
        self._volumes_below_m3 = np.append(from_bottom_m3[::-1], 0)  # none under the draw point
        self.narrowest_m2 = float(areas_m2.min())

    def volume_below_m3(self, range_m: float) -> float:
        return float(np.interp(range_m, self._ranges_m, self._volumes_below_m3))


class _MassTrend:
    """The rate at which the stored mass changes, by least squares over a sliding window."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque()  # time (s) and mass (t)

    def add(self, time_s: float, mass_t: float) -> None:
        """Keep a sample, unless it comes too soon after the last."""
        if not self._samples or abs(time_s - self._samples[-1][0]) >= _RATE_SPACING_S:
            self._samples.append((time_s, mass_t))

    def rate_t_h(self, time_s: float) -> float | None:
        """Drop old samples, and return the slope of the rest; None if there are too few."""
        while self._samples and not 0 <= time_s - self._samples[0][0] <= _RATE_WINDOW_S:
            self._samples.popleft()
        if len(self._samples) < _MIN_RATE_SAMPLES:
            return None
        since_first = np.array(self._samples) - self._samples[0]
        times_s, masses_t = since_first.T
        times_s -= times_s.mean()  # with centred times, the least-squares slope is Σ t m / Σ t²
        return float(_SECONDS_PER_HOUR * times_s @ masses_t / (times_s @ times_s))
