"""Zones round the machine, and what is in each. This is not a rated safety device."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.settings import Settings, setting

STATES = "clear", "occupied", "blind"


@dataclass(frozen=True)
class Guard(Settings):
    """Zones in the frame that `pose.mount_*` places the radar in."""

    section = "guard"
    zones: tuple[str, ...] = setting(
        ("ahead: 3 -5, 25 -5, 25 5, 3 5", "near: 8"),
        "Each a name, then its corners as x y, or a radius round the origin",
        "m",
    )
    heights_m: tuple[float, ...] = setting(
        (-100.0, 100.0), "Echoes count between these", "m", length=2
    )
    min_snr_db: float = setting(15.0, "Weaker echoes do not count", "dB", low=0)
    confirm_scans: int = setting(2, "Scans in a row that make a zone occupied", low=1, high=100)
    clear_s: float = setting(1.0, "A zone must stay empty this long to be clear", "s", low=0)
    margin_m: float = setting(0.5, "And an object must leave it by this much", "m", low=0)
    blind_s: float = setting(0.7, "With no cloud for this long, every zone is blind", "s", above=0)

    def _check(self) -> None:
        if len({Zone(text).name for text in self.zones}) < len(self.zones):
            raise InputError("two of guard.zones have one name; rename one")


class Zone:
    def __init__(self, text: str) -> None:
        name, _, shape = text.partition(":")
        try:
            corners = np.array([corner.split() for corner in shape.split(",")], float)
        except ValueError:
            corners = np.empty((0, 0))
        if corners.shape == (1, 1) and corners[0, 0] > 0:
            turn = np.linspace(0, 2 * np.pi, 72, endpoint=False)
            corners = corners * np.c_[np.cos(turn), np.sin(turn)]
        if len(corners) < 3 or corners.shape[1] != 2 or not np.isfinite(corners).all():
            raise InputError(
                f"the zone {text!r} is unclear; write 'name: x y, x y, x y' or 'name: radius'"
            )
        self.name, self.corners_m = name.strip(), corners

    def outside_m(self, xy_m: Array) -> Array:
        """How far from it each point lies; zero inside."""
        start = (self.corners_m - xy_m[:, None]) @ [1, 1j]
        end = np.roll(start, -1, axis=1)
        share = np.clip(
            -(start * (end - start).conj()).real / (np.abs(end - start) ** 2 + 1e-12), 0, 1
        )
        wound = np.abs(np.angle(end * start.conj()).sum(axis=1)) > np.pi
        return np.where(wound, 0, np.abs(start + share * (end - start)).min(axis=1))


class ZoneWatch:
    """It starts blind, and after any blindness must earn "clear" again."""

    def __init__(self, zone: Zone, settings: Guard) -> None:
        self.zone, self._settings = zone, settings
        self.blind()

    def blind(self) -> None:
        self._state, self._hits, self._empty_s = "blind", 0, math.nan
        self._nearest: Array | None = None

    def add(self, time_s: float, xy_m: Array) -> None:
        settings = self._settings
        inside = xy_m[self.zone.outside_m(xy_m) <= settings.margin_m * (self._state == "occupied")]
        self._hits = (self._hits + 1) * bool(len(inside))
        if len(inside):
            self._nearest, self._empty_s = inside[np.hypot(*inside.T).argmin()], math.nan
            self._state = "occupied" if self._hits >= settings.confirm_scans else self._state
            return
        self._empty_s = min(time_s, self._empty_s)  # which is NaN until it is first empty
        if time_s - self._empty_s >= settings.clear_s:
            self._state = "clear"

    def report(self) -> dict[str, Any]:
        nearest = (
            self._nearest.tolist()
            if self._state == "occupied" and self._nearest is not None
            else None
        )
        found = {"range_m": nearest and math.hypot(*nearest), "position_m": nearest}
        return {"name": self.zone.name, "state": self._state, **found}
