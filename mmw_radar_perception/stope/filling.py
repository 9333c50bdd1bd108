"""A stope from scan to scan: what the stope node and the `stope` command both run."""

import math
from collections import deque
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.journal import Journal
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.figures import cavity_figures
from mmw_radar_perception.stope.floor import Floor
from mmw_radar_perception.stope.settings import Stope

LEAST_KEPT = 13  # scans, for the picture of the earlier fill
_HYSTERESIS_M = 0.5
_LEVEL_NOISE_M = 0.3
_CARRIED = "time_s", "level_m", "rock_slope", "placed_m3", "rock_m3", "caf_m3"  # to the next scan


class Filling:
    def __init__(self, config: Config) -> None:
        self._settings = config.get(Stope)
        self._beam_sigma_rad = config.get(FrontEnd).beam_sigma_rad
        self.journal = Journal(self._settings.history, "stope")
        self.history: deque[dict[str, Any]] = deque()  # its latest part; the journal has all
        self.journal.replay(self._recall)

    def survey(self, points: SitePoints) -> Cavity:
        return Cavity.of(points, self._beam_sigma_rad)

    def add(self, cavity: Cavity, time_s: float) -> dict[str, Any]:
        """The scan's report, which joins the history."""
        report: dict[str, Any] = {"time_s": time_s, **cavity_figures(cavity)}
        report |= self._placed(cavity)
        report |= self._rate(report)
        alarmed = bool(self.history and self.history[-1]["wall_alarm"])
        limit_m = self._settings.min_wall_m + _HYSTERESIS_M * alarmed
        gap_m = report["rock_to_wall_m"]
        report["wall_alarm"] = gap_m is not None and gap_m < limit_m
        report["apex_m"] = (cavity.origin_m + cavity.floor.apex_m).tolist()
        report["rock_slope"] = cavity.floor.slope
        self._keep(report)
        self.journal.append(report)
        return report

    def _recall(self, report: dict[str, Any]) -> None:
        x, y, z = (report["apex_m"][n] for n in range(3))
        math.fsum([x, y, z, report["wall_alarm"], *(report[name] for name in _CARRIED)])  # or raise
        self._keep(report)

    def _keep(self, report: dict[str, Any]) -> None:
        history = self.history
        oldest_s = report["time_s"] - self._settings.rate_s
        history.append(report)
        while (
            len(history) > LEAST_KEPT and not oldest_s <= history[0]["time_s"] <= report["time_s"]
        ):
            history.popleft()

    def _placed(self, cavity: Cavity) -> dict[str, float]:
        """From the rise of the floor, since the walls' error would swamp a difference of voids."""
        if not self.history:
            return {"placed_m3": 0.0, "rock_m3": 0.0, "caf_m3": 0.0}
        last, now, (xy_m, cell_m2) = self.history[-1], cavity.floor, cavity.plan
        apex_m = tuple(last["apex_m"] - cavity.origin_m)
        then = Floor(last["level_m"] - cavity.origin_m[2], apex_m, last["rock_slope"])
        placed_m3 = float((now.height_m(xy_m) - then.height_m(xy_m)).sum() * cell_m2)
        rock_m3 = float(_rock_rise_m(then, now, xy_m).sum() * cell_m2)
        added = {"placed_m3": placed_m3, "rock_m3": rock_m3, "caf_m3": placed_m3 - rock_m3}
        return {name: last[name] + value for name, value in added.items()}

    def _rate(self, report: dict[str, Any]) -> dict[str, float | None]:
        unknown = dict.fromkeys(("rate_m3_h", "time_to_full_s"))
        earlier = [e for e in self.history if e["time_s"] < report["time_s"]]
        recent = [e for e in earlier if report["time_s"] - e["time_s"] <= self._settings.rate_s]
        if not (recent := recent or earlier[-1:]):
            return unknown
        times_s = np.array([entry["time_s"] - report["time_s"] for entry in recent] + [0])
        placed_m3 = [entry["placed_m3"] for entry in (*recent, report)]
        rate_m3_s = float(np.polyfit(times_s, placed_m3, 1)[0])
        left_m3 = max(report["void_m3"] - self._settings.full_depth_m * report["floor_m2"], 0)
        risen = rate_m3_s * np.ptp(times_s) > _LEVEL_NOISE_M * report["floor_m2"]
        return {
            "rate_m3_h": 3600 * rate_m3_s,
            "time_to_full_s": left_m3 / rate_m3_s if risen else None,
        }


def _rock_rise_m(then: Floor, now: Floor, xy_m: Array) -> Array:
    """Rock and CAF are taken to have come at even rates, so that the toe moved steadily."""
    if not (now.toe_m or then.toe_m):
        return np.zeros(0)
    steps = np.linspace(0, 1, 11)[:, None]
    cone_m = then.cone_m(xy_m) + steps * (now.cone_m(xy_m) - then.cone_m(xy_m))
    level_m = then.level_m + steps * (now.level_m - then.level_m)
    rise_m = np.diff(np.maximum(cone_m, level_m), axis=0)
    proud_m = cone_m - level_m
    return rise_m[proud_m[1:] + proud_m[:-1] > 0]
