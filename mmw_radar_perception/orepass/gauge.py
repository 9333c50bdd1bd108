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

import numpy as np
from numpy.typing import ArrayLike

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points, Scan
from mmw_radar_perception.orepass.hang_up import HangUpDetector
from mmw_radar_perception.orepass.ore_echo import SurfaceTracker
from mmw_radar_perception.orepass.report import HangUpState, LevelReading, LevelStatus
from mmw_radar_perception.orepass.settings import OrePass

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


def measure_levels(
    scans: Iterable[Scan], config: Config, draw_signal: Array | None = None
) -> Iterator[LevelReading]:
    """Track the ore through a whole recording, and yield a reading for each measurement.

    Args:
        scans: From `ScanPipeline`, in order of time. Their ghosts, the echoes that are the
            receiver's own, must be marked but not dropped.
        config: Its `orepass` section describes the pass.
        draw_signal: Rows [n, 2] of a time (s) and 1 or 0, for whether ore is being drawn, in order
            of time. Each row holds until the next. Without one, hang-ups are unknown.
    """
    gauge = LevelGauge(config)
    for scan in scans:
        if draw_signal is not None:
            rows_so_far = np.searchsorted(draw_signal[:, 0], scan.start_s, "right")
            if rows_so_far > 0:
                gauge.set_draw(scan.start_s, bool(draw_signal[rows_so_far - 1, 1]))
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
    """Turns the scans of one ore pass into readings, one scan at a time."""

    def __init__(self, config: Config) -> None:
        self._settings = settings = config.get(OrePass)
        self._shape = _PassShape(settings)
        max_range_m = _DEPTH_MARGIN_FACTOR * settings.depth_m + _DEPTH_MARGIN_M
        self._tracker = SurfaceTracker(settings.hold_s, max_range_m)
        self._hang_up = HangUpDetector(settings, self._shape.narrowest_m2)
        self._mass_trend = _MassTrend()
        self._buffer_low = False
        self._pass_full = False
        self._last_time_s = math.nan  # so that no void grows at the first reading

    def set_draw(self, time_s: float, is_drawing: bool) -> None:
        """Record whether ore is being drawn. The signal lapses after `orepass.draw_timeout_s`."""
        self._hang_up.set_draw(time_s, is_drawing)

    def add(self, scan: Scan) -> list[LevelReading]:
        """Return a reading for each distinct time in the scan, or one if the scan is empty."""
        points = scan.points
        times_s = np.unique(points.time_s).tolist() if len(points) else [scan.start_s]
        return [self._measure(time_s, points[points.time_s == time_s]) for time_s in times_s]

    def stale_reading(self, time_s: float) -> LevelReading:
        """Return a reading with no level, for when the scans have stopped coming."""
        return self._reading_without_level(time_s, "stale")

    def _measure(self, time_s: float, echoes: Points) -> LevelReading:
        """Find the ore among the echoes of one measurement, and update the alarms.

        The tracker follows each echo in range, and takes the farthest persistent one that is no
        ghost for the ore. Only a `good` reading moves the level alarms and the rate. A `held` one
        repeats the last range, so it says nothing of whether the surface has sunk. The hang-up
        detector grows its void while ore is drawn, and clears it when the surface sinks.
        """
        status, ore = self._tracker.update(time_s, echoes)  # `ore` is a track, or None if lost
        self._hang_up.grow_void(time_s, elapsed_s=time_s - self._last_time_s)
        self._last_time_s = time_s
        if ore is None:
            return self._reading_without_level(time_s, status)

        level_m = max(self._settings.depth_m - ore.range_m, 0.0)
        volume_m3 = self._shape.volume_below_m3(ore.range_m)
        mass_t = volume_m3 * self._settings.density_t_m3
        if status != "held":
            self._hang_up.observe_surface(time_s, ore.range_m, is_good=status == "good")
        if status == "good":
            self._update_level_alarms(ore.range_m, level_m)
            self._mass_trend.add(time_s, mass_t)
        void_m = self._hang_up.void_m if self._hang_up.has_draw_signal(time_s) else None
        return LevelReading(
            time_s=time_s,
            status=status,
            range_m=ore.range_m,
            level_m=level_m,
            volume_m3=volume_m3,
            mass_t=mass_t,
            rate_t_h=self._mass_trend.rate_t_h(time_s),
            snr_db=ore.snr_db,
            void_m=void_m,
            buffer_low=self._buffer_low,
            pass_full=self._pass_full,
            echo_lost=False,
            hang_up=self._hang_up_state(void_m),
        )

    def _reading_without_level(self, time_s: float, status: LevelStatus) -> LevelReading:
        """Build a reading with no figures. Alarms that are on stay on, for want of evidence."""
        return LevelReading.without_level(
            time_s,
            status,
            buffer_low=self._buffer_low,
            pass_full=self._pass_full,
            hang_up=self._hang_up_state(void_m=None),
        )

    def _update_level_alarms(self, range_m: float, level_m: float) -> None:
        """Compare the surface with the two limits, each moved by the hysteresis while it is on."""
        settings = self._settings
        low_level_m, full_range_m = settings.low_level_m, settings.full_range_m
        if self._buffer_low:
            low_level_m += settings.hysteresis_m
        if self._pass_full:
            full_range_m += settings.hysteresis_m
        self._buffer_low = level_m < low_level_m
        self._pass_full = range_m < full_range_m

    def _hang_up_state(self, void_m: float | None) -> HangUpState:
        """Give "hung" while a hang-up is raised; otherwise "clear" if the void is known."""
        if self._hang_up.is_hung:
            return "hung"
        return "unknown" if void_m is None else "clear"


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
