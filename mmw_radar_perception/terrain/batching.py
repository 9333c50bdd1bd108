"""Cut a stream of points into the batches that the height map classifies.

The map tells ground from false alarms and from objects in the air by comparing the points of one
batch, so the batches shape the result. They therefore depend only on the points' own times: the
map is the same however the points were cut into clouds, and whenever those arrived. The points
of several sensors are first merged by time, so that one batch holds what they all saw in a period.

The batch that is still growing is the *open* batch. It can be mapped *provisionally*, so that a
slow scan shows while it is under way. That is rolled back before the batch is mapped again.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, pairwise
from typing import Protocol

import numpy as np

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_core.errors import warn
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.merging import Merger, time_spans_s
from mmw_radar_perception.terrain.plausibility import plausible_points

# A batch ends at the first whole period at which it has enough points. Both values are empirical:
# a spinning scan shows a patch of ground in one period, and a stepped scan needs several.
_PERIOD_S = 1.0
_MIN_BATCH_POINTS = 512
# A longer pause ends the batch. A stepped scanner is assumed to rest less than this between rows.
_MAX_PAUSE_S = 30.0
# Times travel as float32 offsets, so one on the boundary of a period may arrive this much early.
_TIME_ROUNDING_S = 3e-5


class Corrector(Protocol):
    """Something that moves batches to where they belong, and learns from them."""

    def correct(self, batch: SitePoints) -> SitePoints:
        """Return the same points, moved. The batch replaces any other since the last `commit`."""

    def commit(self) -> None:
        """Make the last batch final."""


class Batcher:
    """Collects points in the ground-fixed site frame, and adds them to a height map in batches.

    Attributes:
        invalid: How many points were dropped for a value that no echo can have.
    """

    def __init__(
        self,
        height_map: HeightMap,
        on_classified: Callable[[SitePoints, Array], None] | None = None,
        corrector: Corrector | None = None,
    ) -> None:
        """Start with an empty batch.

        Args:
            height_map: The map that receives the batches.
            on_classified: Called with the points that have reached the map for the first time,
                and a mask [points] of those that are real echoes but not ground.
            corrector: It is given each batch before the map is.
        """
        self.invalid = 0
        self._map = height_map
        self._on_classified = on_classified
        self._corrector = corrector
        self._merger = Merger()
        self._typical_power_db = 0.0  # of a radar's echoes, in the latest batch that had any
        self._parts: list[SitePoints] = []  # of the open batch; each lies within one period
        self._last_spans_s: dict[int, tuple[float, float]] = {}  # of each sensor's last part in it
        self._batch_size = 0
        self._mapped_size = 0  # how many of its points the map already holds, provisionally

    def add(self, points: SitePoints) -> None:
        """Append points, each sensor's in order of time, and map every batch that they complete."""
        valid = plausible_points(points)
        self.invalid += len(points) - len(valid)
        self._append(self._merger.add(valid))

    def flush(self) -> None:
        """Map the open batch provisionally, so that the map holds all the points so far."""
        self._append(self._merger.flush())
        self._map_batch(provisional=True)

    def catch_up(self) -> None:
        """Map the open batch provisionally if it spans over a period, as a slow scan's does."""
        if not self._parts:
            return
        duration_s = self._parts[-1].time_s[-1] - self._parts[0].time_s[0]
        if duration_s > _PERIOD_S:
            self._map_batch(provisional=True)

    def clear(self) -> None:
        """Forget the points that wait. The map is left as it is."""
        self._merger = Merger()
        self._start_batch()

    def warn_of_invalid(self) -> None:
        """Warn, at the end of a file, if any of its points were dropped."""
        if self.invalid:
            warn(f"{self.invalid} points with an impossible value are left out")

    def _append(self, runs: list[SitePoints]) -> None:
        """Add runs of points to the open batch, and close it wherever they start a new one."""
        for part in chain.from_iterable(map(_split_by_period, runs)):
            spans_s = time_spans_s(part)
            if any(self._starts_new_batch(sensor, span_s[0]) for sensor, span_s in spans_s.items()):
                self._close_batch()
            self._parts.append(part)
            self._last_spans_s |= spans_s
            self._batch_size += len(part)

    def _starts_new_batch(self, sensor: int, time_s: float) -> bool:
        """Decide whether a sensor's point at this time ends the open batch and starts the next.

        It is compared with that sensor's own last points, since one sensor may lag another.
        """
        if sensor not in self._last_spans_s:
            return False
        last_start_s, last_end_s = self._last_spans_s[sensor]
        went_back = time_s < last_start_s  # as when a recording is played in a loop
        paused = time_s - last_end_s > _MAX_PAUSE_S
        periods = _period_number(np.array([time_s, last_end_s]))
        in_new_period = np.ptp(periods) > 0
        full = self._batch_size >= _MIN_BATCH_POINTS
        stood_still = time_s == last_start_s  # as when every cloud has the same stamp
        return bool(went_back or paused or (full and (in_new_period or stood_still)))

    def _close_batch(self) -> None:
        """Map the open batch for good, and start an empty one."""
        try:
            self._map_batch(provisional=False)
        finally:  # so that a batch that raises is not tried again with every cloud
            self._map.commit()  # in case all of it had already been mapped provisionally
            if self._corrector:
                self._corrector.commit()
            self._start_batch()

    def _start_batch(self) -> None:
        self._parts = []
        self._last_spans_s = {}
        self._batch_size = 0
        self._mapped_size = 0

    def _map_batch(self, provisional: bool) -> None:
        """Map the whole open batch, in place of any provisional version of it."""
        if self._mapped_size == self._batch_size:
            return
        points = self._with_radar_powers(concatenate(self._parts))
        is_new = np.arange(len(points)) >= self._mapped_size
        if len(self._last_spans_s) > 1:  # a sensor that lags far behind was not waited for
            by_time = np.argsort(points.time_s, kind="stable")
            points, is_new = points[by_time], is_new[by_time]
        self._map.roll_back()
        if self._corrector:
            points = self._corrector.correct(points)
        not_ground = self._map.add(points, provisional).not_ground
        if self._on_classified is not None:
            self._on_classified(points[is_new], not_ground[is_new])
        self._mapped_size = self._batch_size

    def _with_radar_powers(self, points: SitePoints) -> SitePoints:
        """Give the points that have no SNR, such as a lidar's, the typical power of a radar's.

        The map compares neighbours' powers in dB, and a lidar's intensity is on no such scale.
        """
        is_radars = points.snr_db != 0
        if is_radars.any():
            self._typical_power_db = float(np.median(points.power_db[is_radars]))
        power_db = np.where(is_radars, points.power_db, self._typical_power_db)
        return replace(points, power_db=power_db)


def _split_by_period(points: SitePoints) -> list[SitePoints]:
    """Split points into runs that each lie within one period."""
    # The NaN makes the first point start a run.
    starts_run = np.diff(_period_number(points.time_s), prepend=np.nan) != 0
    edges = [*np.flatnonzero(starts_run), len(points)]
    return [points[start:stop] for start, stop in pairwise(edges)]


def _period_number(time_s: Array) -> Array:
    """Count the whole periods from the zero of the points' clock to each time."""
    return (time_s + _TIME_ROUNDING_S) // _PERIOD_S
