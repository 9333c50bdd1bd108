"""From clouds to whole scans of a stope."""

from mmw_radar_core.arrays import concatenate
from mmw_radar_perception.geometry.poses import SitePoints


class ScanGatherer:
    """A scan ends after `scan_s`, or at a pause in the points."""

    def __init__(self, scan_s: float, pause_s: float = 10.0) -> None:
        self._scan_s = scan_s
        self._pause_s = pause_s
        self._parts = list[SitePoints]()

    def add(self, points: SitePoints) -> list[SitePoints]:
        if len(points) == 0:
            return []
        paused = self._parts and abs(points.time_s[0] - self._parts[-1].time_s[-1]) > self._pause_s
        done = self.flush() if paused else []
        self._parts.append(points)
        return done + (self.flush() if self.gathered_s >= self._scan_s else [])

    def flush(self) -> list[SitePoints]:
        parts, self._parts = self._parts, []
        return [concatenate(parts)] if parts else []

    @property
    def gathered_s(self) -> float:
        return float(self._parts[-1].time_s[-1] - self._parts[0].time_s[0]) if self._parts else 0.0
