"""Where the radar was at each moment, and its points in the site frame."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.points import Points
from mmw_radar_core.pose_settings import PoseSettings

# Velocity is a difference over this time to each side: long enough to average a GNSS receiver's
# jitter, short enough to follow a swaying boom.
VELOCITY_SPAN_S = 0.1
_OVERHANG_S = 0.02  # poses are carried on this far past their ends


@dataclass(frozen=True, eq=False)
class Trajectory(Table):
    """A frame's poses in the site frame, in order of time. A single pose holds for all time."""

    time_s: Array
    position_m: Array
    quaternion: Array  # x, y, z, w

    @classmethod
    def of(cls, rows: Array) -> "Trajectory":
        """From rows of `time x y z qx qy qz qw`."""
        return cls(rows[:, 0], rows[:, 1:4], rows[:, 4:8])

    @classmethod
    def still(cls) -> "Trajectory":
        """At the origin, for all time."""
        return cls.of(np.eye(8)[7:])

    def simplified(self) -> "Trajectory":
        """A single pose, if it never moves."""
        moves = np.ptp(self.position_m, axis=0).any() or np.ptp(self.quaternion, axis=0).any()
        return self if moves else self[:1]

    def mounted(self, offset_m: Array, rotation: Rotation) -> "Trajectory":
        """The poses of a frame that is fixed to this one."""
        own = Rotation.from_quat(self.quaternion)
        return Trajectory(
            self.time_s, self.position_m + own.apply(offset_m), (own * rotation).as_quat()
        )

    def relative_to(self, frame: "Trajectory", time_s: Array) -> "Trajectory":
        """Its poses at these times, as seen from another moving frame."""
        back = frame.rotation(time_s).inv()
        position_m = back.apply(self.position(time_s) - frame.position(time_s))
        return Trajectory(time_s, position_m, (back * self.rotation(time_s)).as_quat())

    def covers(self, time_s: Array, max_gap_s: float) -> Array:
        if len(self) == 1:
            return np.ones(len(time_s), bool)
        before = self._before(time_s)
        start, end = self.time_s[before], self.time_s[before + 1]
        at_a_pose = np.minimum(np.abs(time_s - start), np.abs(time_s - end)) <= _OVERHANG_S
        stood = (self.position_m[before] == self.position_m[before + 1]).all(axis=1)
        stood &= (self.quaternion[before] == self.quaternion[before + 1]).all(axis=1)
        bridged = stood | (end - start <= max_gap_s)
        return at_a_pose | ((start <= time_s) & (time_s <= end) & bridged)

    def position(self, time_s: Array) -> Array:
        return self._blend(self.position_m, time_s)

    def rotation(self, time_s: Array) -> Rotation:
        return Rotation.from_quat(self._blend(self.quaternion, time_s, turns=True))

    def velocity(self, time_s: Array) -> Array:
        ends = (time_s - VELOCITY_SPAN_S, time_s + VELOCITY_SPAN_S)
        early, late = (np.clip(end, self.time_s[0], self.time_s[-1]) for end in ends)
        span_s = np.maximum(late - early, 1e-9)
        return (self.position(late) - self.position(early)) / span_s[:, None]

    def _before(self, time_s: Array) -> Array:
        return np.clip(np.searchsorted(self.time_s, time_s) - 1, 0, len(self) - 2)

    def _blend(self, values: Array, time_s: Array, turns: bool = False) -> Array:
        if len(self) == 1:
            return np.repeat(values, len(time_s), axis=0)
        before = self._before(time_s)
        share = (time_s - self.time_s[before]) / (self.time_s[before + 1] - self.time_s[before])
        start, end, share = values[before], values[before + 1], share[:, None]
        if not turns:
            return start + share * (end - start)
        cosine = np.einsum("ij,ij->i", start, end)[:, None]  # q and -q are one rotation
        arc = np.arccos(np.minimum(np.abs(cosine), 1)) / np.pi
        towards = np.copysign(share * np.sinc(share * arc), cosine * share)
        return (1 - share) * np.sinc((1 - share) * arc) * start + towards * end  # slerp, unscaled


@dataclass(frozen=True, eq=False)
class SitePoints(Points):
    """Points in the site frame, each with the ray that measured it."""

    direction: Array  # zero where a cloud does not tell
    heading_rad: Array  # of the radar's x axis, were it not pitched


def pose_row(time_s: float, at: Any, turn: Any) -> tuple[float, ...]:
    """For `Trajectory.of`, from a message's position and orientation."""
    return time_s, at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w


def radar_of(reported: Trajectory, settings: PoseSettings) -> Trajectory:
    """The radar's poses, from those that the machine reports."""
    return replace(reported, time_s=reported.time_s - settings.delay_s).mounted(*settings.mount)


def place(points: Points, trajectory: Trajectory, max_gap_s: float) -> SitePoints:
    """Each point by the pose at its own time. Points at times with no pose are left out.

    The radar's motion towards a still target shortens the apparent range; that is undone here.
    """
    points = points[trajectory.covers(points.time_s, max_gap_s)]
    if len(points) == 0:
        return SitePoints(**vars(points), direction=np.empty((0, 3)), heading_rad=np.empty(0))
    beam = points.xyz_m / np.maximum(np.linalg.norm(points.xyz_m, axis=1, keepdims=True), 1e-9)
    to_site = trajectory.rotation(points.time_s).as_matrix()
    direction = np.einsum("nij,nj->ni", to_site, beam)
    closing = np.einsum("ij,ij->i", trajectory.velocity(points.time_s), direction)
    range_m = points.range_m + closing * points.coupling_s
    xyz_m = trajectory.position(points.time_s) + direction * range_m[:, None]
    moved = {"xyz_m": xyz_m, "range_m": range_m, "coupling_s": np.zeros(len(points))}
    heading_rad = np.arctan2(-to_site[:, 0, 1], to_site[:, 1, 1])
    return SitePoints(**vars(points) | moved, direction=direction, heading_rad=heading_rad)
