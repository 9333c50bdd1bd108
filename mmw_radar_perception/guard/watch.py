"""What is in each zone. This is not a rated safety device."""

import math
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.zones import Zone

STATES = "clear", "blind", "occupied"  # from best to worst


class ZoneWatch:
    """It starts blind, and after any blindness must earn "clear" again."""

    def __init__(self, zone: Zone, settings: Guard) -> None:
        self._zone = zone
        self._settings = settings
        self.blind()

    def blind(self) -> None:
        self._state = "blind"
        self._hits = 0
        self._empty_since_s = math.inf
        self._nearest_m = [math.nan, math.nan]

    def add(self, time_s: float, xy_m: Array) -> None:
        margin_m = self._settings.margin_m if self._state == "occupied" else 0.0
        if len(inside := xy_m[self._zone.outside_m(xy_m) <= margin_m]):
            self._hit(inside)
        else:
            self._miss(time_s)

    def report(self) -> dict[str, Any]:
        occupied = self._state == "occupied"
        return {
            "name": self._zone.name,
            "state": self._state,
            "range_m": math.hypot(*self._nearest_m) if occupied else None,
            "position_m": self._nearest_m if occupied else None,
        }

    def _hit(self, xy_m: Array) -> None:
        self._hits += 1
        self._empty_since_s = math.inf
        self._nearest_m = xy_m[np.hypot(*xy_m.T).argmin()].tolist()
        if self._hits >= self._settings.confirm_scans:
            self._state = "occupied"

    def _miss(self, time_s: float) -> None:
        self._hits = 0
        self._empty_since_s = min(time_s, self._empty_since_s)
        if time_s - self._empty_since_s >= self._settings.clear_s:
            self._state = "clear"


class ZoneMonitor:
    """All the zones of a machine."""

    def __init__(self, settings: Guard) -> None:
        self._settings = settings
        self.zones = [Zone(text) for text in settings.zones]
        self._watches = [ZoneWatch(zone, settings) for zone in self.zones]

    def add(self, time_s: float, points: SitePoints) -> None:
        """One scan. Another sensor's points have no SNR, and all of them count."""
        (low_m, high_m), z_m = self._settings.heights_m, points.xyz_m[:, 2]
        strong = (points.snr_db >= self._settings.min_snr_db) | (points.snr_db == 0)
        xy_m = points.xyz_m[strong & (z_m >= low_m) & (z_m <= high_m), :2]
        for watch in self._watches:
            watch.add(time_s, xy_m)

    def blind(self) -> None:
        for watch in self._watches:
            watch.blind()

    def report(self) -> dict[str, Any]:
        zones = [watch.report() for watch in self._watches]
        return {"state": max((zone["state"] for zone in zones), key=STATES.index), "zones": zones}


def nearest_m(report: dict[str, Any]) -> float | None:
    """Of all objects. Infinite if every zone is clear, and unknown if one is blind instead."""
    ranges_m = [zone["range_m"] for zone in report["zones"] if zone["range_m"] is not None]
    return min(ranges_m, default=math.inf if report["state"] == "clear" else None)
