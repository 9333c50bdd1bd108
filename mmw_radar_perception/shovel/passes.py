"""Dividing the radar's clouds into passes: crossings of the scan plane by the bucket.

The scan plane is the plane that the beam sweeps. The poses decide when a pass begins and ends, not
the echoes, so a bucket that stops, or a radar that goes blind for a moment, still gives one pass.

The work is done in the bucket's frame: that of its mesh, with z up out of the mouth. There the
bucket stands still, and the radar and its plane move. An *offset* is a signed distance from the
plane along its normal, and *behind* the plane is the negative side.

The constants are empirical, chosen on simulated passes.
"""

from dataclasses import dataclass, field

import numpy as np

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_core.points import Points
from mmw_radar_perception.geometry.poses import Trajectory, place_points
from mmw_radar_perception.shovel.beams import Beams
from mmw_radar_perception.shovel.shape import BucketShape

# A pass begins and ends at these clearances between bucket and plane. They differ, for hysteresis.
_ENTRY_CLEARANCE_M = 0.15
_EXIT_CLEARANCE_M = 0.3
_MIN_SWEPT_FRACTION = 0.15  # of the mouth must cross the plane, or the pass is dropped
_COMPLETE_SWEPT_FRACTION = 0.8  # with less, a bucket that leaves the plane has backed out
_RETURN_WAIT_S = 5.0  # if it returns within this time, the new pass replaces the unfinished one

# Breaks in the poses, which end a pass.
_MAX_PAUSE_S = 2.0
_MAX_PAUSE_WHILE_CLEAR_S = 0.5  # after which the bucket is found outside the plane
_MAX_SPEED_M_S = 5.0
_JUMP_TOLERANCE_M = 1.0  # on top of what that speed allows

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
        batches: Its beams, in the bucket's frame: a batch for each cloud, until they are thinned.
        least_crossed: The least fraction of the mouth that has lain behind the plane, from 0 to 1.
        most_crossed: The greatest.
        middle_s: When the mouth's middle was nearest to the plane. NaN before the first cloud.
        middle_distance_m: How near that was.
    """

    batches: list[Beams] = field(default_factory=list)
    least_crossed: float = np.inf
    most_crossed: float = -np.inf
    middle_s: float = np.nan
    middle_distance_m: float = np.inf

    @property
    def swept_fraction(self) -> float:
        """The fraction of the mouth's length that has gone through the plane."""
        return self.most_crossed - self.least_crossed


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
        self._current: Pass | None = None
        self._backed_out: Pass | None = None  # an incomplete pass, held in case the bucket returns
        self._backed_out_s = 0.0  # when that pass left the plane
        self._time_s = -np.inf  # of the latest cloud
        self._middle_offset_m = 0.0  # of the mouth's middle from the plane, at that time
        self.speed_m_s: float | None = None

    def add(self, points: Points, radar: Trajectory) -> list[Pass]:
        """Advance by one cloud.

        Args:
            points: The cloud, in the radar's frame.
            radar: The radar's poses in the bucket's frame. The last is at the cloud's end.

        Returns:
            The passes that have ended with this cloud. Usually there are none.
        """
        normal = self._update_plane_normal(points, radar)
        if normal is None:
            return []
        radar_m = radar.position_m[-1]
        mouth_offsets_m = (self._mouth_m - radar_m) @ normal
        clearance_m = self._clearance_m(radar_m, normal)
        self._update_speed(radar, normal, clearance_m)

        time_s, middle_offset_m = float(radar.time_s[-1]), float(mouth_offsets_m.mean())
        ended = self.flush() if self._is_break(time_s, middle_offset_m, clearance_m) else []
        self._time_s, self._middle_offset_m = time_s, middle_offset_m

        if self._current is None and clearance_m < _ENTRY_CLEARANCE_M:
            self._current = Pass()
            self._backed_out = None  # the bucket has returned, and this pass replaces that one
        if self._current is not None:
            self._record_progress(self._current, mouth_offsets_m)
            self._collect_beams(self._current, points, radar)
        if clearance_m > _EXIT_CLEARANCE_M:
            ended += self._leave_plane()
        return ended

    def flush(self) -> list[Pass]:
        """End the pass that is under way or held back, and return it unless it barely began."""
        unfinished = self._backed_out if self._current is None else self._current
        self._current = None
        self._backed_out = None
        if unfinished is not None and unfinished.swept_fraction > _MIN_SWEPT_FRACTION:
            return [unfinished]
        return []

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
        offsets_m = (self._outline_m - radar_m) @ normal
        return float(max(offsets_m.min(), -offsets_m.max()))

    def _update_speed(self, radar: Trajectory, normal: Array, clearance_m: float) -> None:
        """Set `speed_m_s` from the radar's latest velocity along the plane's normal [3]."""
        velocity_m_s = radar.velocity(radar.time_s[-1:])[0]
        speed_m_s = abs(float(velocity_m_s @ normal))
        is_near = clearance_m < _EXIT_CLEARANCE_M + _SPEED_LEAD_S * speed_m_s
        self.speed_m_s = speed_m_s if is_near else None

    def _is_break(self, time_s: float, middle_offset_m: float, clearance_m: float) -> bool:
        """Tell whether the poses have paused, jumped or gone back in time since the last cloud.

        Args:
            time_s: The end of the new cloud.
            middle_offset_m: The offset of the mouth's middle from the plane, at that time.
            clearance_m: The gap between the bucket and the plane, at that time.
        """
        elapsed_s = time_s - self._time_s
        moved_m = abs(middle_offset_m - self._middle_offset_m)
        continuous = 0 <= elapsed_s < _MAX_PAUSE_S
        jumped = moved_m > _JUMP_TOLERANCE_M + _MAX_SPEED_M_S * elapsed_s
        was_in_plane = self._current is not None
        left_unseen = was_in_plane and clearance_m > 0 and elapsed_s > _MAX_PAUSE_WHILE_CLEAR_S
        return jumped or left_unseen or not continuous

    def _record_progress(self, current: Pass, mouth_offsets_m: Array) -> None:
        """Note how much of the mouth has crossed, and when its middle was nearest to the plane.

        Args:
            mouth_offsets_m: [n] the offsets from the plane of points spread over the mouth.
        """
        length_behind_m = -mouth_offsets_m.min()
        mouth_length_m = np.ptp(mouth_offsets_m)  # along the normal
        crossed = float(np.clip(length_behind_m / mouth_length_m, 0, 1))
        current.least_crossed = min(current.least_crossed, crossed)
        current.most_crossed = max(current.most_crossed, crossed)
        if abs(self._middle_offset_m) < current.middle_distance_m:
            current.middle_s = self._time_s
            current.middle_distance_m = abs(self._middle_offset_m)

    def _collect_beams(self, current: Pass, points: Points, radar: Trajectory) -> None:
        """Add a cloud's beams to the pass, and thin them if the bucket is parked in the plane.

        A beam is a line of sight that crosses a box round the bucket, with its strongest echo in
        the box or, for a miss, none. Thinning keeps a sample that is even over the mouth's plane.
        """
        in_bucket_frame = place_points(points, radar, self._max_gap_s)  # each at its own time
        batch = Beams.through_box(in_bucket_frame, self._box_low_m, self._box_high_m)
        current.batches.append(batch)
        if len(current.batches) > _MAX_BATCHES or sum(map(len, current.batches)) > _MAX_BEAMS:
            # Misses are inferred from gaps in time, so that must come before thinning makes more.
            beams = concatenate(current.batches).with_inferred_misses()
            current.batches = [beams.thinned(self._shape.rim_height_m, _THINNED_BEAMS)]

    def _leave_plane(self) -> list[Pass]:
        """End a complete pass at once. Hold back an incomplete one until its wait is over."""
        if self._current is not None and self._current.swept_fraction < _COMPLETE_SWEPT_FRACTION:
            self._backed_out = self._current
            self._backed_out_s = self._time_s
            self._current = None
        if self._backed_out is not None and self._time_s - self._backed_out_s < _RETURN_WAIT_S:
            return []
        return self.flush()
