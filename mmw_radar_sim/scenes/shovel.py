"""The scene of a rope shovel, whose dipper passes to and fro under the radar.

The dipper is the shovel's bucket. Its frame has its origin in the middle of its mouth, with z up
and the teeth at +x. It hangs by two pins from ropes that run over the sheave, a pulley on the boom.
Each pass is a `Stroke`, and a turnaround is the pause between two, in which it may dig or dump. The
site frame is that of the ground's mesh, with z up. All dimensions are simply chosen.

A target is a function from rays to their hits. `Motion.attach` and `Motion.transform` carry a
target, or points, from the dipper's frame to the site's.
"""

from bisect import bisect_right
from operator import attrgetter

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.scenes.bodies import Body, Target, steel
from mmw_radar_sim.scenes.dipper import bail_pins_m
from mmw_radar_sim.scenes.motion import Motion
from mmw_radar_sim.scenes.rods import rods
from mmw_radar_sim.scenes.scene import LOOKING_DOWN, FixedRadarScene, Snapshot
from mmw_radar_sim.scenes.stroke import TURNAROUND_S, Contents, Stroke
from mmw_radar_sim.scenes.water import with_puddle
from mmw_radar_sim.settings import Sim

_RADAR_FROM_BASE_M = np.array([0, 0, 14.0])
_PUDDLE_FROM_BASE_M, _PUDDLE_RADIUS_M = np.array([0.0, 3.0]), 2.5
_STEEL_BACKSCATTER = 3.0  # of the dipper and its ropes, relative to rock

_SHEAVE_FROM_BUCKET_M = np.array([4.0, 0, 14])  # where the two hoist ropes lead
_ROPE_SPACING_SHARE = 0.25  # their spacing at the sheave, over that at the dipper
_ROPE_RADIUS_M = 0.035

# Stones fall again and again through a cube over the dipper's mouth.
_STONE_CUBE_SIDE_M = 3
_STONE_CUBE_CORNER_M = np.array([-1.5, -1.5, 0.3])  # the lowest, in the dipper's frame
_STONE_FALL_S = 1
_STONE_RADIUS_M = 0.1


class ShovelScene(FixedRadarScene):
    """A radar that looks down and scans across the dipper's path, which runs along x."""

    def __init__(self, ground: Body, base_m: Array, bucket: Bucket, sim: Sim) -> None:
        """Hang the radar over the ground.

        Args:
            ground: In the site frame.
            base_m: The point [3] at ground level over which the dipper passes. The radar is above
                it too, unless `sim.position_m` moves it.
            bucket: The dipper's size and teeth.
            sim: For the dipper's speed, the error in its reported poses, and the puddle.
        """
        super().__init__(base_m + _RADAR_FROM_BASE_M + sim.position_m, LOOKING_DOWN)
        self._base_m = base_m
        self._bail_pins_m = bail_pins_m(bucket)
        self._ground: Target = ground.cast
        if sim.puddles and not sim.scene:  # ground from the user's file gets no puddle
            puddle_m = base_m[:2] + _PUDDLE_FROM_BASE_M
            self._ground = with_puddle(ground.cast, puddle_m, _PUDDLE_RADIUS_M)
        self._strokes = [Stroke(0, bucket, sim, TURNAROUND_S, Contents())]  # extended when needed
        self._cached_stroke_number: int | None = None
        self._cached_targets: list[Target] = []

    def stroke(self, time_s: float) -> Stroke:
        """Return the last stroke that has begun by this time, or the first if none has.

        The list of strokes is first extended until its last one starts after this time.
        """
        strokes = self._strokes
        last = strokes[-1]
        while last.start_s <= time_s:
            # Not `append`: two threads may both get here, and must not add the same stroke twice.
            strokes[last.number + 1 :] = [last.next()]
            last = strokes[-1]
        begun = bisect_right(strokes, time_s, key=attrgetter("start_s"))
        return strokes[max(begun - 1, 0)]

    def bucket_poses(self, time_s: Array, reported: bool = True) -> Trajectory:
        """Return the poses of the dipper's frame in the site frame.

        Args:
            time_s: The scene's times.
            reported: Give them as the machine reports them, with each stroke's error, or else true.
        """
        position_m, rotation_vector = self._interpolate_bucket(time_s, reported)
        return Trajectory(time_s, position_m, Rotation.from_rotvec(rotation_vector).as_quat())

    def snapshot(self, time_s: Array) -> Snapshot:
        """Return the radar, ground, dipper, load, ropes and stones, for a block of sweeps."""
        _, rotation_vector = self._interpolate_bucket(time_s, reported=False)
        to_site = Rotation.from_rotvec(rotation_vector).as_matrix()
        bucket = Motion.along_path(self._true_bucket_position_m, time_s, to_site)

        stroke = self.stroke(time_s[0] + TURNAROUND_S / 2)  # the load changes in mid-turnaround
        dipper_and_load = [bucket.attach(target) for target in self._dipper_and_load(stroke)]
        solids = [self._ground, *dipper_and_load]
        in_the_air = [self._ropes(bucket), _falling_stones(bucket, stroke, time_s[0])]
        return Snapshot(self._radar_motion(time_s), solids + in_the_air, solids)

    def _true_bucket_position_m(self, time_s: Array) -> Array:
        position_m, _ = self._interpolate_bucket(time_s, reported=False)
        return position_m

    def _interpolate_bucket(self, time_s: Array, reported: bool) -> tuple[Array, Array]:
        """Interpolate the strokes' waypoints, to positions and rotation vectors [times, 3]."""
        first, last = self.stroke(time_s.min()), self.stroke(time_s.max())
        # With the stroke after the last, which the dipper turns round towards.
        strokes = self._strokes[first.number : last.number + 2]
        waypoint_time_s = np.concatenate([stroke.waypoint_time_s for stroke in strokes])
        if reported:
            waypoints = np.vstack([stroke.waypoint_poses + stroke.pose_error for stroke in strokes])
        else:
            waypoints = np.vstack([stroke.waypoint_poses for stroke in strokes])
        columns = [np.interp(time_s, waypoint_time_s, column) for column in waypoints.T]
        poses = np.column_stack(columns)
        from_base_m, rotation_vector = poses[:, :3], poses[:, 3:]
        return self._base_m + from_base_m, rotation_vector

    def _dipper_and_load(self, stroke: Stroke) -> list[Target]:
        """Build a stroke's steel and rock in the dipper's frame, or reuse those last built."""
        if self._cached_stroke_number != stroke.number:
            targets = [steel(Body(stroke.steel_mesh()), _STEEL_BACKSCATTER)]
            load_surface = stroke.load().surface
            if len(load_surface.triangles) > 0:
                targets.append(Body(load_surface).cast)
            self._cached_stroke_number, self._cached_targets = stroke.number, targets
        return self._cached_targets

    def _ropes(self, bucket: Motion) -> Target:
        """Stretch the two hoist ropes from the bail pins to the sheave."""
        pins_m = self._bail_pins_m
        at_bucket_m = bucket.transform(pins_m)
        at_sheave_m = bucket.transform(_SHEAVE_FROM_BUCKET_M + _ROPE_SPACING_SHARE * pins_m)
        return rods(
            at_bucket_m, at_sheave_m, _ROPE_RADIUS_M, bucket.velocity_m_s, _STEEL_BACKSCATTER
        )


def _falling_stones(bucket: Motion, stroke: Stroke, time_s: float) -> Target:
    """Place the stones over the mouth, as short level rods that have the dipper's velocity."""
    fall = np.array([0, 0, -time_s / _STONE_FALL_S])
    in_unit_cube = (stroke.stone_shares + fall) % 1  # from the bottom, each returns to the top
    starts_m = bucket.transform(_STONE_CUBE_SIDE_M * in_unit_cube + _STONE_CUBE_CORNER_M)
    ends_m = starts_m + np.array([2 * _STONE_RADIUS_M, 0, 0])
    return rods(starts_m, ends_m, _STONE_RADIUS_M, bucket.velocity_m_s)
