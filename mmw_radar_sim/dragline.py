"""A dragline at work: swing to the face, dig, swing to the spoil, dump."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh, bar, join
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_sim.bodies import UP, Body, Motion, Part, rods, steel, with_puddle
from mmw_radar_sim.scene import VELOCITY_STEP_S, Snapshot, turned_about_z
from mmw_radar_sim.settings import Sim

_REACH_M, _TIP_HEIGHT_M = 80.0, 40.0
_DIG_RAD, _DUMP_RAD = np.radians([-22.0, 23.0])
_DIG_REACH_M, _DUMP_REACH_M = 60.0, 68.0
_DWELL_S = 2.0
_BUCKET_M = np.array([6.0, 4.0, 3.0])
_CYCLES_WORKED = 6  # after these the ground stays as it is
_WORK_RADIUS_M = 11.0
_ROCKS = 12
_ROCK_RADIUS_M, _ROCK_FALL_M_S = 0.3, 8.0
_ROPE_RADIUS_M = 0.06
_SHEAVE_M = np.array([1.5, 0, 2])  # from the radar
_PUDDLE_M, _PUDDLE_RADIUS_M = np.array([72.0, 0.0]), 6.0  # on the pit's floor, mid-swing


class DraglineScene:
    """The radar hangs level under the boom tip, x outwards. Time starts over the spoil."""

    def __init__(self, ground: Mesh, centre_m: Array, sim: Sim) -> None:
        self._sim, self._centre = sim, centre_m
        self.swing_s = np.pi / 2 * _REACH_M * (_DUMP_RAD - _DIG_RAD) / sim.tip_speed_m_s
        self._stroke_s = self.swing_s + _DWELL_S
        self._grounds = [Body(ground)]
        self._mesh = ground
        arc = self._on_boom(np.linspace(_DIG_RAD, _DUMP_RAD, 30), np.c_[_DIG_REACH_M:_REACH_M:30j])
        under_arc = self._grounds[0].height_m(arc[..., 0], arc[..., 1])
        highest = np.nanmax(under_arc, initial=centre_m[2])
        self._tip_m = max(centre_m[2] + _TIP_HEIGHT_M, highest + 25) + sim.position_m[2]
        self._carry_m = highest + 7
        sites = np.array([self._site(0), self._site(1)])
        heights = self._grounds[0].height_m(sites[:, 0], sites[:, 1])
        self._face_m, self._spoil_m = np.nan_to_num(heights, nan=centre_m[2])

        foot = np.array([-_REACH_M + 8, 0, centre_m[2] + 4 - self._tip_m])
        self._rope_ends_m = np.array([_SHEAVE_M, foot + 3 * UP])  # of the hoist and the drag
        house = bar(foot - [22, 0, -2], foot + 2 * UP, 16, 10)
        self._boom = steel(Body(join(bar(foot, np.array([0, 0, 2.5]), 3, 2), house)))
        half = np.array([_BUCKET_M[0] / 2, 0, 0])
        self._bucket = steel(Body(bar(-half, half, *_BUCKET_M[1:])))
        self._scatter = np.random.default_rng(sim.seed).uniform(size=(_ROCKS, 3))

    def poses(self, time_s: Array) -> Trajectory:
        turn = Rotation.from_rotvec(self._heading(time_s)[:, None] * UP)
        return Trajectory(time_s, self._radar_m(time_s), turn.as_quat())

    def bucket_m(self, time_s: Array) -> Array:
        """The true centre of the bucket."""
        phase = time_s % (2 * self._stroke_s)
        swing, stroke = self.swing_s, self._stroke_s
        times = np.array([0, swing - 3, swing, stroke, stroke + 3, stroke + swing, 2 * stroke])
        reach = np.interp(phase, times, np.array([8, 5, 2, -2, -2, 8, 8]) + _DIG_REACH_M)
        down, up = self._face_m + _BUCKET_M[2] / 2, self._carry_m
        position = self._on_boom(self._heading(time_s), reach)
        position[:, 2] = np.interp(phase, times, [up, up, down, down, up, up, up])
        return position

    def ground(self, time_s: float) -> Body:
        """It changes half-way through each dig and each dump."""
        stage = int(np.clip((time_s + _DWELL_S / 2) // self._stroke_s, 0, 2 * _CYCLES_WORKED))
        while self._sim.dig_m3 and len(self._grounds) <= stage:
            self._mesh = self._worked(len(self._grounds) - 1)
            self._grounds.append(Body(self._mesh))
        return self._grounds[min(stage, len(self._grounds) - 1)]

    def snapshot(self, time_s: Array) -> Snapshot:
        to_site = turned_about_z(self._heading(time_s))
        radar = _motion(self._radar_m, time_s, to_site)
        bucket = _motion(self.bucket_m, time_s, to_site)
        ground: Part = self.ground(time_s[0]).cast
        if self._sim.puddles and not self._sim.scene:
            ground = with_puddle(ground, self._centre[:2] + _PUDDLE_M, _PUDDLE_RADIUS_M)
        solids = [ground, radar.carry(self._boom), bucket.carry(self._bucket)]

        hitches_m, ends_m = bucket.place(np.zeros((2, 3))), radar.place(self._rope_ends_m)
        in_the_air = [rods(hitches_m, ends_m, _ROPE_RADIUS_M, bucket.velocity_m_s)]
        if time_s[0] % (2 * self._stroke_s) > 2 * self._stroke_s - _DWELL_S:
            in_the_air.append(self._spoil(bucket, time_s[0]))
        return Snapshot(radar, solids + in_the_air, solids)

    def _radar_m(self, time_s: Array) -> Array:
        position = self._on_boom(self._heading(time_s), _REACH_M)
        position[:, 2] = self._tip_m + 0.05 * np.sin(2 * np.pi * 0.6 * time_s)  # the boom sways
        return position

    def _heading(self, time_s: Array) -> Array:
        stroke, elapsed = np.divmod(np.maximum(time_s, 0), self._stroke_s)
        done = (1 - np.cos(np.pi * np.minimum(elapsed / self.swing_s, 1))) / 2
        return _DIG_RAD + (_DUMP_RAD - _DIG_RAD) * np.where(stroke % 2, done, 1 - done)

    def _on_boom(self, heading: Array, reach: Array | float) -> Array:
        outwards = np.stack([np.cos(heading), np.sin(heading), 0 * heading], axis=-1)
        return self._centre + np.asarray(reach)[..., None] * outwards

    def _site(self, stroke: int) -> Array:
        """Where a stroke digs (even) or dumps (odd)."""
        heading, reach = ((_DIG_RAD, _DIG_REACH_M), (_DUMP_RAD, _DUMP_REACH_M))[stroke % 2]
        return self._on_boom(np.array(heading), reach + (0, 7, -7)[stroke // 2 % 3])

    def _worked(self, stroke: int) -> Mesh:
        vertices = self._mesh.vertices.copy()
        radius = np.linalg.norm(vertices[:, :2] - self._site(stroke)[:2], axis=1) / _WORK_RADIUS_M
        shape = (1 + np.cos(np.pi * np.minimum(radius, 1))) / 2
        depth = self._sim.dig_m3 / (_WORK_RADIUS_M**2 * (np.pi / 2 - 2 / np.pi))
        vertices[:, 2] += shape * (depth if stroke % 2 else -depth)
        return Mesh(vertices, self._mesh.triangles)

    def _spoil(self, bucket: Motion, time_s: float) -> Part:
        """Rocks that fall between the bucket and the ground."""
        fallen = (self._scatter[:, 2] + time_s) % 1 * (self._carry_m - self._spoil_m)
        starts_m = bucket.place(np.column_stack([4 * self._scatter[:, :2] - 2, -fallen]))
        ends_m = starts_m + 2 * _ROCK_RADIUS_M * UP
        return rods(starts_m, ends_m, _ROCK_RADIUS_M, -_ROCK_FALL_M_S * UP)


def _motion(place_m: Callable[[Array], Array], time_s: Array, to_site: Array) -> Motion:
    """The motion of a thing whose place is a function of time."""
    now_m, later_m = np.split(place_m(np.append(time_s, time_s + VELOCITY_STEP_S)), 2)
    return Motion(now_m, to_site, (later_m - now_m) / VELOCITY_STEP_S)
