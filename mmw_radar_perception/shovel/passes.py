"""Dividing the radar's clouds into passes: crossings of the scan plane by the bucket.

The scan plane is the plane that the beam sweeps. The poses decide when a pass begins and ends, not
the echoes, so a bucket that stops, or a radar that goes blind for a moment, still gives one pass.
A *break* is a gap in the clouds, a step of the clock or a jump of the poses. It interrupts a pass,
which goes on only if the bucket is then found where it was expected.

The work is done in the bucket's frame: that of its mesh, with z up out of the mouth. There the
bucket stands still, and the radar and its plane move. An *offset* is a signed distance from the
plane along its normal, and *behind* the plane is the negative side.

The constants are empirical, chosen on simulated passes.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_core.points import Points
from mmw_radar_perception.evidence import Continuity
from mmw_radar_perception.geometry.poses import VELOCITY_SPAN_S, Trajectory, place_points
from mmw_radar_perception.shovel.beams import Beams
from mmw_radar_perception.shovel.shape import BucketShape

# A pass begins and ends at these clearances between bucket and plane. They differ, for hysteresis.
_ENTRY_CLEARANCE_M = 0.15
_EXIT_CLEARANCE_M = 0.3
_MIN_SWEPT_FRACTION = 0.15  # of the mouth must cross the plane, or the pass is dropped
_COMPLETE_SWEPT_FRACTION = 0.8  # with less, a bucket that leaves the plane has backed out
_RETURN_WAIT_S = 5.0  # if it returns within this time, the new pass replaces the unfinished one

# Breaks.
_MAX_PAUSE_S = 2.0
_MAX_PAUSE_WHILE_CLEAR_S = 0.5  # after which the bucket is found outside the plane
_MAX_LATENESS_S = 1.0  # a cloud that is older than the last by less is a late or repeated one
_MAX_SPEED_M_S = 5.0
_MAX_ACCELERATION_M_S2 = 1.0
_JUMP_TOLERANCE_M = 0.5  # on top of what that speed or acceleration allows
_MAX_TURN_RAD = 0.35  # in `VELOCITY_SPAN_S`: 200° a second
_RESUME_WAIT_S = 1.5  # an interrupted pass is held this long

_MIN_PLANE_EIGENVALUE_RATIO = 1e-3  # of the second to the first; under it, the beams lie in a line
_SPEED_LEAD_S = 0.5  # the bucket's speed is given this long before it arrives
_BOX_MARGIN_M = 0.5  # round the mesh, for the pose's error and the beam's width

# Bounds on time and memory.
_MAX_OUTLINE_VERTICES = 5000
_MOUTH_COLUMN_STRIDE = 20
_MAX_BATCHES = 1000
_MAX_BEAMS = 24_000
_THINNED_BEAMS = 12_000


@dataclass
class Pass:
    """One crossing of the scan plane, which grows while it is under way.

    Attributes:
        tips: How often the bucket had been tipped to pour when the pass began.
        entry_side: The side of the plane on which the mouth's middle began: 1 or -1.
        exit_side: The side on which it ended.
        is_after_tip: Whether the bucket was tipped since the pass before. It is set at the end.
        least_crossed: The least fraction of the mouth that has lain behind the plane, from 0 to 1.
        most_crossed: The greatest.
        furthest_past_m: How far clear of the plane the mouth has been, since it crossed.
        middle_s: When the mouth's middle was nearest to the plane. NaN before the first cloud.
        middle_distance_m: How near that was.
    """

    tips: int
    entry_side: int
    exit_side: int
    is_after_tip: bool = False
    least_crossed: float = np.inf
    most_crossed: float = -np.inf
    furthest_past_m: float = -np.inf
    middle_s: float = np.nan
    middle_distance_m: float = np.inf
    _sealed: list[Beams] = field(default_factory=list)  # with their misses, in no order of time
    _batches: list[Beams] = field(default_factory=list)  # one for each cloud since, in order

    @property
    def swept_fraction(self) -> float:
        """The fraction of the mouth's length that has gone through the plane."""
        return self.most_crossed - self.least_crossed

    def beams(self) -> Beams:
        """Return all its beams, in the bucket's frame, with the misses that left no point."""
        self.seal()
        return concatenate(self._sealed)

    def add_beams(self, batch: Beams, rim_height_m: float) -> None:
        """Add a cloud's beams. If the bucket is parked, keep an even sample over its mouth."""
        self._batches.append(batch)
        held = self._sealed + self._batches
        if len(held) > _MAX_BATCHES or sum(map(len, held)) > _MAX_BEAMS:
            self._sealed = [self.beams().thinned(rim_height_m, _THINNED_BEAMS)]

    def seal(self) -> None:
        """Infer the latest beams' misses from their gaps in time, before other gaps are made."""
        if self._batches:
            self._sealed.append(concatenate(self._batches).with_inferred_misses())
            self._batches = []

    def record_progress(self, time_s: float, mouth_offsets_m: Array) -> None:
        """Note how much of the mouth has crossed, and when its middle was nearest to the plane.

        Args:
            mouth_offsets_m: [n] the offsets from the plane of points spread over the mouth.
        """
        length_behind_m = -mouth_offsets_m.min()
        mouth_length_m = np.ptp(mouth_offsets_m)  # along the normal
        crossed = float(np.clip(length_behind_m / mouth_length_m, 0, 1))
        self.least_crossed = min(self.least_crossed, crossed)
        self.most_crossed = max(self.most_crossed, crossed)
        if self.swept_fraction >= _COMPLETE_SWEPT_FRACTION:
            self.furthest_past_m = max(self.furthest_past_m, _gap_to_plane_m(mouth_offsets_m))
        self.exit_side = _side(mouth_offsets_m)
        distance_m = abs(float(mouth_offsets_m.mean()))
        if distance_m < self.middle_distance_m:
            self.middle_s, self.middle_distance_m = time_s, distance_m

    def is_crossing_again(self, mouth_offsets_m: Array) -> bool:
        """Tell whether the mouth has come back into the plane, after going right through it."""
        back_in_m = min(self.furthest_past_m - _EXIT_CLEARANCE_M, 0)
        return self.furthest_past_m > 0 and _gap_to_plane_m(mouth_offsets_m) < back_in_m


@dataclass(frozen=True, eq=False)
class _MouthState:
    """The position [3] and velocity [3] of the mouth's centre from the radar, at a cloud's end.

    `clock_s` is the time for which clouds have come, without the gaps and steps in their stamps.
    """

    clock_s: float
    position_m: Array
    velocity_m_s: Array

    def leads_to(self, later: "_MouthState") -> bool:
        """Tell whether dead reckoning from this state arrives at a later one."""
        elapsed_s = later.clock_s - self.clock_s
        error_m = np.linalg.norm(self.position_m + self.velocity_m_s * elapsed_s - later.position_m)
        return bool(error_m < _JUMP_TOLERANCE_M + _MAX_ACCELERATION_M_S2 * elapsed_s**2 / 2)


class PassFinder:
    """A state machine that follows the bucket through the scan plane, and collects its beams.

    Attributes:
        speed_m_s: The bucket's speed through the plane, while it is in or near it. Otherwise None.
    """

    def __init__(self, shape: BucketShape, max_gap_s: float, max_range_m: float) -> None:
        """Start with no pass under way.

        Args:
            shape: The empty bucket.
            max_gap_s: The longest interval between poses that is interpolated.
            max_range_m: A bucket further than this from the radar is not in the plane.
        """
        self._shape = shape
        self._max_gap_s = max_gap_s
        self._max_range_m = max_range_m
        vertices = shape.mesh.vertices
        vertex_stride = len(vertices) // _MAX_OUTLINE_VERTICES + 1
        self._outline_m = vertices[::vertex_stride]
        # Points [n, 3] spread over the mouth, at the level of the rim (the struck height).
        mouth_xy_m = shape.columns.xy_m[::_MOUTH_COLUMN_STRIDE]
        self._mouth_m = np.column_stack([mouth_xy_m, shape.struck_height_m(mouth_xy_m)])
        highest_heap_m = np.ptp(mouth_xy_m, axis=0).min() / 2  # one with sides at 45°
        self._box_low_m = shape.low_m - _BOX_MARGIN_M
        self._box_high_m = shape.high_m + _BOX_MARGIN_M + [0, 0, highest_heap_m]

        # The sum of d dᵀ over the unit directions d of all echoes so far, in the radar's frame.
        self._direction_scatter = np.zeros((3, 3))
        self._continuity = Continuity(_MAX_PAUSE_S, _MAX_LATENESS_S)
        self._clock_s = 0.0  # as in `_MouthState`
        self._is_broken = False  # whether there has been a break since the latest usable cloud
        self._latest = _MouthState(0.0, np.zeros(3), np.zeros(3))  # at that cloud
        self._current: Pass | None = None
        self._backed_out: Pass | None = None  # an incomplete pass, held in case the bucket returns
        self._backed_out_s = 0.0  # when that pass left the plane
        self._interrupted: Pass | None = None  # a pass that a break cut short, held likewise
        self._interrupted_at = self._latest
        self._tips_at_last_pass = 0
        self.speed_m_s: float | None = None

    def add(self, points: Points, radar: Trajectory, tips: int) -> list[Pass]:
        """Advance by one cloud. One that is late or repeated, or whose poses jump, is left out.

        Args:
            points: The cloud, in the radar's frame.
            radar: The radar's poses in the bucket's frame. The last is at the cloud's end.
            tips: How often the bucket has been tipped to pour so far.

        Returns:
            The passes that have ended with this cloud. Usually there are none.
        """
        time_s = float(radar.time_s[-1])
        elapsed_s = self._continuity.advance(time_s)
        if elapsed_s == 0:
            return []
        self._clock_s += elapsed_s or 0.0
        mouth = self._mouth_in_radar_frame(radar)
        has_jump = _has_jump(mouth)
        self._is_broken |= has_jump or elapsed_s is None
        normal = self._update_plane_normal(points, radar)
        if normal is None or has_jump:
            return []

        now = _MouthState(self._clock_s, mouth.position_m[-1], mouth.velocity(mouth.time_s[-1:])[0])
        mouth_offsets_m = (self._mouth_m - radar.position_m[-1]) @ normal
        clearance_m = self._clearance_m(radar.position_m[-1], normal)
        self._update_speed(radar, normal, clearance_m)

        ended = self._handle_break(now, clearance_m) if self._is_break(now, clearance_m) else []
        self._latest, self._is_broken = now, False
        if self._clock_s - self._interrupted_at.clock_s > _RESUME_WAIT_S:
            ended += self._release_interrupted()
        if self._current is not None and self._current.is_crossing_again(mouth_offsets_m):
            ended += self.flush()

        if self._current is None and clearance_m < _ENTRY_CLEARANCE_M:
            self._current = Pass(tips, _side(mouth_offsets_m), _side(mouth_offsets_m))
            self._backed_out = None  # the bucket has returned, and this pass replaces that one
        if self._current is not None:
            self._current.record_progress(time_s, mouth_offsets_m)
            self._current.add_beams(self._beams(points, radar), self._shape.rim_height_m)
        if clearance_m > _EXIT_CLEARANCE_M:
            ended += self._leave_plane()
        return ended

    def flush(self) -> list[Pass]:
        """End the passes that are under way or held back, and return them in order."""
        unfinished = self._backed_out if self._current is None else self._current
        self._current = None
        self._backed_out = None
        return self._release_interrupted() + self._finish(unfinished)

    def _finish(self, ended: Pass | None) -> list[Pass]:
        """Return a pass that has ended, unless it barely began."""
        if ended is None or ended.swept_fraction <= _MIN_SWEPT_FRACTION:
            return []
        ended.is_after_tip = ended.tips > self._tips_at_last_pass
        self._tips_at_last_pass = ended.tips
        return [ended]

    def _mouth_in_radar_frame(self, radar: Trajectory) -> Trajectory:
        """Invert the radar's poses, so that the bucket's angular jitter is not taken for motion."""
        to_radar = Rotation.from_quat(radar.quaternion).inv()
        position_m = to_radar.apply(self._shape.mouth_centre_m - radar.position_m)
        return Trajectory(radar.time_s, position_m, to_radar.as_quat())

    def _update_plane_normal(self, points: Points, radar: Trajectory) -> Array | None:
        """Fit the scan plane to all the beams so far, by principal component analysis.

        The plane goes through the radar. Its normal is the direction in which the beams spread
        least: the eigenvector of their scatter matrix that has the least eigenvalue.

        Returns:
            Its unit normal [3] in the bucket's frame, or None until the beams span a plane.
        """
        directions = points.xyz_m / points.range_m[:, None]
        self._direction_scatter += directions.T @ directions
        (_, second, largest), eigenvectors = np.linalg.eigh(self._direction_scatter)
        if not second > _MIN_PLANE_EIGENVALUE_RATIO * largest:
            return None
        normal = eigenvectors[:, 0]
        # An eigenvector's sign is arbitrary, and must not flip between clouds.
        normal = normal * np.sign(normal[np.abs(normal).argmax()])
        return radar.rotation(radar.time_s[-1:]).apply(normal)[0]

    def _clearance_m(self, radar_m: Array, normal: Array) -> float:
        """Measure the gap between the bucket and the plane: negative while the plane cuts it.

        Args:
            radar_m: [3] the radar's position, which is a point of the plane.
            normal: [3] the plane's unit normal.

        Returns:
            The gap, whichever side the bucket is on. Infinite if it is out of the radar's range.
        """
        if np.linalg.norm(self._shape.mouth_centre_m - radar_m) > self._max_range_m:
            return np.inf
        return _gap_to_plane_m((self._outline_m - radar_m) @ normal)

    def _update_speed(self, radar: Trajectory, normal: Array, clearance_m: float) -> None:
        """Set `speed_m_s` from the radar's latest velocity along the plane's normal [3]."""
        velocity_m_s = radar.velocity(radar.time_s[-1:])[0]
        speed_m_s = abs(float(velocity_m_s @ normal))
        is_near = clearance_m < _EXIT_CLEARANCE_M + _SPEED_LEAD_S * speed_m_s
        self.speed_m_s = speed_m_s if is_near else None

    def _is_break(self, now: _MouthState, clearance_m: float) -> bool:
        """Tell whether the clouds, their clock or their poses broke since the last usable one."""
        elapsed_s = now.clock_s - self._latest.clock_s
        moved_m = np.linalg.norm(now.position_m - self._latest.position_m)
        jumped = moved_m > _JUMP_TOLERANCE_M + _MAX_SPEED_M_S * max(elapsed_s, VELOCITY_SPAN_S)
        was_in_plane = self._current is not None
        left_unseen = was_in_plane and clearance_m > 0 and elapsed_s > _MAX_PAUSE_WHILE_CLEAR_S
        return bool(self._is_broken or jumped or left_unseen)

    def _handle_break(self, now: _MouthState, clearance_m: float) -> list[Pass]:
        """Interrupt the pass under way, and resume it or an earlier one if the bucket is on course.

        What was collected between two breaks, while an earlier pass was held, is then a glitch.

        Returns:
            The passes that cannot go on.
        """
        if self._resume(now, clearance_m):
            return []
        current, self._current = self._current, None
        if current is None or current.swept_fraction == 1:
            backed_out, self._backed_out = self._backed_out, None
            ended = current or backed_out
            return [] if ended is None else self._release_interrupted() + self._finish(ended)
        if self._interrupted is not None and current.swept_fraction <= _MIN_SWEPT_FRACTION:
            return []
        released = self._release_interrupted()
        current.seal()
        self._interrupted, self._interrupted_at = current, self._latest
        self._resume(now, clearance_m)
        return released

    def _resume(self, now: _MouthState, clearance_m: float) -> bool:
        """Go on with the interrupted pass if the bucket is where it led. Return whether it is."""
        if self._interrupted is None or clearance_m > 0 or not self._interrupted_at.leads_to(now):
            return False
        self._current, self._interrupted, self._backed_out = self._interrupted, None, None
        return True

    def _release_interrupted(self) -> list[Pass]:
        interrupted, self._interrupted = self._interrupted, None
        return self._finish(interrupted)

    def _beams(self, points: Points, radar: Trajectory) -> Beams:
        """Make a cloud's beams: the lines of sight that cross a box round the bucket."""
        in_bucket_frame = place_points(points, radar, self._max_gap_s)  # each at its own time
        return Beams.through_box(in_bucket_frame, self._box_low_m, self._box_high_m)

    def _leave_plane(self) -> list[Pass]:
        """End a complete pass at once. Hold back an incomplete one until its wait is over."""
        if self._current is not None:
            if self._current.swept_fraction >= _COMPLETE_SWEPT_FRACTION:
                return self.flush()
            self._backed_out, self._current = self._current, None
            self._backed_out_s = self._clock_s
        has_waited = self._clock_s - self._backed_out_s >= _RETURN_WAIT_S
        return self.flush() if self._backed_out is not None and has_waited else []


def _gap_to_plane_m(offsets_m: Array) -> float:
    """Measure how far points [n] are from the plane, on either side. Negative if it cuts them."""
    return float(max(offsets_m.min(), -offsets_m.max()))


def _side(offsets_m: Array) -> int:
    """Tell on which side of the plane the middle of some points [n] lies: 1 or -1."""
    return 1 if offsets_m.mean() > 0 else -1


def _has_jump(mouth: Trajectory) -> bool:
    """Tell whether, within any `VELOCITY_SPAN_S` of these poses, one is out of another's reach."""
    earlier = mouth[np.searchsorted(mouth.time_s, mouth.time_s - VELOCITY_SPAN_S)]
    moved_m = np.linalg.norm(mouth.position_m - earlier.position_m, axis=1).max()
    half_turn_cosine = np.abs((mouth.quaternion * earlier.quaternion).sum(axis=1)).min()
    has_moved = moved_m > _JUMP_TOLERANCE_M + _MAX_SPEED_M_S * VELOCITY_SPAN_S
    return bool(has_moved or half_turn_cosine < np.cos(_MAX_TURN_RAD / 2))
