"""A rope shovel's dipper, drawn to and fro under the radar with a new load each time."""

from bisect import bisect_right
from operator import attrgetter

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.bodies import Body, Motion, Part, rods, steel, with_puddle
from mmw_radar_sim.dipper import bail_pins_m
from mmw_radar_sim.scene import VELOCITY_STEP_S, Snapshot, StillScene
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.strokes import TURN_S, Stroke

_RADAR_M = np.array([0, 0, 14.0])
_SHEAVE_M = np.array([4.0, 0, 14])  # from the bucket
_STEEL = 3.0  # times the power of rock
_ROPE_RADIUS_M, _ROCK_RADIUS_M = 0.035, 0.1
_PUDDLE_M, _PUDDLE_RADIUS_M = np.array([0.0, 3.0]), 2.5  # in plan, from under the radar


class ShovelScene(StillScene):
    """The radar looks down, and scans across the bucket's path along x."""

    def __init__(self, ground: Body, foot_m: Array, bucket: Bucket, sim: Sim) -> None:
        down = Rotation.from_euler("y", 90, degrees=True)
        super().__init__(ground, foot_m + _RADAR_M + sim.position_m, down)
        self._foot_m = foot_m
        self._pins_m = bail_pins_m(bucket)
        self._ground: Part = ground.cast
        if sim.puddles and not sim.scene:
            self._ground = with_puddle(ground.cast, foot_m[:2] + _PUDDLE_M, _PUDDLE_RADIUS_M)
        self._strokes = [Stroke(0, bucket, sim, TURN_S)]
        self._shown: tuple[Stroke, list[Part]] | None = None

    def stroke(self, time_s: float) -> Stroke:
        """The last that has begun by then, or else the first."""
        strokes = self._strokes
        while (last := strokes[-1]).start_s <= time_s:
            strokes[last.number + 1 :] = [last.next()]  # two threads may both do this
        return strokes[max(bisect_right(strokes, time_s, key=attrgetter("start_s")) - 1, 0)]

    def bucket_poses(self, time_s: Array, reported: bool = True) -> Trajectory:
        """The bucket's poses as the machine reports them, or else the true ones."""
        position_m, rotation = self._bucket_at(time_s, reported)
        return Trajectory(time_s, position_m, Rotation.from_rotvec(rotation).as_quat())

    def snapshot(self, time_s: Array) -> Snapshot:
        position_m, rotation = self._bucket_at(time_s, reported=False)
        later_m, _ = self._bucket_at(time_s + VELOCITY_STEP_S, reported=False)
        to_site = Rotation.from_rotvec(rotation).as_matrix()
        bucket = Motion(position_m, to_site, (later_m - position_m) / VELOCITY_STEP_S)
        stroke = self.stroke(time_s[0] + TURN_S / 2)
        solids = [self._ground, *map(bucket.carry, self._steel_and_load(stroke))]
        in_the_air = self._ropes(bucket), self._falling_rock(bucket, stroke, time_s[0])
        return Snapshot(self.radar(time_s), [*solids, *in_the_air], solids)

    def _bucket_at(self, time_s: Array, reported: bool) -> tuple[Array, Array]:
        """Its places and its rotation vectors, each [times, 3]."""
        first, last = self.stroke(time_s.min()), self.stroke(time_s.max())
        strokes = self._strokes[first.number : last.number + 2]
        knots = np.vstack([stroke.knots + reported * stroke.error for stroke in strokes])
        times = np.concatenate([stroke.time_s for stroke in strokes])
        pose = np.column_stack([np.interp(time_s, times, column) for column in knots.T])
        return self._foot_m + pose[:, :3], pose[:, 3:]

    def _steel_and_load(self, stroke: Stroke) -> list[Part]:
        """The bucket of this stroke, in its own frame."""
        if self._shown is None or self._shown[0].number != stroke.number:
            parts = [steel(Body(stroke.steel()), _STEEL)]
            if len((load := stroke.load()[0]).triangles):
                parts.append(Body(load).cast)
            self._shown = stroke, parts
        return self._shown[1]

    def _ropes(self, bucket: Motion) -> Part:
        pins_m, sheave_m = bucket.place(self._pins_m), bucket.place(_SHEAVE_M + self._pins_m / 4)
        return rods(pins_m, sheave_m, _ROPE_RADIUS_M, bucket.velocity_m_s, _STEEL)

    def _falling_rock(self, bucket: Motion, stroke: Stroke, time_s: float) -> Part:
        """Stones that fall, once a second, through a 3 m cube over the mouth."""
        in_cube = (stroke.rocks + np.array([0, 0, -time_s])) % 1
        starts_m = bucket.place(3 * in_cube - [1.5, 1.5, -0.3])
        ends_m = starts_m + np.array([2 * _ROCK_RADIUS_M, 0, 0])
        return rods(starts_m, ends_m, _ROCK_RADIUS_M, bucket.velocity_m_s)
