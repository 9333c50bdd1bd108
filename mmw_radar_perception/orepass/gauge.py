"""From readings to levels and alarms: what the ore pass node and the `level` command both run."""

import math
import statistics
from collections import deque
from typing import Any

import numpy as np

from mmw_radar_driver.config import Config
from mmw_radar_driver.dsp.scans import Scan
from mmw_radar_driver.points import Points
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_perception.orepass.surface import SurfaceTracker

_RATE_S = 60.0
_MOVED_M = 0.8  # a surface that sinks this far is following the draw
_STEADYING, _SPACING_S = 7, 1.0
_EARLY = 0.86  # of `max_void_m`, where the alarm is raised
_FIGURES = "range_m", "level_m", "volume_m3", "mass_t", "rate_t_h", "snr_db", "void_m"


class LevelGauge:
    def __init__(self, config: Config) -> None:
        self._pass = settings = config.get(OrePass)
        self._tracker = SurfaceTracker(settings.hold_s, 1.02 * settings.depth_m + 5)
        self._ranges_m = np.linspace(0, settings.depth_m, 1001)
        stations_m = np.linspace(0, settings.depth_m, len(settings.diameters_m))
        area_m2 = np.pi / 4 * np.interp(self._ranges_m, stations_m, settings.diameters_m) ** 2
        slices_m3 = (area_m2[1:] + area_m2[:-1]) / 2 * np.diff(self._ranges_m)
        self._below_m3 = np.append(slices_m3[::-1].cumsum()[::-1], 0)
        self._narrowest_m2 = float(area_m2.min())
        self._history: deque[tuple[float, float]] = deque()
        self._recent: deque[tuple[float, float]] = deque(maxlen=_STEADYING)
        self._alarms = {"buffer_low": False, "pass_full": False}
        self._time_s, self._highest_m, self._void_m = math.nan, math.inf, 0.0
        self._draw: tuple[float, bool] = -math.inf, False

    def draw(self, time_s: float, drawing: bool) -> None:
        """Whether ore is being drawn below. It must be told again before `draw_timeout_s`."""
        self._draw = time_s, drawing

    def add(self, scan: Scan) -> list[dict[str, Any]]:
        """A reading for each time in the cloud, or for the cloud if it is empty."""
        points = scan.points
        times_s = np.unique(points.time_s).tolist() or [scan.start_s]
        return [self._read(time_s, points[points.time_s == time_s]) for time_s in times_s]

    def stale(self, time_s: float) -> dict[str, Any]:
        """What there is to say when the readings have stopped."""
        return self._reading(time_s, "stale", dict.fromkeys(_FIGURES), None)

    def _read(self, time_s: float, echoes: Points) -> dict[str, Any]:
        status, ore = self._tracker.add(time_s, echoes)
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        figures: dict[str, Any] = dict.fromkeys(_FIGURES)
        told_s, drawing = self._draw
        known = abs(time_s - told_s) <= self._pass.draw_timeout_s
        if known and drawing and elapsed_s > 0:
            drawn_m3 = (
                self._pass.draw_t_h
                / self._pass.density_t_m3
                * min(elapsed_s, self._pass.hold_s)
                / 3600
            )
            self._void_m += drawn_m3 / self._narrowest_m2
        if ore:
            volume_m3 = float(np.interp(ore.range_m, self._ranges_m, self._below_m3))
            level_m, mass_t = (
                max(self._pass.depth_m - ore.range_m, 0.0),
                volume_m3 * self._pass.density_t_m3,
            )
            if status == "good" or (status == "uncertain" and ore.range_m > self._highest_m):
                self._watch_sinking(time_s, ore.range_m)
            if status == "good":
                self._follow(time_s, ore.range_m, level_m, mass_t)
            values = ore.range_m, level_m, volume_m3, mass_t, self._rate_t_h(time_s), ore.snr_db
            figures |= zip(_FIGURES, values, strict=False)
        watched = known and ore is not None
        figures["void_m"] = self._void_m if watched else None
        return self._reading(time_s, status, figures, self._hung if watched else None)

    @property
    def _hung(self) -> bool:
        return self._void_m >= _EARLY * self._pass.max_void_m

    def _follow(self, time_s: float, range_m: float, level_m: float, mass_t: float) -> None:
        settings, alarms = self._pass, self._alarms
        alarms["buffer_low"] = (
            level_m < settings.low_level_m + settings.hysteresis_m * alarms["buffer_low"]
        )
        alarms["pass_full"] = (
            range_m < settings.full_range_m + settings.hysteresis_m * alarms["pass_full"]
        )
        if not self._history or abs(time_s - self._history[-1][0]) >= 1:
            self._history.append((time_s, mass_t))

    def _watch_sinking(self, time_s: float, range_m: float) -> None:
        """By the median of a few readings, so that a stray one cannot forget a void."""
        if self._recent and 0 <= time_s - self._recent[-1][0] < _SPACING_S:
            return
        self._recent.append((time_s, range_m))
        range_m = statistics.median(metres for _, metres in self._recent)
        # A load tipped on to a hang-up raises the surface, and leaves the void as it was.
        self._highest_m = min(self._highest_m, range_m)
        if range_m > min(self._highest_m + _MOVED_M, self._pass.depth_m - _MOVED_M):
            self._highest_m, self._void_m = range_m, 0.0

    def _rate_t_h(self, time_s: float) -> float | None:
        """Net, with tipping positive."""
        while self._history and not 0 <= time_s - self._history[0][0] <= _RATE_S:
            self._history.popleft()
        if len(self._history) < 3:
            return None
        times_s, mass_t = (np.array(self._history) - self._history[0]).T
        times_s -= times_s.mean()
        return float(3600 * times_s @ mass_t / (times_s @ times_s))

    def _reading(
        self, time_s: float, status: str, figures: dict[str, Any], hung: bool | None
    ) -> dict[str, Any]:
        hang_up = "hung" if self._hung else "unknown" if hung is None else "clear"
        alarms = {**self._alarms, "echo_lost": status in ("lost", "stale"), "hang_up": hang_up}
        return {"time_s": time_s, "status": status, **figures, **alarms}
