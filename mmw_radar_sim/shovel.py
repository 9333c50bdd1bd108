"""A rope shovel's dipper, drawn to and fro under the radar with a new load each time."""

from bisect import bisect_right
from collections.abc import Iterator
from operator import attrgetter

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.bucket.settings import Bucket
from mmw_radar_perception.poses import Trajectory
from mmw_radar_sim.bodies import Body, Hits, rope
from mmw_radar_sim.scene import StillScene
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.strokes import TURN_S, Stroke

_RADAR_M = np.array([0, 0, 14.0])
_SHEAVE_M = np.array([4.0, 0, 14])  # from the bucket
_STEEL = 3.0  # times the power of rock


class ShovelScene(StillScene):
    """The radar looks down, and scans across the bucket's path along x."""

    def __init__(self, ground: Body, foot_m: Array, bucket: Bucket, sim: Sim) -> None:
        down = Rotation.from_euler("y", 90, degrees=True)
        super().__init__(ground, foot_m + _RADAR_M + sim.position_m, down)
        self._foot_m = foot_m
        self._width_m = bucket.size_m[1]
        self._strokes = [Stroke(0, bucket, sim, TURN_S)]
        self._shown: tuple[Stroke, Body, Body] | None = None

    def stroke(self, time_s: float) -> Stroke:
        """The last that has begun by then, or else the first."""
        strokes = self._strokes
        while (last := strokes[-1]).start_s <= time_s:
            strokes[last.number + 1 :] = [last.next()]  # two threads may both do this
        return strokes[max(bisect_right(strokes, time_s, key=attrgetter("start_s")) - 1, 0)]

    def bucket_poses(self, time_s: Array, reported: bool = True) -> Trajectory:
        first, last = self.stroke(time_s.min()), self.stroke(time_s.max())
        strokes = self._strokes[first.number : last.number + 2]
        knots = np.vstack([stroke.knots + reported * stroke.error for stroke in strokes])
        times = np.concatenate([stroke.time_s for stroke in strokes])
        pose = np.column_stack([np.interp(time_s, times, column) for column in knots.T])
        turn = Rotation.from_rotvec(pose[:, 3:]).as_quat()
        return Trajectory(time_s, self._foot_m + pose[:, :3], turn)

    def cast(self, time_s: Array, origins: Array, directions: Array) -> Hits:
        poses, later = (self.bucket_poses(time_s + step, False) for step in (0, 1e-3))
        velocity = (later.position_m - poses.position_m) / 1e-3
        to_site = Rotation.from_quat(poses.quaternion).as_matrix()
        radar = (origins - poses.position_m[:, None]) @ to_site
        hits = super().cast(time_s, origins, directions)
        for part in self._parts(time_s[0], radar, directions @ to_site):
            hits = hits.nearer(part.moving(directions, velocity))
        return hits

    def _parts(self, time_s: float, radar: Array, rays: Array) -> Iterator[Hits]:
        """In the bucket's frame: its steel, its load, two hoist ropes and some falling rock."""
        stroke = self.stroke(time_s + TURN_S / 2)
        if self._shown is None or self._shown[0].number != stroke.number:
            self._shown = stroke, Body(stroke.steel()), Body(stroke.load()[0])
        _, steel, load = self._shown
        yield steel.cast(radar, rays).brightened(_STEEL)
        yield load.cast(radar, rays)
        for side in (-1, 1):
            ear = np.array([0, side * (self._width_m / 2 + 0.1), 0])
            yield rope(rays, ear - radar, _SHEAVE_M + ear / 4 - radar, 0.035).brightened(_STEEL)
        fallen = (stroke.rocks + np.array([0, 0, -time_s])) % 1
        for rock in 3 * fallen - [1.5, 1.5, -0.3]:
            yield rope(rays, rock - radar, rock + np.array([0.2, 0, 0]) - radar, 0.1)
