"""The poses of a moving frame over time, and placing the radar's points in the site frame.

A pose is the position and orientation of a frame, such as the radar's, in a parent frame. The
parent is usually the site frame, which is fixed to the ground, with z up. The radar's own frame has
x forward, y left and z up.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.points import Points
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.positioning.history import PoseHistory

# Velocity is a difference over this time to each side: long enough to average the jitter of
# satellite positioning, short enough to follow a swaying boom.
VELOCITY_SPAN_S = 0.1
_MAX_EXTRAPOLATION_S = 0.02  # a time this near a pose is covered, even in a gap or past an end
_TINY = 1e-9  # keeps a divisor from being zero


@dataclass(frozen=True, eq=False)
class Trajectory(Table):
    """The poses of one frame in a parent frame, in order of time.

    A point `p` of the frame lies at `rotation.apply(p) + position` in the parent. A trajectory
    of a single pose stands still, and holds for all time. `len()` is the number of poses, and
    indexing with a slice or a mask gives a trajectory of those poses.

    The methods that interpolate also extrapolate, and bridge any gap. Use `covers` to tell where
    their results can be relied on.

    Attributes:
        time_s: [n] strictly increasing times, on the clock of the radar's sweeps.
        position_m: [n, 3] the frame's origin in the parent frame.
        quaternion: [n, 4] its orientation, as unit quaternions in the order x, y, z, w.
    """

    time_s: Array
    position_m: Array
    quaternion: Array

    @classmethod
    def from_rows(cls, rows: Array) -> "Trajectory":
        """Make a trajectory from rows of poses. They are neither checked nor copied.

        Args:
            rows: [n, 8] `time x y z qx qy qz qw`, in seconds and metres, in order of time. This
                is the layout of the TUM (Technical University of Munich) RGB-D benchmark.
        """
        return cls(rows[:, 0], rows[:, 1:4], rows[:, 4:8])

    @classmethod
    def still(cls) -> "Trajectory":
        """Make the trajectory of a frame that coincides with its parent for all time."""
        return cls(np.zeros(1), np.zeros((1, 3)), np.array([[0.0, 0.0, 0.0, 1.0]]))

    def simplified(self) -> "Trajectory":
        """Reduce it to its first pose if all are equal, so that it holds for all time."""
        moves = np.ptp(self.position_m, axis=0).any() or np.ptp(self.quaternion, axis=0).any()
        return self if moves else self[:1]

    def mounted(self, offset_m: Array, rotation: Rotation) -> "Trajectory":
        """Compute the trajectory of a second frame that is rigidly fixed to this one.

        Args:
            offset_m: [3] the second frame's origin, in this frame.
            rotation: The second frame's orientation, in this frame.

        Returns:
            The second frame's poses, at the same times and in the same parent frame.
        """
        orientation = Rotation.from_quat(self.quaternion)
        position_m = self.position_m + orientation.apply(offset_m)
        return Trajectory(self.time_s, position_m, (orientation * rotation).as_quat())

    def relative_to(self, frame: "Trajectory", time_s: Array) -> "Trajectory":
        """Express this trajectory in another moving frame.

        Args:
            frame: The other frame's poses, in the same parent frame as these.
            time_s: [n] increasing times, at which both are interpolated.

        Returns:
            This frame's poses at `time_s`, with `frame` as their parent.
        """
        to_frame = frame.rotation(time_s).inv()
        position_m = to_frame.apply(self.position(time_s) - frame.position(time_s))
        return Trajectory(time_s, position_m, (to_frame * self.rotation(time_s)).as_quat())

    def covers(self, time_s: Array, max_gap_s: float) -> Array:
        """Tell at which times the pose is known.

        It is known within 0.02 s of a pose, between two poses that are close enough in time, and
        between two equal poses, however far apart. A single pose is known at all times.

        Args:
            time_s: [n] times.
            max_gap_s: The longest interval between two different poses that is interpolated.

        Returns:
            [n] booleans.
        """
        if len(self) == 1:
            return np.ones(len(time_s), bool)
        before = self._interval_index(time_s)
        after = before + 1
        start_s, end_s = self.time_s[before], self.time_s[after]
        to_nearest_s = np.minimum(np.abs(time_s - start_s), np.abs(time_s - end_s))
        between = (start_s <= time_s) & (time_s <= end_s)
        stood_still = (self.position_m[before] == self.position_m[after]).all(axis=1)
        stood_still &= (self.quaternion[before] == self.quaternion[after]).all(axis=1)
        bridged = stood_still | (end_s - start_s <= max_gap_s)
        return (to_nearest_s <= _MAX_EXTRAPOLATION_S) | (between & bridged)

    def position(self, time_s: Array) -> Array:
        """Interpolate the position linearly.

        Args:
            time_s: [n] times.

        Returns:
            [n, 3] the frame's origin in the parent frame, in metres.
        """
        if len(self) == 1:
            return np.repeat(self.position_m, len(time_s), axis=0)
        start_m, end_m, fraction = self._bracket(self.position_m, time_s)
        return start_m + fraction * (end_m - start_m)

    def rotation(self, time_s: Array) -> Rotation:
        """Interpolate the orientation along the shortest arc (slerp).

        Args:
            time_s: [n] times.

        Returns:
            n rotations, which turn vectors of this frame into the parent frame.
        """
        if len(self) == 1:
            return Rotation.from_quat(np.repeat(self.quaternion, len(time_s), axis=0))
        return _slerp(*self._bracket(self.quaternion, time_s))

    def velocity(self, time_s: Array) -> Array:
        """Estimate the velocity by a central difference over 0.1 s to each side.

        The difference stops at the first and last poses, so it is zero well outside them.

        Args:
            time_s: [n] times.

        Returns:
            [n, 3] the velocity of the frame's origin in the parent frame, in m/s.
        """
        first_s, last_s = self.time_s[0], self.time_s[-1]
        early_s = np.clip(time_s - VELOCITY_SPAN_S, first_s, last_s)
        late_s = np.clip(time_s + VELOCITY_SPAN_S, first_s, last_s)
        span_s = np.maximum(late_s - early_s, _TINY)
        return (self.position(late_s) - self.position(early_s)) / span_s[:, None]

    def _interval_index(self, time_s: Array) -> Array:
        """Find the pose that starts each time's interval; past an end, the nearest interval."""
        last_before = np.searchsorted(self.time_s, time_s) - 1
        last_interval = len(self) - 2  # the last pose starts none
        return np.clip(last_before, 0, last_interval)

    def _bracket(self, values: Array, time_s: Array) -> tuple[Array, Array, Array]:
        """Look up values [poses, k] at the two ends of the interval of each time [n].

        Returns:
            Those at its start [n, k], those at its end [n, k], and the time's fraction [n, 1] of
            the way between them. Outside the trajectory that is under 0 or over 1.
        """
        before = self._interval_index(time_s)
        after = before + 1
        fraction = (time_s - self.time_s[before]) / (self.time_s[after] - self.time_s[before])
        return values[before], values[after], fraction[:, None]


def _slerp(start: Array, end: Array, fraction: Array) -> Rotation:
    """Interpolate between pairs of unit quaternions [n, 4], by spherical linear interpolation.

    For an angle θ between them and a fraction t [n, 1] of the way, the usual weights are
    sin((1 - t)θ) / sin θ and sin(tθ) / sin θ. Written with sinc, as sin(tθ) = θ t sinc(tθ / π),
    they stay finite at θ = 0. Their common factor θ / sin θ is left to the normalisation in
    `from_quat`.
    """
    cosine = np.einsum("ij,ij->i", start, end)[:, None]
    angle_over_pi = np.arccos(np.minimum(np.abs(cosine), 1)) / np.pi
    start_weight = (1 - fraction) * np.sinc((1 - fraction) * angle_over_pi)
    end_weight = fraction * np.sinc(fraction * angle_over_pi)
    # q and -q are the same rotation, and the one nearer to `start` gives the shorter arc.
    # The sign of `fraction` is kept, since it is negative in extrapolating backwards.
    end_weight = np.copysign(end_weight, cosine * fraction)
    return Rotation.from_quat(start_weight * start + end_weight * end)


@dataclass(frozen=True, eq=False)
class SitePoints(Points):
    """Points in the site frame, each with the ray that measured it.

    Attributes:
        direction: [n, 3] unit vectors from the radar to the points. Zero where a cloud does not
            say where it was measured from.
        heading_rad: [n] the radar's yaw, anticlockwise from the site's x axis. It is taken from
            the radar's y axis, so it holds even when the radar is pitched straight down.
        sensor: [n] which of the machine's sensors measured it, counted from 0.
        pose_sigma_m: [n] the sigma of its height that wrong poses cause, as far as the data show
            them. Its neighbours share that error, so it does not average out.
    """

    direction: Array
    heading_rad: Array
    sensor: Array
    pose_sigma_m: Array

    @classmethod
    def of(cls, points: Points, direction: Array, heading_rad: Array) -> "SitePoints":
        """Add the rays to points in the site frame. They are sensor 0's, with no known error."""
        return cls(
            **vars(points),
            direction=direction,
            heading_rad=heading_rad,
            sensor=np.zeros(len(points), int),
            pose_sigma_m=np.zeros(len(points)),
        )


def stamp_s(message: Any) -> float:
    """Return the stamp in a ROS message's header, in seconds."""
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def pose_row(time_s: float, position: Any, orientation: Any) -> tuple[float, ...]:
    """Make a row for `Trajectory.from_rows` from a ROS message's position and quaternion."""
    quaternion = orientation.x, orientation.y, orientation.z, orientation.w
    return time_s, position.x, position.y, position.z, *quaternion


def radar_trajectory(reported: Trajectory | None, settings: PoseSettings) -> Trajectory:
    """Compute the radar's poses from a whole recording of the machine's, less jumps and steps.

    Args:
        reported: The machine's poses in the site frame. With None it stands at the origin, which
            deserves a warning unless `pose.source` says that it is fixed.
    """
    if reported is None:
        reported = Trajectory.still()
        if settings.source != "fixed":
            warn("with no poses, the radar is taken to stand still where pose.mount_* puts it")
    return apply_mount(without_jumps(reported, settings), settings)


def without_jumps(poses: Trajectory, settings: PoseSettings) -> Trajectory:
    """Pass a recording's poses through a `PoseHistory`, as a node does, and warn of its changes.

    Raises:
        InputError: Too few are left to interpolate.
    """
    history = PoseHistory(settings)
    for row in np.column_stack([poses.time_s, poses.position_m, poses.quaternion]).tolist():
        history.add(row)
    history.finish()
    if not history.rejected and not history.steps:
        return poses
    kept = Trajectory.from_rows(history.rows())
    if history.rejected:
        first_s = np.setdiff1d(poses.time_s, kept.time_s)[0]
        if len(kept) < 2:
            raise InputError(
                f"the poses jump faster than pose.max_speed_m_s, first at {first_s:.3f} s; "
                "check their units, or raise that"
            )
        warn(
            f"{history.rejected} poses are left out: they jump faster than pose.max_speed_m_s, "
            f"or out and back, first at {first_s:.3f} s"
        )
    if history.steps:
        warn(
            f"the poses step {history.steps} times, last {history.last_step}; they are moved to "
            "the level that they held longest, or left out if turned far from it; "
            "pose.max_step_s: 0 prevents that"
        )
    return kept


def apply_mount(reported: Trajectory, settings: PoseSettings) -> Trajectory:
    """Turn the machine's poses into the radar's: remove `pose.delay_s`, and add `pose.mount_*`."""
    on_time = replace(reported, time_s=reported.time_s - settings.delay_s)
    return on_time.mounted(*settings.mount)


def place_points(points: Points, trajectory: Trajectory, max_gap_s: float) -> SitePoints:
    """Move each point into the site frame, by the radar's pose at the point's own time.

    The radar's motion towards a still target shortens the apparent range (range-Doppler
    coupling), by `points.coupling_s` metres for each m/s; a negative value lengthens it. That is
    undone here, on the assumption that the targets stand still.

    Args:
        points: In the radar's frame.
        trajectory: The radar's poses. The result is in their parent frame.
        max_gap_s: The longest interval between poses that is interpolated.

    Returns:
        The points whose times the trajectory covers. The others are left out.
    """
    points = points[trajectory.covers(points.time_s, max_gap_s)]
    if len(points) == 0:
        return SitePoints.of(points, direction=np.empty((0, 3)), heading_rad=np.empty(0))
    distance_m = np.linalg.norm(points.xyz_m, axis=1, keepdims=True)
    direction_in_radar = points.xyz_m / np.maximum(distance_m, _TINY)
    to_site = trajectory.rotation(points.time_s).as_matrix()
    direction = np.einsum("nij,nj->ni", to_site, direction_in_radar)

    closing_m_s = np.einsum("ij,ij->i", trajectory.velocity(points.time_s), direction)
    range_m = points.range_m + closing_m_s * points.coupling_s
    xyz_m = trajectory.position(points.time_s) + direction * range_m[:, None]
    placed = replace(points, xyz_m=xyz_m, range_m=range_m, coupling_s=np.zeros(len(points)))

    y_axis = to_site[:, :, 1]  # the radar's, in the site frame: (-sin ψ, cos ψ) in plan at a yaw ψ
    heading_rad = np.arctan2(-y_axis[:, 0], y_axis[:, 1])
    return SitePoints.of(placed, direction, heading_rad)


def place_recording(
    clouds: Iterable[Points], trajectory: Trajectory, max_gap_s: float
) -> Iterator[SitePoints]:
    """Yield `place_points` of each cloud of a recording, and call `check_posed` after the last."""
    total, placed = 0, 0
    for cloud in clouds:
        points = place_points(cloud, trajectory, max_gap_s)
        total += len(cloud)
        placed += len(points)
        yield points
    check_posed(total - placed, total, trajectory)


def check_posed(without_pose: int, total: int, poses: Trajectory) -> None:
    """Refuse a recording in which no point has a pose, and warn if only some have one.

    Args:
        without_pose: How many of its points had no pose.
        total: How many points it has. One with none at all passes.
        poses: Only their span of time is used, in the message.
    """
    span = f"the poses run from {poses.time_s[0]:.3f} to {poses.time_s[-1]:.3f} s"
    if without_pose and without_pose == total:
        raise InputError(f"no point has a pose at its time ({span}); give poses on the same clock")
    if without_pose:
        warn(f"{without_pose} of {total} points have no pose and are left out; {span}")
