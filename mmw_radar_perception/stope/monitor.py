"""Surveys a stope from a live stream of clouds: the work of the stope node.

A stope is a cavity that has been mined out. A *scan* is the run of clouds in which the beam covers
it once, and is *whole* if its echoes span the scanner's bearings and elevations. A *survey* fits
walls and a floor to a scan. It takes seconds while clouds keep coming, so it runs in a thread of
its own.
"""

import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.poses import Trajectory, place_points
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_perception.stope.gathering import GatheredScan, ScanGatherer
from mmw_radar_perception.stope.report import StopeReport
from mmw_radar_perception.stope.settings import Stope

_MAX_SURVEYS_UNDER_WAY = 5  # further scans are dropped, which bounds the memory
_MIN_CLOCK_STEP_S = 10.0  # a smaller one hardly changes a rate that is taken over hours


@dataclass
class StopeCounts:
    """The stope node's values on /diagnostics."""

    received: int = 0  # points
    without_pose: int = 0  # points
    scans: int = 0  # that gave a report
    scans_not_counted: int = 0  # those of them whose status was not `good`
    surveys_failed: int = 0
    scans_cut_short: int = 0  # that were not whole, or came while too many surveys were under way
    surveys_under_way: int = 0


class StopeMonitor:
    """Gathers clouds into scans, and surveys each whole one in the background.

    `steady_s`, wherever it is given, is the time on a monotonic clock.
    """

    def __init__(self, config: Config) -> None:
        self.filling = Filling(config)  # the history of reports, read back from `stope.history`
        self.counts = StopeCounts()
        self._gatherer = ScanGatherer(config)
        self._max_gap_s = config.get(PoseSettings).max_gap_s
        self._last_echo_s = 0.0  # on the monotonic clock
        self._worker = ThreadPoolExecutor(1)
        self._surveys: deque[tuple[float, Future[Cavity]]] = deque()  # each with its scan's time
        self._failure = ""
        self._stale_s = config.get(Stope).stale_s
        self._current_until_s = -math.inf  # for the last report, on the monotonic clock
        self._clock_offset_s = math.nan  # the host's clock less the monotonic one
        self._scans_near_step = 0  # any of this many may be the first after a step of the clock

    @property
    def problem(self) -> str:
        """Why the history is not being written or the last survey failed; empty if all is well."""
        return self.filling.journal.problem or self._failure

    def latest(self, steady_s: float) -> StopeReport | None:
        """Return the last report, if there is one, as `stale` if it is good but not current.

        It is current for `stope.stale_s` if it was made in this run and no survey has failed since.
        """
        if not self.filling.history:
            return None
        report = self.filling.history[-1]
        is_stale = report.status == "good" and steady_s > self._current_until_s
        return replace(report, status="stale") if is_stale else report

    def warning(self, steady_s: float) -> str:
        """Say why the figures and the alarm are not known to be current, or return ""."""
        report = self.latest(steady_s)
        if report is None:
            return "waiting for the first whole scan"
        if report.status == "stale":
            return "waiting for a whole scan; the figures and the alarm are old"
        if report.status != "good":
            return f"the last scan is not counted ({report.status}); the totals and alarm are old"
        return ""

    def check_clock(self, host_s: float, steady_s: float) -> None:
        """Notice a step of the host's clock. By stamps alone, one forwards looks like a pause."""
        offset_s = host_s - steady_s
        if abs(offset_s - self._clock_offset_s) > _MIN_CLOCK_STEP_S:
            self._scans_near_step = len(self._surveys) + 2  # with the open scan and the next
        self._clock_offset_s = offset_s

    def add(self, points: Points, poses: Trajectory | None, steady_s: float) -> None:
        """Place a cloud in the site frame, add it to the open scan, and survey any that it ends.

        Args:
            points: In the radar's frame. Those with no pose at their time are counted and dropped.
            poses: The radar's poses in the site frame, which is fixed to the ground; or None.
            steady_s: When the cloud came.
        """
        self.counts.received += len(points)
        if not poses:
            self.counts.without_pose += len(points)
            return
        placed = place_points(points, poses, self._max_gap_s)
        self.counts.without_pose += len(points) - len(placed)
        if len(placed):
            self._last_echo_s = steady_s
            self._start_surveys(self._gatherer.add(placed))

    def check_for_pause(self, steady_s: float) -> None:
        """End the open scan if no echo has come for long enough, and survey it if it is whole."""
        self._start_surveys(self._gatherer.pause(steady_s - self._last_echo_s))

    def collect_surveys(self, steady_s: float) -> Iterator[tuple[Cavity, StopeReport]]:
        """Add each finished survey to the history, in order, and yield it with its report.

        It stops at the first that is still under way. One that failed, for any reason, is skipped
        and sets `problem`.
        """
        while self._surveys:
            time_s, survey = self._surveys[0]
            if not survey.done():
                return
            self._surveys.popleft()
            self.counts.surveys_under_way -= 1
            try:
                cavity = survey.result()
                report = self.filling.add(cavity, time_s, self._scans_near_step > 0)
            except Exception as error:  # a fit can fail in many ways, and the next may succeed
                reason = error if isinstance(error, InputError) else repr(error)
                self._failure = f"the last scan gave no survey: {reason}"
                self._current_until_s = -math.inf
                self.counts.surveys_failed += 1
                continue
            self._failure = ""
            self._current_until_s = steady_s + self._stale_s
            self._scans_near_step = max(self._scans_near_step - 1, 0)
            self.counts.scans += 1
            self.counts.scans_not_counted += report.status != "good"
            yield cavity, report

    def close(self) -> None:
        """End the open scan, and wait for the surveys. `collect_surveys` then yields them."""
        self._start_surveys(self._gatherer.flush())
        self._worker.shutdown()

    def _start_surveys(self, scans: list[GatheredScan]) -> None:
        """Queue each whole scan for the worker while there is room. Count and drop the others."""
        for scan in scans:
            if scan.is_whole and len(self._surveys) < _MAX_SURVEYS_UNDER_WAY:
                survey = self._worker.submit(self.filling.survey, scan.points)
                self._surveys.append((scan.end_s, survey))
                self.counts.surveys_under_way += 1
            else:
                self.counts.scans_cut_short += 1
