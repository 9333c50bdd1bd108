"""Surveys a stope from a live stream of clouds: the work of the stope node.

A stope is a cavity that has been mined out. A *scan* is the run of clouds in which the beam covers
it once, and is *whole* if its echoes span the scanner's bearings and elevations. A *survey* fits
walls and a floor to a scan. It takes seconds while clouds keep coming, so it runs in a thread of
its own.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.poses import Trajectory, place_points
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_perception.stope.gathering import GatheredScan, ScanGatherer
from mmw_radar_perception.stope.report import StopeReport

_MAX_SURVEYS_UNDER_WAY = 5  # further scans are dropped, which bounds the memory


@dataclass
class StopeCounts:
    """The stope node's values on /diagnostics."""

    received: int = 0  # points
    without_pose: int = 0  # points
    scans: int = 0  # that gave a report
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

    @property
    def problem(self) -> str:
        """Why the history is not being written or the last survey failed; empty if all is well."""
        return self.filling.journal.problem or self._failure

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

    def collect_surveys(self) -> Iterator[tuple[Cavity, StopeReport]]:
        """Add each finished survey to the history, in order, and yield it with its report.

        It stops at the first that is still under way. One that failed with an InputError is
        skipped, and sets `problem`.
        """
        while self._surveys:
            time_s, survey = self._surveys[0]
            if not survey.done():
                return
            self._surveys.popleft()
            self.counts.surveys_under_way -= 1
            try:
                cavity = survey.result()
                report = self.filling.add(cavity, time_s)
            except InputError as error:
                self._failure = f"the last scan gave no survey: {error}"
                continue
            self._failure = ""
            self.counts.scans += 1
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
