"""Merge the points of several sensors, whose clouds arrive with different latencies, by time.

The *watermark* is the time up to which every sensor has delivered. Points are held until it passes
them. A sensor that lags too far, or has fallen silent, is not waited for.
"""

import math

import numpy as np

from mmw_radar_core.arrays import concatenate
from mmw_radar_perception.geometry.poses import SitePoints

_MAX_LAG_S = 2.0  # far more than a driver's latency, and little beside the map's publishing period


class Merger:
    """Turns interleaved clouds into one stream. The clouds of a lone sensor pass straight on."""

    def __init__(self) -> None:
        self._held: list[SitePoints] = []
        self._spans_s: dict[int, tuple[float, float]] = {}  # of each sensor's latest cloud

    def add(self, points: SitePoints) -> list[SitePoints]:
        """Take points, and return those that need wait no longer, as runs in order of time."""
        spans_s = time_spans_s(points)
        runs = []
        if any(self._fails_to_advance(sensor, span_s[0]) for sensor, span_s in spans_s.items()):
            runs = self.flush()  # so that two laps of a looping recording are not shuffled
        self._spans_s |= spans_s
        if len(self._spans_s) <= 1:
            return [points]
        self._held.append(points)
        return runs + self._release(self._watermark_s())

    def flush(self) -> list[SitePoints]:
        """Return all the points that are held."""
        return self._release(math.inf)

    def _fails_to_advance(self, sensor: int, start_s: float) -> bool:
        return sensor in self._spans_s and start_s <= self._spans_s[sensor][0]

    def _watermark_s(self) -> float:
        ends_s = [end_s for _, end_s in self._spans_s.values()]
        return min(end_s for end_s in ends_s if end_s >= max(ends_s) - _MAX_LAG_S)

    def _release(self, until_s: float) -> list[SitePoints]:
        due = [cloud[cloud.time_s <= until_s] for cloud in self._held]
        self._held = [
            cloud[cloud.time_s > until_s] if len(part) else cloud
            for cloud, part in zip(self._held, due, strict=True)
            if len(part) < len(cloud)
        ]
        if not due:
            return []
        points = concatenate(due)
        return [points[np.lexsort((points.sensor, points.time_s))]]


def time_spans_s(points: SitePoints) -> dict[int, tuple[float, float]]:
    """Return the times of each sensor's first and last point, by its index."""
    spans_s = {}
    for sensor in np.unique(points.sensor).tolist():
        times_s = points.time_s[points.sensor == sensor]
        spans_s[sensor] = float(times_s[0]), float(times_s[-1])
    return spans_s
