"""Clouds and poses to a map: what the terrain node and the `terrain` command both run."""

import numpy as np

from mmw_radar_driver.arrays import Array, concatenate
from mmw_radar_driver.config import Config
from mmw_radar_driver.points import Points, from_table
from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_perception.poses import SitePoints, Trajectory, place
from mmw_radar_perception.terrain.bucket import BucketTracker
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.settings import Machine

LOOK_S = 1.0


class Survey:
    """Points reach the map a whole second at a time, however they were cut into clouds."""

    def __init__(self, config: Config, track_bucket: bool = True) -> None:
        self._machine = config.get(Machine)
        self._max_gap_s = config.get(PoseSettings).max_gap_s
        self.map = HeightMap(config)
        self.bucket = BucketTracker(self._machine)
        self._track_bucket = track_bucket
        self._look: list[SitePoints] = []
        self._second = np.nan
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
        outside = points[~on_machine(points.xyz_m, self._machine)]
        placed = place(outside, poses, self._max_gap_s) if poses is not None else None
        self._counts["masked"] += len(points) - len(outside)
        self._counts["without_pose"] += len(outside) - len(placed or ())
        self._counts["received"] += len(points) - len(placed or ())
        if placed:
            self._add_placed(placed)

    def _add_placed(self, points: SitePoints) -> None:
        self._counts["received"] += len(points)
        seconds = points.time_s // LOOK_S
        starts = np.flatnonzero(np.diff(seconds, prepend=np.nan) != 0)
        for start, stop in zip(starts, [*starts[1:], len(points)], strict=False):
            looped = self._look and points.time_s[start] < self._look[-1].time_s[0]
            if seconds[start] != self._second or looped:
                self._close_look()
            self._second = seconds[start]
            self._look.append(points[start:stop])

    def flush(self) -> None:
        """Call it when the stream ends or pauses."""
        self._close_look()
        self.bucket.flush()

    def _close_look(self) -> None:
        look, self._look = self._look, []
        if look:
            points = concatenate(look)
            not_ground = self.map.add(points)
            if self._track_bucket:
                self.bucket.add(points, not_ground, self.map.time_s)


def warm_up() -> None:
    """Compile the kernels, on a few points of level ground."""
    table = np.zeros(64, [(axis, "f4") for axis in "xyz"])
    table["x"], table["y"] = np.indices((8, 8)).reshape(2, -1)
    table["z"] = -10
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
