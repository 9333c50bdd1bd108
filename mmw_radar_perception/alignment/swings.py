"""The stretch of a recording from which an installation is aligned, and its samples of the ground.

Time and memory are bounded, however long or dense the recording: only the stretch in which the
machine moves most is kept, and each second of it is thinned.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points
from mmw_radar_perception.alignment.installation import Installation
from mmw_radar_perception.alignment.mounting import Mounting
from mmw_radar_perception.alignment.samples import GroundSampler, Samples
from mmw_radar_perception.geometry.poses import (
    VELOCITY_SPAN_S,
    Trajectory,
    apply_mount,
    check_posed,
    place_points,
    without_jumps,
)
from mmw_radar_perception.terrain.plausibility import plausible_points

MAX_SECONDS = 90  # two or three swings out and back; the cost rises with the cube of this
_MAX_POINTS_A_SECOND = 4000  # about one for each square metre in view
_MIN_BATCH_POINTS = 512  # as the height map needs, to tell the ground from what is not
_MIN_SAMPLES = 200
_LEVER_M = 30.0  # a turn counts as much as the move that it causes this far away


@dataclass(frozen=True, eq=False)
class Swings:
    """One sensor's points, and the poses that the machine reported meanwhile.

    Attributes:
        batches: The points in the sensor's frame, about a second at a time.
        reported: The poses of the posed frame, as they were stamped.
        installation: As configured. All errors count from it.
    """

    batches: list[Points]
    reported: Trajectory
    installation: Installation
    config: Config

    @classmethod
    def of(
        cls,
        clouds: Iterable[Points],
        reported: Trajectory,
        installation: Installation,
        config: Config,
    ) -> "Swings":
        """Read clouds, in order of time and without the machine's own echoes, one at a time.

        Raises:
            InputError: No point has a pose.
        """
        reported = without_jumps(reported, installation.pose)
        poses = apply_mount(reported, installation.pose)
        posed = _posed_clouds(clouds, poses, installation.pose.max_gap_s)
        seconds = _best_moving(map(_thinned, _by_second(posed)), poses)
        return cls(list(_batches(seconds)), reported, installation, config)

    def sample(self, errors: Array) -> tuple[Samples, Mounting]:
        """Place the points exactly, with these errors [8] corrected, and condense the ground.

        Raises:
            InputError: There is too little of it.
        """
        corrected = self.installation.corrected(errors)
        poses = apply_mount(self.reported, corrected.pose)
        sampler = GroundSampler(self.config)
        parts = []
        for batch in self.batches:
            calibrated = replace(batch, range_m=batch.range_m + corrected.range_offset_m)
            placed = place_points(calibrated, poses, corrected.pose.max_gap_s)
            parts.append(sampler.sample(plausible_points(placed)))
        if sum(map(len, parts)) < _MIN_SAMPLES:
            raise InputError(
                "too little ground is seen from above, by rays 30° or more under the horizontal; "
                "record a whole swing, and check that pose.mount_rpy_deg is roughly right"
            )
        samples = concatenate(parts)

        time_s = samples.time_s
        posed_axes = self.reported.rotation(time_s + corrected.pose.delay_s).as_matrix()
        return samples, Mounting(
            sensor=samples.sensor,
            shift_axes=posed_axes,
            turn_axes=posed_axes @ self.installation.turn_axes(errors),
            velocity_m_s=poses.velocity(time_s),
            turn_rate_rad_s=_turn_rate_rad_s(poses, time_s),
        )


def _posed_clouds(
    clouds: Iterable[Points], poses: Trajectory, max_gap_s: float
) -> Iterator[Points]:
    """Yield the points that have a pose, and call `check_posed` after the last."""
    total, without_pose = 0, 0
    for cloud in clouds:
        has_pose = poses.covers(cloud.time_s, max_gap_s)
        total += len(cloud)
        without_pose += int(np.count_nonzero(~has_pose))
        if has_pose.any():
            yield cloud[has_pose]
    check_posed(without_pose, total, poses)


def _by_second(clouds: Iterable[Points]) -> Iterator[Points]:
    """Cut and join clouds, none of them empty, into one for each second that has points."""
    parts: list[Points] = []
    for cloud in clouds:
        starts = np.flatnonzero(np.diff(cloud.time_s // 1, prepend=np.nan))
        for start, stop in zip(starts, [*starts[1:], len(cloud)], strict=True):
            if parts and cloud.time_s[start] // 1 != parts[0].time_s[0] // 1:
                yield concatenate(parts)
                parts = []
            parts.append(cloud[start:stop])
    if parts:
        yield concatenate(parts)


def _thinned(points: Points) -> Points:
    """Keep a random choice of too many points. Every nth might all be of one of a lidar's rings."""
    if len(points) <= _MAX_POINTS_A_SECOND:
        return points
    chosen = np.random.default_rng(0).choice(len(points), _MAX_POINTS_A_SECOND, replace=False)
    return points[np.sort(chosen)]


def _best_moving(seconds: Iterable[Points], poses: Trajectory) -> list[Points]:
    """Return the run of `MAX_SECONDS` in which the sensor travels and turns farthest."""
    run: deque[Points] = deque(maxlen=MAX_SECONDS)
    moves_m: deque[float] = deque(maxlen=MAX_SECONDS)
    best: list[Points] = []
    best_m = -1.0
    for second in seconds:
        ends_s = np.array([(run[-1] if run else second).time_s[-1], second.time_s[-1]])
        (from_m, to_m), rotations = poses.position(ends_s), poses.rotation(ends_s)
        turn_rad = (rotations[1] * rotations[0].inv()).magnitude()
        moves_m.append(float(np.linalg.norm(to_m - from_m) + _LEVER_M * turn_rad))
        run.append(second)
        if len(run) > len(best) or sum(moves_m) > best_m:
            best, best_m = list(run), sum(moves_m)
    return best


def _batches(seconds: list[Points]) -> Iterator[Points]:
    """Join the seconds of a slow scan, until each batch has enough points."""
    parts: list[Points] = []
    for second in seconds:
        parts.append(second)
        if sum(map(len, parts)) >= _MIN_BATCH_POINTS or second is seconds[-1]:
            yield concatenate(parts)
            parts = []


def _turn_rate_rad_s(poses: Trajectory, time_s: Array) -> Array:
    """Estimate the angular velocity [n, 3] in the site frame, as `Trajectory.velocity` does."""
    first_s, last_s = poses.time_s[[0, -1]]
    early_s = np.clip(time_s - VELOCITY_SPAN_S, first_s, last_s)
    late_s = np.clip(time_s + VELOCITY_SPAN_S, first_s, last_s)
    turn_rad = (poses.rotation(late_s) * poses.rotation(early_s).inv()).as_rotvec()
    return turn_rad / np.maximum(late_s - early_s, VELOCITY_SPAN_S)[:, None]
