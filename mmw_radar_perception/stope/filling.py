"""Follows the filling of a stope from scan to scan: the volumes placed, the rate, the wall alarm.

The stope node and the `stope` command both run it. A stope is a cavity that has been mined out. Its
fill is a level pool of cemented aggregate fill (CAF), with a cone of rock fill standing in it. The
*floor* is the top of the two together, and the *void* is the space from there up to the radar.

A report's positions are in the site frame, which is fixed to the ground with z up. Those of a
`Cavity` and its `Floor` have the same axes, but are measured from the radar, at `Cavity.origin_m`.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.journal import Journal
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.figures import CavityFigures, measure_cavity
from mmw_radar_perception.stope.floor import Floor
from mmw_radar_perception.stope.report import StopeReport
from mmw_radar_perception.stope.settings import Stope

MIN_REPORTS_KEPT = 13  # for the picture, which shows the last scan and twelve earlier ones
_ALARM_HYSTERESIS_M = 0.5
_LEVEL_NOISE_M = 0.3  # about the level's greatest error on simulated stopes
_INTERPOLATION_STEPS = 10  # from one scan's floor to the next's
_SECONDS_PER_HOUR = 3600
# Besides the apex, what the next scan needs of a line in the history.
_REQUIRED_KEYS = (
    "wall_alarm", "time_s", "level_m", "rock_slope", "placed_m3", "rock_m3", "caf_m3"
)  # fmt: skip


class _Placed(NamedTuple):
    """The fill that has been placed since the first scan."""

    total_m3: float
    rock_m3: float
    caf_m3: float


class Filling:
    """The history of one stope's fill. It starts from the file `stope.history`, if one is set.

    Attributes:
        journal: That file, which has every report.
        history: The latest reports, oldest first, as far back as the rate and the picture need.
    """

    def __init__(self, config: Config) -> None:
        self._settings = config.get(Stope)
        self._beam_sigma_rad = config.get(FrontEnd).beam_sigma_rad
        self.journal = Journal(self._settings.history, "stope")
        self.history: deque[StopeReport] = deque()
        self.journal.replay(self._restore)

    def survey(self, points: SitePoints) -> Cavity:
        """Fit the walls and the floor to one scan. It changes no state, so any thread may call it.

        Args:
            points: The scan's echoes, in the site frame.

        Returns:
            The walls as a surface round an upright axis, and the floor as a level and a cone.

        Raises:
            InputError: If the scan shows no cavity under the radar, or too little of its walls.
        """
        return Cavity.of(points, self._beam_sigma_rad)

    def add(self, cavity: Cavity, time_s: float) -> StopeReport:
        """Compare a surveyed cavity with the history, add its report there, and return that.

        Args:
            cavity: From `survey`.
            time_s: The time of its scan's last echo.
        """
        figures = measure_cavity(cavity)  # those that need no earlier scan: void, level, areas
        placed = self._total_placed(cavity)
        rate_m3_h, time_to_full_s = self._forecast(time_s, placed.total_m3, figures)
        report = StopeReport(
            time_s=time_s,
            **vars(figures),
            placed_m3=placed.total_m3,
            rock_m3=placed.rock_m3,
            caf_m3=placed.caf_m3,
            rate_m3_h=rate_m3_h,
            time_to_full_s=time_to_full_s,
            wall_alarm=self._is_near_wall(figures.rock_to_wall_m),
            apex_m=tuple((cavity.origin_m + cavity.floor.apex_m).tolist()),
            rock_slope=cavity.floor.slope,
        )
        self._remember(report)
        self.journal.append(report)
        return report

    def _restore(self, entry: dict[str, Any]) -> None:
        """Take a line of the journal into the history.

        A required value that is absent or no number raises a LookupError or a TypeError, which the
        journal turns into an InputError that names the line.
        """
        report = StopeReport.from_json(entry)
        required = [*report.apex_m, *(entry[key] for key in _REQUIRED_KEYS)]
        math.fsum(required)  # raises unless they are all numbers
        self._remember(report)

    def _remember(self, report: StopeReport) -> None:
        """Append a report to the history, and drop from its front those that are not needed.

        They are those outside the `stope.rate_s` before this one, which includes later ones if the
        clock has gone back. The last `MIN_REPORTS_KEPT` stay, whatever their times.
        """
        history = self.history
        history.append(report)
        oldest_s = report.time_s - self._settings.rate_s
        while (
            len(history) > MIN_REPORTS_KEPT and not oldest_s <= history[0].time_s <= report.time_s
        ):
            history.popleft()

    def _is_near_wall(self, rock_to_wall_m: float | None) -> bool:
        """Test whether the cone's foot is nearer a wall than `stope.min_wall_m`, with hysteresis.

        Args:
            rock_to_wall_m: That distance, in plan. None if there is no cone, which raises no alarm.
        """
        limit_m = self._settings.min_wall_m
        if self.history and self.history[-1].wall_alarm:
            limit_m += _ALARM_HYSTERESIS_M
        return rock_to_wall_m is not None and rock_to_wall_m < limit_m

    def _total_placed(self, cavity: Cavity) -> _Placed:
        """Add the rise of the floor since the last scan to that scan's totals.

        A difference of voids would be simpler, but the error of the walls would swamp it.
        """
        if not self.history:
            return _Placed(0.0, 0.0, 0.0)
        last = self.history[-1]
        last_apex_m = tuple(np.subtract(last.apex_m, cavity.origin_m))
        # A `Floor` is the CAF's level, the cone's apex (x, y, z), and its slope as rise over run.
        before = Floor(last.level_m - cavity.origin_m[2], last_apex_m, last.rock_slope)
        after = cavity.floor
        xy_m, cell_m2 = cavity.plan  # the middles [cells, 2] of a grid over the floor; one's area
        added_m3 = float((after.height_m(xy_m) - before.height_m(xy_m)).sum() * cell_m2)
        added_rock_m3 = float(_rock_rise_m(before, after, xy_m).sum() * cell_m2)
        added_caf_m3 = added_m3 - added_rock_m3
        return _Placed(
            last.placed_m3 + added_m3, last.rock_m3 + added_rock_m3, last.caf_m3 + added_caf_m3
        )

    def _forecast(
        self, time_s: float, placed_m3: float, figures: CavityFigures
    ) -> tuple[float | None, float | None]:
        """Fit a line to the placed volume over `stope.rate_s`, or else since the scan before.

        Args:
            time_s: The time of the new scan, which is not yet in the history.
            placed_m3: The total that has been placed by then.
            figures: The new scan's. It is full with the fill `stope.full_depth_m` under the radar.

        Returns:
            The rate of filling (m³/h), which is the least-squares slope, and the time until the
            stope is full (s). Both are None with no earlier scan. The time is None too until the
            line rises by more than the level's noise could account for.
        """
        earlier = [report for report in self.history if report.time_s < time_s]
        if not earlier:
            return None, None
        recent = [report for report in earlier if time_s - report.time_s <= self._settings.rate_s]
        if not recent:
            recent = earlier[-1:]
        times_s = np.array([report.time_s - time_s for report in recent] + [0])
        volumes_m3 = [report.placed_m3 for report in recent] + [placed_m3]
        rate_m3_s = float(np.polyfit(times_s, volumes_m3, 1)[0])

        # `floor_m2` is the floor's area in plan, so it turns a height into a volume.
        to_fill_m3 = max(figures.void_m3 - self._settings.full_depth_m * figures.floor_m2, 0)
        has_risen = rate_m3_s * np.ptp(times_s) > _LEVEL_NOISE_M * figures.floor_m2
        return _SECONDS_PER_HOUR * rate_m3_s, to_fill_m3 / rate_m3_s if has_risen else None


def _rock_rise_m(before: Floor, after: Floor, xy_m: Array) -> Array:
    """Find how much of the floor's rise between two scans was rock, buried since or not.

    Rock and CAF are taken to have come at even rates, so the cone and the level are interpolated
    in steps. A step's rise in a cell is rock if the cone then stood over the level there.

    Args:
        before: The earlier floor. `cone_m` is its cone's height, continued under the level, and
            `toe_m` the cone's radius at the level, which is 0 if there is no cone.
        after: The later floor.
        xy_m: The cells' middles [cells, 2], from the radar.

    Returns:
        The rise at each such step and cell, as a flat array to be summed.
    """
    if after.toe_m == 0 and before.toe_m == 0:
        return np.zeros(0)
    progress = np.linspace(0, 1, _INTERPOLATION_STEPS + 1)[:, None]
    # [steps + 1, cells], from `before` in the first row to `after` in the last.
    cone_m = before.cone_m(xy_m) + progress * (after.cone_m(xy_m) - before.cone_m(xy_m))
    level_m = before.level_m + progress * (after.level_m - before.level_m)
    rise_m = np.diff(np.maximum(cone_m, level_m), axis=0)
    cone_over_level_m = cone_m - level_m
    is_rock = cone_over_level_m[1:] + cone_over_level_m[:-1] > 0  # at the middle of the step
    return rise_m[is_rock]
