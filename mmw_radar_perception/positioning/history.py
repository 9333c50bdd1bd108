"""The poses of one stream, without those that jump, and with their steps taken out."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.positioning.gate import PoseGate, is_valid_pose
from mmw_radar_perception.positioning.levels import Levels, Stay
from mmw_radar_perception.positioning.steps import (
    SIDE_POSES,
    SIDE_S,
    Step,
    extrapolate,
    fit_step,
    is_change_of_station,
)

_MAX_INTERVAL_S = 0.45  # over a longer one the machine's own motion hides a step, so a run ends
_NOISE_MEMORY_S = 5.0
_WARM_UP_S = 2.0  # until the noise has been watched for this long, a spread step may be part of it
_SUSPECT_SIGMAS = 4.0
_LEAST_SUSPECT_SHARE = 0.2  # of the least step: the first part of one that is spread over poses


@dataclass(slots=True, eq=False)
class _Pose:
    """A row as it came, its state as `steps` defines it, and the stay that it belongs to."""

    row: Sequence[float]
    state: Array
    stay: Stay

    @property
    def time_s(self) -> float:
        return self.row[0]


class PoseHistory:
    """Checks each pose of a stream, and keeps the good ones as one continuous trajectory.

    A pose is normally available at once. One that may be a step is held back, with those after it,
    for `SIDE_S` or `SIDE_POSES`. Steps are followed only through a *run* of poses with no gap.

    Args:
        capacity: How many poses to keep. By default, all.

    Attributes:
        rejected: How many poses were dropped as invalid, as jumps, or as short excursions.
        steps: How many steps were found.
        last_step: The latest of them, in words.
    """

    def __init__(self, settings: PoseSettings, capacity: int | None = None) -> None:
        self.rejected = 0
        self.steps = 0
        self.last_step = ""
        self._settings = settings
        self._least = np.repeat([settings.min_step_m, math.radians(settings.min_step_deg)], 3)
        self._gate = PoseGate(settings)
        self._kept: deque[_Pose] = deque(maxlen=capacity)
        self._held: list[_Pose] = []  # a suspect pose, and those since
        self._recent: list[_Pose] = []  # the last of this run's kept poses: one side of a step
        self._levels = Levels(0.0, settings.max_step_s, self._least)
        self._noise = np.zeros((2, 6))  # the autocovariance of the states about a smooth motion
        self._noise_age_s = 0.0
        self._smooth_until_s = -math.inf  # a fit has found no step up to this stamp

    @property
    def latest_s(self) -> float:
        """The stamp of the newest pose that is available, or -inf."""
        return self._kept[-1].time_s if self._kept else -math.inf

    @property
    def is_correcting(self) -> bool:
        """Whether the newest poses are being moved."""
        stay = self._levels.stays[-1]
        return stay.level is not stay.datum

    def add(self, row: Sequence[float]) -> bool:
        """Take the next row. Return False if it is dropped at once, as invalid or a jump.

        One that is out of order is ignored. If it is older than the newest by more than
        `pose.max_gap_s`, time has jumped back, as when a bag loops, and the history restarts.
        """
        if not (is_valid_pose(row) and self._gate.accepts(row)):
            self.rejected += 1
            return False
        latest = self._held or self._recent
        last = latest[-1] if latest else None
        interval_s = row[0] - last.time_s if last else math.inf
        if interval_s < -self._settings.max_gap_s:
            self._start_run(row)
            self._kept = deque(self._recent, self._kept.maxlen)
        elif last is None or interval_s > _MAX_INTERVAL_S:
            self._start_run(row)
        elif interval_s > 0:
            self._held.append(_Pose(row, _next_state(last, row), last.stay))
            self._release(wait=True)
        return True

    def finish(self) -> None:
        """End a run: decide on the poses that are held back, and choose datums with hindsight."""
        self._release(wait=False)
        self._levels.choose_datums()

    def rows(self, start_s: float = -math.inf, end_s: float = math.inf) -> Array:
        """Return corrected rows [n, 8], from the last before one stamp to just after another.

        Past the newest, those are the last two.
        """
        newest_first: list[_Pose] = []
        for pose in reversed(self._kept):
            if pose.time_s > end_s:
                del newest_first[:-1]
            newest_first.append(pose)
            if pose.time_s < start_s and len(newest_first) >= 2:
                break
        stays = groupby(reversed(newest_first), lambda pose: pose.stay)
        parts = [stay.correct(np.array([pose.row for pose in poses])) for stay, poses in stays]
        return np.vstack([np.empty((0, 8)), *parts])

    def _start_run(self, row: Sequence[float]) -> None:
        self.finish()
        self._levels = Levels(row[0], self._settings.max_step_s, self._least)
        self._recent = []
        self._smooth_until_s = -math.inf
        self._keep(_Pose(row, np.array([*row[1:4], 0.0, 0.0, 0.0]), self._levels.stays[-1]))

    def _keep(self, pose: _Pose) -> None:
        pose.stay = self._levels.stays[-1]
        self._levels.hold(pose.time_s)
        self._kept.append(pose)
        self._recent.append(pose)
        while len(self._recent) > SIDE_POSES and pose.time_s - self._recent[0].time_s > SIDE_S:
            del self._recent[0]

    def _release(self, wait: bool) -> None:
        """Keep the held poses in turn; with `wait`, up to a suspect that too few have followed."""
        while self._held:
            if self._settings.removes_steps and len(self._recent) >= SIDE_POSES:
                innovation, autocovariance = extrapolate(*_columns([*self._recent, self._held[0]]))
                if self._held[0].time_s > self._smooth_until_s and self._is_suspect(innovation):
                    if wait and not self._has_far_side():
                        return
                    self._test_suspect()
                self._learn_noise(autocovariance)
            self._keep(self._held.pop(0))

    def _is_suspect(self, innovation: Array) -> bool:
        sigmas = _SUSPECT_SIGMAS / 2 if self.is_correcting else _SUSPECT_SIGMAS  # a return is due
        limit = sigmas * np.sqrt(self._noise[0])
        limit = np.clip(limit, _LEAST_SUSPECT_SHARE * self._least, self._least)
        return bool((np.abs(innovation) > limit).any())

    def _has_far_side(self) -> bool:
        """Tell whether enough poses follow the suspect, or its clouds can wait no longer."""
        waited_s = self._held[-1].time_s - self._held[0].time_s
        is_enough = len(self._held) >= SIDE_POSES and waited_s >= SIDE_S
        return is_enough or waited_s >= self._settings.max_wait_s / 2

    def _learn_noise(self, autocovariance: Array) -> None:
        """Update a running mean, which forgets exponentially."""
        interval_s = self._recent[-1].time_s - self._recent[-2].time_s
        self._noise_age_s += interval_s
        weight = interval_s / min(self._noise_age_s, _NOISE_MEMORY_S)
        self._noise += weight * (autocovariance - self._noise)

    def _test_suspect(self) -> None:
        """Fit a step at the first held pose, and take it out if it is real."""
        if len(self._held) < SIDE_POSES - 1:
            return
        suspect = len(self._recent)
        window = self._recent + self._held
        time_s, states = _columns(window)
        if is_change_of_station(states, suspect, self._least):
            for pose in self._recent:  # so that the states go on smoothly, and it shows only once
                pose.state = states[suspect]
            return
        step = fit_step(time_s, states, suspect, self._noise, self._least)
        is_certain = step.is_certain(self._least)
        is_ahead = step.first > suspect  # its turn will come, with more poses beyond it
        was_tested = step.settled < suspect and not is_certain
        may_be_noise = step.settled > step.first and self._noise_age_s < _WARM_UP_S
        if not step.is_likely(self._least):
            self._smooth_until_s = self._held[0].time_s + SIDE_S / 2
        elif step.returns and is_certain:
            self._drop_excursion(step, window)
        elif not (step.returns or is_ahead or was_tested or may_be_noise):
            self._follow_step(step, window)

    def _drop_excursion(self, step: Step, window: list[_Pose]) -> None:
        self.rejected += step.settled - step.first
        self._cut_out(step, window)
        for last, pose in pairwise([self._recent[-1], *self._held]):
            pose.state = _next_state(last, pose.row)

    def _follow_step(self, step: Step, window: list[_Pose]) -> None:
        found = self._levels.follow(step)
        if found:
            self.steps += found
            self.last_step = f"{_describe(step)} at {window[step.first].time_s:.3f} s"
            self._cut_out(step, window)
            for pose in self._recent:  # so that the states go on smoothly into the new level
                pose.state = pose.state + step.size

    def _cut_out(self, step: Step, window: list[_Pose]) -> None:
        """Drop the poses of the window that are on neither side of a step."""
        for _ in range(step.first, len(self._recent)):
            self._kept.pop()
        self._recent, self._held = window[: step.first], window[step.settled :]


def _columns(poses: list[_Pose]) -> tuple[Array, Array]:
    """Return the times [n] and the states [n, 6]."""
    return np.array([pose.row[0] for pose in poses]), np.array([pose.state for pose in poses])


def _next_state(last: _Pose, row: Sequence[float]) -> Array:
    return np.concatenate([row[1:4], last.state[3:] + _turn_rad(last.row[4:], row[4:])])


def _turn_rad(start: Sequence[float], end: Sequence[float]) -> Array:
    """Find the rotation vector [3] from one quaternion to another, in the first's own frame.

    It is written out because scipy takes ten times as long for a single rotation.
    """
    ax, ay, az, aw = start
    bx, by, bz, bw = end
    x = aw * bx - ax * bw - ay * bz + az * by
    y = aw * by - ay * bw - az * bx + ax * bz
    z = aw * bz - az * bw - ax * by + ay * bx
    w = aw * bw + ax * bx + ay * by + az * bz
    sine = math.hypot(x, y, z)
    angle_rad = math.copysign(2 * math.atan2(sine, abs(w)), w)
    return np.array([x, y, z]) * (angle_rad / sine if sine else 0.0)


def _describe(step: Step) -> str:
    distance_m, angle_rad = np.linalg.norm(step.likely_size().reshape(2, 3), axis=1)
    return f"by {distance_m:.2f} m and {math.degrees(angle_rad):.1f}°"
