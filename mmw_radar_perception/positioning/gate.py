"""The checks that drop a pose at once: it is impossible, or too far from the last good one."""

import math
from collections.abc import Sequence

from mmw_radar_core.pose_settings import PoseSettings

_QUATERNION_NORM_TOLERANCE = 0.02  # passes rounded components, but not an unset quaternion
_POSITION_NOISE_M = 2.0  # the step allowed between poses with the same stamp: plain GNSS's jitter
_MAX_COORDINATE_M = 1e8  # beyond any map projection's, even in feet
_MAX_LOCAL_M = 1e5  # a map projection's false easting keeps real places farther from its origin


def is_unit_quaternion(quaternion: Sequence[float]) -> bool:
    """Test that a quaternion has length 1, even if it was rounded to two decimals."""
    return abs(math.hypot(*quaternion) - 1) <= _QUATERNION_NORM_TOLERANCE


def is_valid_pose(row: Sequence[float]) -> bool:
    """Test that `time x y z qx qy qz qw` is finite and on Earth, with a unit quaternion."""
    is_on_earth = all(abs(coordinate_m) <= _MAX_COORDINATE_M for coordinate_m in row[1:4])
    return math.isfinite(row[0]) and is_on_earth and is_unit_quaternion(row[4:])


class PoseGate:
    """A speed gate: it rejects a pose that the machine cannot have reached from the last good one.

    A jump may be real, as when the positioning finds its fix. So once the poses have agreed on the
    new place for longer than `pose.max_gap_s`, they are accepted again, and nothing is interpolated
    across the jump. Exactly (0, 0, 0) is a position left unset, so a jump to there is accepted only
    if the machine has stood there before, and its coordinates are local ones.
    """

    def __init__(self, settings: PoseSettings) -> None:
        self._settings = settings
        self._accepted: Sequence[float] | None = None  # the latest such row
        self._rejected: Sequence[float] | None = None  # the latest since then, if any
        self._jump_s = math.nan  # when the rejected poses began to agree with each other
        self._has_stood_at_origin = False

    def accepts(self, row: Sequence[float]) -> bool:
        """Judge the next valid pose of a stream, a row that starts `time x y z`."""
        if _is_unset(row) and self._is_amid_jump(row[0]):
            return False  # so that a fix that comes and goes can still settle
        if self._follows_accepted(row) or self._settles(row):
            self._accepted, self._rejected = row, None
            self._has_stood_at_origin |= _is_unset(row)
            return True
        self._rejected = row
        return False

    def _is_amid_jump(self, time_s: float) -> bool:
        """Tell whether a pose at some other place than the origin has just been rejected."""
        if self._rejected is None or _is_unset(self._rejected):
            return False
        return abs(time_s - self._rejected[0]) <= self._settings.max_gap_s

    def _follows_accepted(self, row: Sequence[float]) -> bool:
        """Tell whether a pose goes on from the last good one, rather than from a jump since."""
        if self._accepted is None:
            return True
        from_accepted_m = _distance_m(self._accepted, row)
        if self._rejected is not None and _distance_m(self._rejected, row) < from_accepted_m:
            return False
        return self._is_reachable(self._accepted, row)

    def _settles(self, row: Sequence[float]) -> bool:
        """Tell whether the poses since a jump have now agreed for long enough."""
        assert self._accepted is not None
        time_s = row[0]
        agrees = self._rejected is not None and self._is_reachable(self._rejected, row)
        if not agrees or time_s < self._jump_s:
            self._jump_s = time_s
        is_local = _distance_m(self._accepted, row) < _MAX_LOCAL_M
        is_a_place = not _is_unset(row) or (self._has_stood_at_origin and is_local)
        return is_a_place and time_s - self._jump_s > self._settings.max_gap_s

    def _is_reachable(self, start: Sequence[float], end: Sequence[float]) -> bool:
        elapsed_s = abs(end[0] - start[0])
        if _is_unset(end):  # it may have any stamp, so its time proves little
            elapsed_s = min(elapsed_s, self._settings.max_gap_s)
        reach_m = self._settings.max_speed_m_s * elapsed_s + _POSITION_NOISE_M
        return _distance_m(start, end) <= reach_m


def _distance_m(first: Sequence[float], second: Sequence[float]) -> float:
    return math.dist(first[1:4], second[1:4])


def _is_unset(row: Sequence[float]) -> bool:
    return not any(row[1:4])
