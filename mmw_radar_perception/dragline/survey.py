"""Clouds and poses to a map: what the terrain node and the `terrain` command both run."""

import numpy as np

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_core.config import Config
from mmw_radar_core.points import Points, from_table
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.dragline.bucket_tracker import BucketTracker
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.geometry.poses import SitePoints, Trajectory, place
from mmw_radar_perception.terrain.height_map import HeightMap

# A batch is a second of a spinning scan. A slow scan needs longer to show a patch of ground.
_BATCH_S = 1.0
_ROUNDING_S = 3e-5  # a time of exactly one second may arrive this much early, as float32
_LEAST_POINTS = 512
_LONGEST_PAUSE_S = 30.0  # a scanner rests less than this between rows


class Survey:
    """Points reach the map in batches, which depend only on the points' own times.

    So the map is the same however the points were cut into clouds, and whenever they arrived.
    """

    def __init__(self, config: Config, track_bucket: bool = True) -> None:
        self._machine = config.get(Machine)
        self._max_gap_s = config.get(PoseSettings).max_gap_s
        self.map = HeightMap(config)
        self.bucket = BucketTracker(self._machine)
        self._track_bucket = track_bucket
        self._batch: list[SitePoints] = []  # the open one, in parts that each lie in one second
        self._size = 0  # how many points it has
        self._mapped = 0  # and how many of them the map shows already
        self._counts = {"received": 0, "masked": 0, "without_pose": 0}

    @classmethod
    def of(cls, points: SitePoints, config: Config) -> "Survey":
        """A finished one, of a cloud that is in site coordinates already."""
        survey = cls(config, track_bucket=False)
        survey._add_placed(points)
        survey.flush()
        return survey

    @property
    def counts(self) -> dict[str, int]:
        return self._counts | self.map.counts

    def add(self, points: Points, poses: Trajectory | None) -> None:
        """Points in the radar's frame, and the radar's poses if any are known."""
        points = points.without_ghosts()
        outside = points[~on_machine(points.xyz_m, self._machine)]
        placed = place(outside, poses, self._max_gap_s) if poses is not None else None
        self._counts["masked"] += len(points) - len(outside)
        self._counts["without_pose"] += len(outside) - len(placed or ())
        self._counts["received"] += len(points) - len(placed or ())
        if placed:
            self._add_placed(placed)

    def flush(self) -> None:
        """Map all the points so far. Call it when the stream ends or pauses.

        The open batch is mapped provisionally, and again as a whole if more of it follows.
        """
        self._map_batch(provisional=True)
        self.bucket.flush()

    def catch_up(self) -> None:
        """Map what a slow scan has seen so far. A fast one is never more than a second behind."""
        if self._batch and self._batch[-1].time_s[-1] - self._batch[0].time_s[0] > _BATCH_S:
            self._map_batch(provisional=True)

    def reset(self) -> None:
        """Forget the map, and the points that wait for it."""
        self.map.reset()
        self._batch, self._size, self._mapped = [], 0, 0

    def _add_placed(self, points: SitePoints) -> None:
        self._counts["received"] += len(points)
        starts = np.flatnonzero(np.diff(_second_of(points.time_s), prepend=np.nan) != 0)
        for start, stop in zip(starts, [*starts[1:], len(points)], strict=False):
            if self._batch and self._starts_a_batch(points.time_s[start]):
                self._close_batch()
            self._batch.append(points[start:stop])
            self._size += int(stop - start)

    def _starts_a_batch(self, time_s: float) -> bool:
        last = self._batch[-1]
        looped = time_s < last.time_s[0]
        paused = time_s - last.time_s[-1] > _LONGEST_PAUSE_S
        next_second = np.ptp(_second_of(np.array([time_s, last.time_s[-1]]))) > 0
        return bool(looped or paused or (next_second and self._size >= _LEAST_POINTS))

    def _close_batch(self) -> None:
        self._map_batch(provisional=False)
        self.map.commit()
        self._batch, self._size, self._mapped = [], 0, 0

    def _map_batch(self, provisional: bool) -> None:
        if self._mapped == self._size:
            return
        points = concatenate(self._batch)
        self.map.roll_back()
        not_ground = self.map.add(points, provisional)
        if self._track_bucket:
            self.bucket.add(points[self._mapped :], not_ground[self._mapped :], self.map.time_s)
        self._mapped = self._size


def _second_of(time_s: Array) -> Array:
    return (time_s + _ROUNDING_S) // _BATCH_S


def warm_up() -> None:
    """Compile the kernels, on a few points of level ground under the radar and far from it."""
    table = np.zeros(128, [(axis, "f4") for axis in "xyz"])
    table["x"], table["y"] = np.indices((16, 8)).reshape(2, -1)
    table["x"][64:] *= 5  # oblique
    table["x"][-1] = 200  # a stray
    table["z"] = -20
    scratch = Survey(Config())
    scratch.add(from_table(table, 0.0), Trajectory.still())
    scratch.flush()
    scratch.map.surface()


def on_machine(xyz_m: Array, machine: Machine) -> Array:
    """Which points of the radar's frame lie on the boom or the house."""
    foot = np.array(machine.boom_foot_m)
    if not foot.any():
        return np.zeros(len(xyz_m), bool)
    along = np.clip(xyz_m @ foot / (foot @ foot), 0, 1)
    on_boom = np.linalg.norm(xyz_m - along[:, None] * foot, axis=1) < machine.boom_radius_m
    return on_boom | (np.linalg.norm(xyz_m - foot, axis=1) < machine.house_radius_m)
