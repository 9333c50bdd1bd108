"""A live stope. A survey takes seconds while points keep coming, so it has a thread of its own."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.poses import SitePoints, Trajectory, place
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_perception.stope.gathering import ScanGatherer
from mmw_radar_perception.stope.settings import Stope

_WHOLE = 0.8  # of `scan_s`: a shorter scan has missed part of the stope
_MOST_WAITING = 4


class StopeMonitor:
    def __init__(self, config: Config) -> None:
        self.filling = Filling(config)
        self._gatherer = ScanGatherer(config.get(Stope).scan_s)
        self._whole_s = _WHOLE * config.get(Stope).scan_s
        self._max_gap_s = config.get(PoseSettings).max_gap_s
        self._worker = ThreadPoolExecutor(1)
        self._surveys: list[tuple[float, Future]] = []
        self._counts = {"received": 0, "without_pose": 0, "scans": 0, "scans_cut_short": 0}
        self._failure = ""

    @property
    def counts(self) -> dict[str, int]:
        return self._counts | {"surveys_under_way": len(self._surveys)}

    @property
    def problem(self) -> str:
        return self.filling.journal.problem or self._failure

    def add(self, points: Points, poses: Trajectory | None) -> None:
        placed = place(points, poses, self._max_gap_s) if poses else None
        self._counts["received"] += len(points)
        self._counts["without_pose"] += len(points) - len(placed or ())
        if placed:
            self._start(self._gatherer.add(placed))

    def pause(self) -> None:
        """The points have stopped. A scan that is nearly whole need not wait for more."""
        if self._gatherer.gathered_s >= self._whole_s:
            self._start(self._gatherer.flush())

    def finished(self) -> Iterator[Cavity]:
        """The surveys that are done. Each one's report is by then the last of the history."""
        while self._surveys and self._surveys[0][1].done():
            time_s, survey = self._surveys.pop(0)
            try:
                self.filling.add(cavity := survey.result(), time_s)
            except InputError as error:
                self._failure = f"the last scan gave no survey: {error}"
                continue
            self._failure = ""
            self._counts["scans"] += 1
            yield cavity

    def close(self) -> None:
        """Waits for the surveys under way."""
        self._worker.shutdown()

    def _start(self, scans: list[SitePoints]) -> None:
        for points in scans:
            if np.ptp(points.time_s) < self._whole_s or len(self._surveys) > _MOST_WAITING:
                self._counts["scans_cut_short"] += 1
            else:
                survey = self._worker.submit(self.filling.survey, points)
                self._surveys.append((float(points.time_s[-1]), survey))
