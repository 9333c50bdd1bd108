"""Follows the filling of a stope from scan to scan: the volumes placed, the rate, the wall alarm.

The stope node and the `stope` command both run it. A stope is a cavity that has been mined out. Its
fill is a level pool of cemented aggregate fill (CAF), with a cone of rock fill standing in it. The
*floor* is the top of the two together, and the *void* is the space from there up to the radar.

A report's positions are in the site frame, which is fixed to the ground with z up. Those of a
`Cavity` and its `Floor` have the same axes, but are measured from the radar, at `Cavity.origin_m`.
"""

import math
from collections import deque
from dataclasses import fields, replace
from typing import Any

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.journal import Journal
from mmw_radar_core.storage import Storage
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.figures import CavityFigures, is_toe_seen, measure_cavity
from mmw_radar_perception.stope.history_lines import (
    check_report,
    read_number,
    read_state,
)
from mmw_radar_perception.stope.report import StopeReport
from mmw_radar_perception.stope.settings import Stope
from mmw_radar_perception.stope.tracker import FillState, FillTracker
from mmw_radar_perception.stope.volumes import LEVEL_NOISE_M, ObservedFloor, Placed

_REPORTS_KEPT = 13  # for the picture, which shows the last scan and twelve earlier ones
_SECONDS_PER_HOUR = 3600


class Filling:
    """The history of one stope's fill. It starts from the file `stope.history`, if one is set.

    Attributes:
        journal: That file, which has every report.
        history: The latest few reports, oldest first.
    """

    def __init__(self, config: Config) -> None:
        self._settings = config.get(Stope)
        self._beam_sigma_rad = config.get(FrontEnd).beam_sigma_rad
        self._tracker = FillTracker(self._settings, self._beam_sigma_rad)
        self._state = FillState()
        self._are_stored_totals_sound = True  # those of the version 1 lines so far
        self.journal = Journal(self._settings.history, "stope", config.get(Storage))
        self.history: deque[StopeReport] = deque(maxlen=_REPORTS_KEPT)
        self.journal.replay(self._restore)
        if self.journal.is_end_lost:
            self._assume_alarm()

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

    def add(self, cavity: Cavity, time_s: float, has_clock_stepped: bool = False) -> StopeReport:
        """Compare a surveyed cavity with the history, add its report there, and return that.

        Args:
            cavity: From `survey`.
            time_s: The time of its scan's last echo.
            has_clock_stepped: Since the scan before. A step back is noticed without this.

        Raises:
            InputError: The fit has given impossible figures. Nothing has changed.
        """
        tolerance_m = self._settings.floor_tolerance_m
        figures = measure_cavity(cavity, tolerance_m)
        apex_m = tuple((cavity.origin_m + cavity.floor.apex_m).tolist())
        middle_m = tuple((cavity.origin_m + cavity.foot_m.mean(axis=0))[:2].tolist())
        is_gap_seen = figures.toe_radius_m is not None and is_toe_seen(cavity, tolerance_m)
        scan = _uncounted_report(time_s, figures, apex_m, cavity.floor.slope)
        try:
            check_report(scan)
        except ValueError as error:
            raise InputError(f"the fit failed: {error}; check the poses and the scan") from error
        state = self._state.at_time(time_s, has_clock_stepped)
        report, state = self._count(scan, state, middle_m, is_gap_seen)
        self._record(report, state)
        return report

    def _count(
        self, scan: StopeReport, state: FillState, middle_m: tuple[float, ...], is_gap_seen: bool
    ) -> tuple[StopeReport, FillState]:
        """Update the state from a scan that is evidence, and complete its report from the state.

        Args:
            is_gap_seen: False if the toe is only inferred. It can then raise the alarm, not end it.
        """
        if scan.status == "good":
            gap_m = scan.rock_to_wall_m if is_gap_seen or not state.wall_alarm else None
            state = self._tracker.update(state, _observed_floor(scan, middle_m), gap_m)
            if state.doubted:
                scan = replace(scan, status="unconfirmed")
        rate_m3_s = state.rate.rate_m3_s
        report = replace(
            scan,
            placed_m3=state.placed.total_m3,
            rock_m3=state.placed.rock_m3,
            caf_m3=state.placed.caf_m3,
            rate_m3_h=None if rate_m3_s is None else _SECONDS_PER_HOUR * rate_m3_s,
            time_to_full_s=self._time_to_full_s(scan, state),
            wall_alarm=state.wall_alarm,
            last_good_s=state.last_good_s,
        )
        return report, state

    def _time_to_full_s(self, scan: StopeReport, state: FillState) -> float | None:
        """Extrapolate the rate, once it has raised the floor by more than the level's noise."""
        rate_m3_s = state.rate.rate_m3_s
        if rate_m3_s is None:
            return None
        if scan.status != "good":
            return self.history[-1].time_to_full_s
        # `floor_m2` is the floor's area in plan, so it turns a height into a volume.
        to_fill_m3 = max(scan.void_m3 - self._settings.full_depth_m * scan.floor_m2, 0)
        has_risen = rate_m3_s * state.rate.span_s > LEVEL_NOISE_M * scan.floor_m2
        return to_fill_m3 / rate_m3_s if has_risen else None

    def _record(self, report: StopeReport, state: FillState) -> None:
        self._state = state
        self.history.append(report)
        self.journal.append({**vars(report), "state": state})

    def _assume_alarm(self) -> None:
        """Turn the alarm on until a scan ends it, since the lost lines may have raised it."""
        self._state = replace(self._state, wall_alarm=True)
        if self.history:  # it is written down, as the mended log no longer shows the loss
            self._record(replace(self.history.pop(), wall_alarm=True), self._state)

    def _restore(self, entry: dict[str, Any]) -> None:
        """Take a line of the journal into the history, or raise as `Journal.replay` asks."""
        report = StopeReport.from_json(entry)
        if "state" in entry:
            check_report(report)
            state = read_state(entry["state"])
        else:
            report, state = self._recount(report)
        self._state = state
        self.history.append(report)

    def _recount(self, stored: StopeReport) -> tuple[StopeReport, FillState]:
        """Count a version 1 line again, as its writer believed every scan and summed them all.

        The report keeps its stored totals if neither it nor an earlier line is of a bad scan.
        """
        figures = CavityFigures(**{f.name: getattr(stored, f.name) for f in fields(CavityFigures)})
        scan = _uncounted_report(stored.time_s, figures, stored.apex_m, stored.rock_slope)
        check_report(scan)
        if scan.status == "good" and scan.apex_m[2] > scan.level_m + scan.depth_m:
            scan = replace(scan, status="poor fit")  # the apex is over the radar
        report, state = self._count(scan, self._state.at_time(scan.time_s), (), is_gap_seen=True)

        totals = _stored_totals(stored)
        self._are_stored_totals_sound &= report.status == "good" and totals is not None
        if totals is None or not self._are_stored_totals_sound:
            return report, state
        state = replace(state, wall_alarm=state.wall_alarm or bool(stored.wall_alarm))
        if not self.history:  # earlier lines may have been removed
            state = state.starting_from(totals)
        report = replace(report, placed_m3=totals.total_m3, wall_alarm=state.wall_alarm)
        return replace(report, rock_m3=totals.rock_m3, caf_m3=totals.caf_m3), state


def _uncounted_report(
    time_s: float, figures: CavityFigures, apex_m: tuple[float, float, float], rock_slope: float
) -> StopeReport:
    """Make the report of a scan by itself, as if nothing were known of the fill's history."""
    return StopeReport(
        time_s=time_s,
        **vars(figures),
        placed_m3=0.0,
        rock_m3=0.0,
        caf_m3=0.0,
        rate_m3_h=None,
        time_to_full_s=None,
        wall_alarm=False,
        apex_m=apex_m,
        rock_slope=rock_slope,
    )


def _observed_floor(scan: StopeReport, middle_m: tuple[float, ...]) -> ObservedFloor:
    """Take the fitted cone from a report, less any part of it that lies beyond the walls."""
    cone_m2 = math.pi * (scan.toe_radius_m or 0.0) ** 2
    top_m = max(scan.apex_m[2], scan.level_m)
    cone_m3 = cone_m2 * (top_m - scan.level_m) / 3
    return ObservedFloor(
        level_m=scan.level_m,
        top_m=top_m,
        radar_z_m=scan.level_m + scan.depth_m,
        floor_m2=scan.floor_m2,
        cone_m2=min(cone_m2, scan.rock_m2),
        cone_m3=min(cone_m3, max(scan.rock_above_level_m3, 0.0)),
        middle_m=middle_m,
    )


def _stored_totals(stored: StopeReport) -> Placed | None:
    try:
        return Placed(read_number(stored.rock_m3), read_number(stored.caf_m3))
    except (TypeError, ValueError):
        return None
