"""The scene of a dragline at work: swing to the face, dig, swing to the spoil, dump.

The machine turns about its centre, and its heading is the boom's angle anticlockwise from the
site's x. The site frame is that of the ground's mesh, with z up. "Reach" is a distance from the
centre, along the boom in plan. A stroke is one swing and the dwell after it: even strokes end in a
dig, and odd ones in a dump. A cycle is one of each. The face is the rock that is dug, and the spoil
is where it is dumped. All dimensions and times are simply chosen, to resemble a large machine.

A target is a function from rays to their hits. `Motion.attach` and `Motion.transform` carry a
target, or points, from a moving thing's frame to the site's. A `bar` is a box between two points,
given its width along y and its depth across that.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh, bar, join
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.scenes.bodies import Body, Target, steel
from mmw_radar_sim.scenes.dozer import Dozer
from mmw_radar_sim.scenes.motion import Motion
from mmw_radar_sim.scenes.rods import rods
from mmw_radar_sim.scenes.scene import Snapshot
from mmw_radar_sim.scenes.water import dig_sump, with_puddle
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.vectors import UP, rotations_about_z

# The boom tip, where the radar hangs.
_TIP_REACH_M = 80.0
_TIP_HEIGHT_M = 40.0  # over the machine's centre
_TIP_CLEARANCE_M = 25  # at least, over the highest ground under the swing
_SWAY_M, _SWAY_HZ = 0.05, 0.6  # up and down
_FLEX_HZ = 0.2, 0.4  # the seed draws from this range for the bob, the twist and the nod
_CLEARANCE_SAMPLES = 30  # of the ground under the swing, in heading and in reach

# The machine's steel and ropes. The boom's foot is near the centre, and the house is behind it.
_FOOT_REACH_M, _FOOT_HEIGHT_M = 8, 4
_BOOM_END_FROM_RADAR_M = np.array([0, 0, 2.5])
_BOOM_WIDTH_M, _BOOM_DEPTH_M = 3, 2
_HOUSE_BACK_FROM_FOOT_M, _HOUSE_FRONT_FROM_FOOT_M = np.array([[-22, 0, 2], [0, 0, 2]])
_HOUSE_WIDTH_M, _HOUSE_HEIGHT_M = 16, 10
_SHEAVE_FROM_RADAR_M = np.array([1.5, 0, 2])  # where the hoist rope ends
_FAIRLEAD_FROM_FOOT_M = np.array([0, 0, 3])  # where the drag rope ends
_ROPE_RADIUS_M = 0.06
_BUCKET_LENGTH_M, _BUCKET_WIDTH_M, _BUCKET_HEIGHT_M = 6.0, 4.0, 3.0

# The cycle.
_DIG_HEADING_RAD, _DUMP_HEADING_RAD = np.radians([-22.0, 23.0])
_SWING_RAD = _DUMP_HEADING_RAD - _DIG_HEADING_RAD
_DIG_REACH_M, _DUMP_REACH_M = 60.0, 68.0
_LOWERING_REACH_M = 65.0  # where the bucket starts to come down
_DRAG_HALF_LENGTH_M = 2.0  # it is dragged from this far beyond the dig's reach to as far short
_CARRY_CLEARANCE_M = 7  # of its centre, over the highest ground under the swing
_HOIST_S = 3  # to lower it, or to raise it
_DWELL_S = 2.0  # to dig, or to dump

# The work on the ground.
_CYCLES_WORKED = 6  # after these the ground stays as it is
_WORK_RADIUS_M = 11.0  # of the hollow that a dig leaves, and of a dump's heap
_WORK_REACH_OFFSETS_M = 0, 7, -7  # of the dig and the dump, in one cycle after another
_RAISED_COSINE_VOLUME = np.pi / 2 - 2 / np.pi  # under (1 + cos πr) / 2, over the unit disc

# The rocks that fall during a dump.
_ROCK_COUNT = 12
_ROCK_RADIUS_M = 0.3
_ROCK_SPREAD_M = 4  # the side of the square under the bucket that they fall through
_ROCK_FALL_S = 1  # each starts again from the bucket after this long
_ROCK_DOPPLER_SPEED_M_S = 8.0  # for their Doppler shift, whatever the height that they fall

_PUDDLE_FROM_CENTRE_M = np.array([72.0, 0.0])  # on the pit's floor, in mid-swing
_PUDDLE_RADIUS_M = 6.0
_POND_FROM_CENTRE_M = np.array([88.0, -24.0])  # on the floor too, beyond the dig
_DOZER_FROM_CENTRE_M = np.array([86.0, 10.0])  # where it parks, clear of the dump
_DOZER_HEADING_RAD = np.radians(-71)  # along the floor, from the side of the dump


class DraglineScene:
    """A dragline whose radar hangs level under the boom tip, with its x outwards.

    At time 0 the boom is over the spoil, and starts its swing to the face. The boom may flex,
    which moves the radar alone, and is the difference between `poses` and `rigid_poses`.

    Attributes:
        swing_s: How long one swing takes.
        dozer: The dozer, if there is one. It is no part of `ground`.
        waters: The centre [2] and the radius of each puddle or pond, in plan.
    """

    def __init__(self, ground: Mesh, centre_m: Array, sim: Sim) -> None:
        """Stand the machine on the ground, with its boom and bucket high enough to clear it.

        Args:
            ground: Before any digging, in the site frame.
            centre_m: The point [3] at ground level about which the machine swings.
            sim: For the tip's speed and extra height, the volume that is dug, the boom's flexing,
                the water and the dozer.
        """
        self._sim = sim
        self._centre_m = centre_m
        # The heading follows half a cosine, whose top speed is π/2 times its mean.
        self.swing_s = np.pi / 2 * _TIP_REACH_M * _SWING_RAD / sim.tip_speed_m_s
        self._stroke_s = self.swing_s + _DWELL_S
        self._cycle_s = 2 * self._stroke_s

        self.waters: list[tuple[Array, float]] = []
        if sim.puddles and not sim.scene:  # ground from the user's file gets no puddle
            self.waters.append((centre_m[:2] + _PUDDLE_FROM_CENTRE_M, _PUDDLE_RADIUS_M))
        if sim.pond_radius_m > 0:
            pond = centre_m[:2] + _POND_FROM_CENTRE_M, sim.pond_radius_m
            ground = dig_sump(ground, *pond)
            self.waters.append(pond)
        self._meshes = [ground]  # after 0, 1, 2, ... strokes, built when first needed
        self._grounds = [Body(ground)]  # the same, ready for rays

        self.dozer = None
        if sim.dozer:
            parking_m = centre_m[:2] + _DOZER_FROM_CENTRE_M
            self.dozer = Dozer(parking_m, _DOZER_HEADING_RAD, *sim.dozer_parked_s)
        flex_random = random_stream(sim.seed, Stream.BOOM_FLEX)
        self._flex_hz = flex_random.uniform(*_FLEX_HZ, size=3)
        self._flex_phase_rad = flex_random.uniform(0, 2 * np.pi, size=3)

        highest_z_m = self._highest_ground_under_swing_m()
        tip_z_m = max(centre_m[2] + _TIP_HEIGHT_M, highest_z_m + _TIP_CLEARANCE_M)
        self._tip_z_m = tip_z_m + sim.position_m[2]
        self._carry_z_m = highest_z_m + _CARRY_CLEARANCE_M
        x, y, _ = np.array([self._work_site_m(stroke=0), self._work_site_m(stroke=1)]).T
        site_z_m = self._grounds[0].height_m(x, y)
        self._dig_z_m, self._dump_z_m = np.nan_to_num(site_z_m, nan=centre_m[2])  # NaN off the mesh

        # The boom, the house and the ropes' upper ends are fixed in the rigid tip's frame.
        foot_z_m = centre_m[2] + _FOOT_HEIGHT_M - self._tip_z_m
        foot_m = np.array([_FOOT_REACH_M - _TIP_REACH_M, 0, foot_z_m])
        self._boom_and_house = steel(Body(_boom_and_house_mesh(foot_m)))
        self._rope_ends_m = np.array([_SHEAVE_FROM_RADAR_M, foot_m + _FAIRLEAD_FROM_FOOT_M])
        self._bucket = steel(Body(_bucket_mesh()))
        # Each rock's place across x and y, and along its fall, from 0 to 1.
        self._rock_shares = np.random.default_rng(sim.seed).uniform(size=(_ROCK_COUNT, 3))

    def poses(self, time_s: Array) -> Trajectory:
        """Return the radar's true poses in the site frame at these times."""
        rotation = Rotation.from_quat(self.rigid_poses(time_s).quaternion) * self._flex_turn(time_s)
        return Trajectory(time_s, self._radar_position_m(time_s), rotation.as_quat())

    def rigid_poses(self, time_s: Array) -> Trajectory:
        """Return the poses that the radar would have if the boom did not flex."""
        rotation = Rotation.from_rotvec(self._heading_rad(time_s)[:, None] * UP)
        return Trajectory(time_s, self._tip_position_m(time_s), rotation.as_quat())

    def bucket_m(self, time_s: Array) -> Array:
        """Return the bucket's true centre [times, 3] in the site frame.

        It stays under the boom. Its reach and height are interpolated between the waypoints of one
        cycle, which is the same every time.
        """
        carry_z_m = self._carry_z_m
        on_ground_z_m = self._dig_z_m + _BUCKET_HEIGHT_M / 2
        drag_start_m = _DIG_REACH_M + _DRAG_HALF_LENGTH_M
        drag_end_m = _DIG_REACH_M - _DRAG_HALF_LENGTH_M
        waypoints = [  # of time in the cycle, reach and z
            (0, _DUMP_REACH_M, carry_z_m),  # leaves the spoil
            (self.swing_s - _HOIST_S, _LOWERING_REACH_M, carry_z_m),
            (self.swing_s, drag_start_m, on_ground_z_m),  # lands
            (self._stroke_s, drag_end_m, on_ground_z_m),  # is full
            (self._stroke_s + _HOIST_S, drag_end_m, carry_z_m),
            (self._stroke_s + self.swing_s, _DUMP_REACH_M, carry_z_m),  # starts to dump
            (self._cycle_s, _DUMP_REACH_M, carry_z_m),
        ]
        waypoint_s, waypoint_reach_m, waypoint_z_m = np.array(waypoints).T

        in_cycle_s = time_s % self._cycle_s
        reach_m = np.interp(in_cycle_s, waypoint_s, waypoint_reach_m)
        position_m = self._under_boom_m(self._heading_rad(time_s), reach_m)
        position_m[:, 2] = np.interp(in_cycle_s, waypoint_s, waypoint_z_m)
        return position_m

    def ground(self, time_s: float) -> Body:
        """Return the true ground, which changes mid-dig and mid-dump for the first few cycles."""
        return self._grounds[self._work_until(time_s)]

    def ground_mesh(self, time_s: float) -> Mesh:
        """Return the mesh of `ground`."""
        return self._meshes[self._work_until(time_s)]

    def snapshot(self, time_s: Array) -> Snapshot:
        """Return the radar, ground, machines, ropes and falling rocks, for a block of sweeps."""
        to_site = rotations_about_z(self._heading_rad(time_s))
        tip = Motion.along_path(self._tip_position_m, time_s, to_site)
        radar_to_site = to_site @ self._flex_turn(time_s).as_matrix()
        radar = Motion.along_path(self._radar_position_m, time_s, radar_to_site)
        bucket = Motion.along_path(self.bucket_m, time_s, to_site)

        rock = self.ground(time_s[0])
        ground: Target = rock.cast
        for centre_m, radius_m in self.waters:
            ground = with_puddle(ground, centre_m, radius_m)
        solids = [ground, tip.attach(self._boom_and_house), bucket.attach(self._bucket)]
        if self.dozer is not None:
            solids += self.dozer.targets(rock, time_s)

        in_the_air = [self._ropes(tip, bucket)]
        is_dumping = time_s[0] % self._cycle_s > self._cycle_s - _DWELL_S
        if is_dumping:
            in_the_air.append(self._falling_rocks(bucket, time_s[0]))
        return Snapshot(radar, solids + in_the_air, targets_after_bounce=solids)

    def _work_until(self, time_s: float) -> int:
        """Dig and dump up to this time, if that is not done yet, and return how many strokes."""
        if self._sim.dig_m3 == 0:
            return 0
        # Each stroke counts from half a dwell before its end.
        strokes_by_then = (time_s + _DWELL_S / 2) // self._stroke_s
        strokes_worked = int(np.clip(strokes_by_then, 0, 2 * _CYCLES_WORKED))
        while len(self._grounds) <= strokes_worked:
            self._meshes.append(self._dig_or_dump(self._meshes[-1], stroke=len(self._meshes) - 1))
            self._grounds.append(Body(self._meshes[-1]))
        return strokes_worked

    def _heading_rad(self, time_s: Array) -> Array:
        """Return the boom's heading, which eases through each swing along half a cosine."""
        stroke, in_stroke_s = np.divmod(np.maximum(time_s, 0), self._stroke_s)
        progress = (1 - np.cos(np.pi * np.minimum(in_stroke_s / self.swing_s, 1))) / 2
        share_towards_dump = np.where(stroke % 2 == 1, progress, 1 - progress)
        return _DIG_HEADING_RAD + _SWING_RAD * share_towards_dump

    def _flex(self, time_s: Array) -> Array:
        """Return the bob, the twist and the nod [times, 3], each a sine of amplitude 1."""
        return np.sin(2 * np.pi * self._flex_hz * time_s[:, None] + self._flex_phase_rad)

    def _flex_turn(self, time_s: Array) -> Rotation:
        """Return the radar's rotation on the rigid tip: a twist about x, and a nod about y."""
        return Rotation.from_euler("xy", self._sim.flex_deg * self._flex(time_s)[:, 1:], True)

    def _radar_position_m(self, time_s: Array) -> Array:
        """Return the bobbing radar's position [times, 3] in the site frame."""
        return self._tip_position_m(time_s) + self._sim.flex_m * self._flex(time_s)[:, :1] * UP

    def _tip_position_m(self, time_s: Array) -> Array:
        """Return the rigid boom tip's position [times, 3], with the sway that the poses show."""
        position_m = self._under_boom_m(self._heading_rad(time_s), _TIP_REACH_M)
        position_m[:, 2] = self._tip_z_m + _SWAY_M * np.sin(2 * np.pi * _SWAY_HZ * time_s)
        return position_m

    def _under_boom_m(self, heading_rad: Array, reach_m: Array | float) -> Array:
        """Convert headings and reaches to points [..., 3] on the site, at the centre's height."""
        x, y = np.cos(heading_rad), np.sin(heading_rad)
        outwards = np.stack([x, y, np.zeros_like(x)], axis=-1)
        return self._centre_m + np.asarray(reach_m)[..., None] * outwards

    def _highest_ground_under_swing_m(self) -> float:
        """Find the greatest height under the boom's outer part, or the centre's if that is more."""
        heading_rad = np.linspace(_DIG_HEADING_RAD, _DUMP_HEADING_RAD, _CLEARANCE_SAMPLES)
        reach_m = np.linspace(_DIG_REACH_M, _TIP_REACH_M, _CLEARANCE_SAMPLES)
        points_m = self._under_boom_m(heading_rad, reach_m[:, None])
        height_m = self._grounds[0].height_m(points_m[..., 0], points_m[..., 1])
        return np.nanmax(height_m, initial=self._centre_m[2])

    def _work_site_m(self, stroke: int) -> Array:
        """Return the middle [3] of a stroke's dig or dump, at the z of the machine's centre."""
        if _is_dig(stroke):
            heading_rad, reach_m = _DIG_HEADING_RAD, _DIG_REACH_M
        else:
            heading_rad, reach_m = _DUMP_HEADING_RAD, _DUMP_REACH_M
        cycle = stroke // 2
        offset_m = _WORK_REACH_OFFSETS_M[cycle % len(_WORK_REACH_OFFSETS_M)]
        return self._under_boom_m(np.array(heading_rad), reach_m + offset_m)

    def _dig_or_dump(self, ground: Mesh, stroke: int) -> Mesh:
        """Return the ground after a stroke, with a raised-cosine hollow or heap of `sim.dig_m3`."""
        vertices = ground.vertices.copy()
        from_site_m = np.linalg.norm(vertices[:, :2] - self._work_site_m(stroke)[:2], axis=1)
        raised_cosine = (1 + np.cos(np.pi * np.minimum(from_site_m / _WORK_RADIUS_M, 1))) / 2
        peak_m = self._sim.dig_m3 / (_WORK_RADIUS_M**2 * _RAISED_COSINE_VOLUME)
        vertices[:, 2] += raised_cosine * (-peak_m if _is_dig(stroke) else peak_m)
        return Mesh(vertices, ground.triangles)

    def _ropes(self, tip: Motion, bucket: Motion) -> Target:
        """Stretch the hoist rope and the drag rope from the bucket's centre to the machine."""
        at_bucket_m = bucket.transform(np.zeros_like(self._rope_ends_m))
        at_machine_m = tip.transform(self._rope_ends_m)
        return rods(at_bucket_m, at_machine_m, _ROPE_RADIUS_M, bucket.velocity_m_s)

    def _falling_rocks(self, bucket: Motion, time_s: float) -> Target:
        """Place the rocks between the bucket and the spoil, as short upright rods."""
        across_m = _ROCK_SPREAD_M * self._rock_shares[:, :2] - _ROCK_SPREAD_M / 2
        share_fallen = (self._rock_shares[:, 2] + time_s / _ROCK_FALL_S) % 1
        fallen_m = share_fallen * (self._carry_z_m - self._dump_z_m)
        bottoms_m = bucket.transform(np.column_stack([across_m, -fallen_m]))
        tops_m = bottoms_m + 2 * _ROCK_RADIUS_M * UP
        return rods(bottoms_m, tops_m, _ROCK_RADIUS_M, -_ROCK_DOPPLER_SPEED_M_S * UP)


def _is_dig(stroke: int) -> bool:
    return stroke % 2 == 0


def _boom_and_house_mesh(foot_m: Array) -> Mesh:
    """Build the boom and the machinery house as boxes in the radar's frame, from the foot [3]."""
    boom = bar(foot_m, _BOOM_END_FROM_RADAR_M, _BOOM_WIDTH_M, _BOOM_DEPTH_M)
    back_m, front_m = foot_m + _HOUSE_BACK_FROM_FOOT_M, foot_m + _HOUSE_FRONT_FROM_FOOT_M
    house = bar(back_m, front_m, _HOUSE_WIDTH_M, _HOUSE_HEIGHT_M)
    return join(boom, house)


def _bucket_mesh() -> Mesh:
    """Build the bucket as a closed box about its own centre."""
    front_m = np.array([_BUCKET_LENGTH_M / 2, 0, 0])
    return bar(-front_m, front_m, _BUCKET_WIDTH_M, _BUCKET_HEIGHT_M)
