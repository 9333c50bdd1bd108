"""From readings to levels and alarms: what the ore pass node and the `level` command both run."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_core.points import Points, Scan
from mmw_radar_perception.orepass.hang_up import HangUpWatch
from mmw_radar_perception.orepass.ore_echo import SurfaceTracker
from mmw_radar_perception.orepass.settings import OrePass

FIGURES = "range_m", "level_m", "volume_m3", "mass_t", "rate_t_h", "snr_db", "void_m"
ALARMS = "buffer_low", "pass_full", "echo_lost"
_RATE_S = 60.0


class LevelGauge:
    def __init__(self, config: Config) -> None:
        self._pass = settings = config.get(OrePass)
        self._ranges_m = np.linspace(0, settings.depth_m, 1001)
        stations_m = np.linspace(0, settings.depth_m, len(settings.diameters_m))
        area_m2 = np.pi / 4 * np.interp(self._ranges_m, stations_m, settings.diameters_m) ** 2
        slices_m3 = (area_m2[1:] + area_m2[:-1]) / 2 * np.diff(self._ranges_m)
        self._below_m3 = np.append(slices_m3[::-1].cumsum()[::-1], 0)
        self._tracker = SurfaceTracker(settings.hold_s, 1.02 * settings.depth_m + 5)
        self._hang_up = HangUpWatch(settings, float(area_m2.min()))
        self._history: deque[tuple[float, float]] = deque()  # of time and mass
        self._buffer_low = self._pass_full = False
        self._time_s = math.nan

    def draw(self, time_s: float, drawing: bool) -> None:
        """Whether ore is being drawn below. It must be told again before `draw_timeout_s`."""
        self._hang_up.tell(time_s, drawing)

    def add(self, scan: Scan) -> list[dict[str, Any]]:
        """A reading for each time in the cloud, or for the cloud if it is empty."""
        points = scan.points
        times_s = np.unique(points.time_s).tolist() or [scan.start_s]
        return [self._read(time_s, points[points.time_s == time_s]) for time_s in times_s]

    def stale(self, time_s: float) -> dict[str, Any]:
        """What there is to say when the readings have stopped."""
        return self._reading(time_s, "stale", {})

    def _read(self, time_s: float, echoes: Points) -> dict[str, Any]:
        status, ore = self._tracker.add(time_s, echoes)
        self._hang_up.advance(time_s, time_s - self._time_s)
        self._time_s = time_s
        if ore is None:
            return self._reading(time_s, status, {})
        figures = self._stored(ore.range_m)
        if status != "held":
            self._hang_up.see(time_s, ore.range_m, sure=status == "good")
        if status == "good":
            self._follow(time_s, figures)
        void_m = self._hang_up.void_m if self._hang_up.knows_draw(time_s) else None
        more = {"rate_t_h": self._rate_t_h(time_s), "snr_db": ore.snr_db, "void_m": void_m}
        return self._reading(time_s, status, figures | more)

    def _stored(self, range_m: float) -> dict[str, float]:
        volume_m3 = float(np.interp(range_m, self._ranges_m, self._below_m3))
        return {
            "range_m": range_m,
            "level_m": max(self._pass.depth_m - range_m, 0.0),
            "volume_m3": volume_m3,
            "mass_t": volume_m3 * self._pass.density_t_m3,
        }

    def _follow(self, time_s: float, stored: dict[str, float]) -> None:
        low_m = self._pass.low_level_m + self._pass.hysteresis_m * self._buffer_low
        full_m = self._pass.full_range_m + self._pass.hysteresis_m * self._pass_full
        self._buffer_low = stored["level_m"] < low_m
        self._pass_full = stored["range_m"] < full_m
        if not self._history or abs(time_s - self._history[-1][0]) >= 1:
            self._history.append((time_s, stored["mass_t"]))

    def _rate_t_h(self, time_s: float) -> float | None:
        """Net, with tipping positive."""
        while self._history and not 0 <= time_s - self._history[0][0] <= _RATE_S:
            self._history.popleft()
        if len(self._history) < 3:
            return None
        times_s, mass_t = (np.array(self._history) - self._history[0]).T
        times_s -= times_s.mean()
        return float(3600 * times_s @ mass_t / (times_s @ times_s))

    def _reading(self, time_s: float, status: str, figures: Mapping[str, Any]) -> dict[str, Any]:
        not_hung = "unknown" if figures.get("void_m") is None else "clear"
        return {
            "time_s": time_s,
            "status": status,
            **{name: figures.get(name) for name in FIGURES},
            "buffer_low": self._buffer_low,
            "pass_full": self._pass_full,
            "echo_lost": status in ("lost", "stale"),
            "hang_up": "hung" if self._hang_up.hung else not_hung,
        }
