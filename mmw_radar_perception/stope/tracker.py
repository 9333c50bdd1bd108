"""Decides which scans of a stope to believe, and keeps the totals and the wall alarm from those.

Fill only rises, and no faster than it can be placed. A scan that conflicts with the last good one
is *doubted*, and changes nothing. If the next agrees with it, the two may overrule the last good
one; but never to say that fill came too fast or that rock vanished, which is how dust looks.

Totals are not summed from scan to scan, which would keep every error. They are counted from a
*datum*: an earlier floor with its totals. The datum moves only when two scans in a row show that
the floor has left it by more than noise. So neither noise nor one wrong scan leaves a trace.
"""

import math
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from statistics import median

from mmw_radar_perception.evidence import LowAlarm
from mmw_radar_perception.stope.floor import LEAST_CONE_M
from mmw_radar_perception.stope.rate import RateWindow, Sample
from mmw_radar_perception.stope.settings import Stope
from mmw_radar_perception.stope.volumes import LEVEL_NOISE_M, ObservedFloor, Placed, fill_between

_ALARM_HYSTERESIS_M = 0.5
_LEVEL_CHANGE_M = 2 * LEVEL_NOISE_M  # noise cannot put two levels farther apart
_WALL_LEAN = 0.25  # run over rise; the walls of a stope that counts as upright lean less
_MIN_INTERVAL_S = 1.0  # no scan is quicker, so nearer stamps are not of a running clock
_SECONDS_PER_HOUR = 3600


class _Conflict(Enum):
    """Why one floor cannot have followed another."""

    FELL = auto()
    ROSE_TOO_FAST = auto()
    ROSE_WITH_POSE = auto()
    ROCK_VANISHED = auto()
    MOVED_SIDEWAYS = auto()


@dataclass(frozen=True)
class CountedFloor:
    """A floor, and the fill that had been placed by then."""

    floor: ObservedFloor
    placed: Placed

    def counted_to(self, floor: ObservedFloor) -> "CountedFloor":
        return CountedFloor(floor, self.placed + fill_between(self.floor, floor))

    def raised(self, by_m: float) -> "CountedFloor":
        return replace(self, floor=self.floor.raised(by_m))


@dataclass(frozen=True)
class FillState:
    """All that the next scan needs of the earlier ones. Each line of the history holds it.

    Attributes:
        last: The last good scan's floor and totals.
        last_good_s: That scan's stamp.
        datum: What the totals are counted from; None until a second scan bears the first out.
        peak_m3: The greatest total that a datum has had.
        doubted: The floor of the latest scan since `last` that conflicted with it.
        is_start_disputed: The first scan was overruled, so what replaced it may be too, until
            some fill has been counted.
        rock_top_m: The height of the cone's apex, when a good scan last showed a cone.
        stamp_s: Of the latest scan, good or not.
        since_good_s: The time that is known to have passed since the last good scan.
        has_clock_stepped: Since that scan, so more time than that may have passed.
    """

    last: CountedFloor | None = None
    last_good_s: float | None = None
    datum: CountedFloor | None = None
    peak_m3: float = 0.0
    doubted: ObservedFloor | None = None
    is_start_disputed: bool = False
    wall_alarm: bool = False
    rock_top_m: float | None = None
    stamp_s: float | None = None
    since_good_s: float = 0.0
    has_clock_stepped: bool = False
    rate: RateWindow = field(default_factory=RateWindow)

    @property
    def placed(self) -> Placed:
        return self.last.placed if self.last else Placed()

    def starting_from(self, placed: Placed) -> "FillState":
        """Return the state of a first scan, with fill that was counted before it."""
        assert self.last is not None and self.stamp_s is not None
        rate = RateWindow((Sample(self.stamp_s, placed.total_m3),))
        return replace(self, last=replace(self.last, placed=placed), rate=rate)

    def at_time(self, stamp_s: float, has_clock_stepped: bool = False) -> "FillState":
        """Move on to a scan's stamp. If the clock has stepped, the rate starts again."""
        elapsed_s = math.inf if self.stamp_s is None else stamp_s - self.stamp_s
        if has_clock_stepped or not _MIN_INTERVAL_S <= elapsed_s < math.inf:
            return replace(self, stamp_s=stamp_s, has_clock_stepped=True, rate=RateWindow())
        return replace(self, stamp_s=stamp_s, since_good_s=self.since_good_s + elapsed_s)


class FillTracker:
    """The rules by which an observed floor changes a `FillState`. It has no state of its own."""

    def __init__(self, settings: Stope, beam_sigma_rad: float) -> None:
        self._settings = settings
        self._beam_sigma_rad = beam_sigma_rad

    def update(
        self, state: FillState, floor: ObservedFloor, rock_to_wall_m: float | None
    ) -> FillState:
        """Count a scan that saw the floor, or else return the state with that floor as `doubted`.

        Args:
            state: Already moved on to the scan's stamp.
            rock_to_wall_m: The gap that the scan shows; None if it has no cone, or is no evidence
                that the gap is wide.
        """
        counted = self._count(state, floor)
        if counted is None:
            return replace(state, doubted=floor)
        assert state.stamp_s is not None
        is_buried = self._is_rock_buried(counted, floor) and not self._is_too_fast(state, floor)
        alarm = LowAlarm(self._settings.min_wall_m, _ALARM_HYSTERESIS_M, state.wall_alarm)
        return replace(
            counted,
            last_good_s=state.stamp_s,
            doubted=None,
            wall_alarm=alarm.update(math.inf if is_buried else rock_to_wall_m),
            rock_top_m=floor.top_m if floor.cone_m2 else counted.rock_top_m,
            since_good_s=0.0,
            has_clock_stepped=False,
            rate=counted.rate.added(state.stamp_s, counted.placed.total_m3, self._settings.rate_s),
        )

    def _count(self, state: FillState, floor: ObservedFloor) -> FillState | None:
        """Return the state with this floor as its `last`, or None if it is not to be believed."""
        if state.last is None:
            return replace(state, last=CountedFloor(floor, Placed()))
        conflict = self._find_conflict(state, state.last.floor, floor)
        if conflict is None:
            datum = self._move_datum(state.datum or state.last, state.last, floor)
            peak_m3 = max(state.peak_m3, datum.placed.total_m3)
            return replace(state, last=datum.counted_to(floor), datum=datum, peak_m3=peak_m3)
        if state.doubted is None or self._find_conflict(state, state.doubted, floor):
            return None
        return self._overrule(state, floor, conflict)

    def _overrule(
        self, state: FillState, floor: ObservedFloor, conflict: _Conflict
    ) -> FillState | None:
        """Prefer a floor that two scans agree on to the last good one, or return None."""
        assert state.last is not None
        datum = state.datum or state.last
        pose_rise_m = floor.radar_z_m - state.last.floor.radar_z_m
        if self._is_explained_by_frame(state, floor, conflict, pose_rise_m):
            datum = datum.raised(pose_rise_m)
            rock_top_m = None if state.rock_top_m is None else state.rock_top_m + pose_rise_m
            return replace(state, last=datum.counted_to(floor), datum=datum, rock_top_m=rock_top_m)

        conflict_with_datum = self._find_conflict(state, datum.floor, floor)
        if state.datum and conflict_with_datum == _Conflict.ROCK_VANISHED:
            return None

        is_too_fast = conflict == _Conflict.ROSE_TOO_FAST
        is_start_in_doubt = state.datum is None or (state.is_start_disputed and not state.peak_m3)
        if is_start_in_doubt and not (is_too_fast and state.wall_alarm):
            start = CountedFloor(floor, datum.placed)
            return replace(state, last=start, datum=None, is_start_disputed=True, rate=RateWindow())

        # A radar that has been knocked out of level shows a floor that is lower and to one side.
        if conflict_with_datum == _Conflict.FELL and self._has_moved_sideways(datum.floor, floor):
            return None

        # A floor may come back at once to where it was, if the scans that lowered it were wrong.
        last = datum.counted_to(floor)
        if is_too_fast and last.placed.total_m3 > state.peak_m3 + self._most_fill_m3(state, floor):
            return None
        highest_m3 = last.placed.total_m3 + LEVEL_NOISE_M * floor.floor_m2
        rate = RateWindow() if is_too_fast else state.rate.without_totals_over(highest_m3)
        return replace(state, last=last, rate=rate)

    def _is_explained_by_frame(
        self, state: FillState, floor: ObservedFloor, conflict: _Conflict, pose_rise_m: float
    ) -> bool:
        """Test whether the floor's height changed with the pose's, as in new mine coordinates."""
        assert state.last is not None
        remaining = self._find_conflict(state, state.last.floor.raised(pose_rise_m), floor)
        # If the pose is back where the datum has it, only the last good scan's was wrong.
        from_datum_m = floor.radar_z_m - (state.datum or state.last).floor.radar_z_m
        has_pose_jumped = min(abs(pose_rise_m), abs(from_datum_m)) > LEVEL_NOISE_M
        is_of_height = conflict != _Conflict.MOVED_SIDEWAYS
        return has_pose_jumped and is_of_height and remaining in (None, _Conflict.MOVED_SIDEWAYS)

    def _move_datum(
        self, datum: CountedFloor, last: CountedFloor, floor: ObservedFloor
    ) -> CountedFloor:
        """Return the last good floor as the datum, if it and this one have both left the old."""
        # The median of three areas is right even if one scan's walls are wrong.
        floor_m2 = median([datum.floor.floor_m2, last.floor.floor_m2, floor.floor_m2])
        changes_m3 = [fill_between(datum.floor, later).total_m3 for later in (last.floor, floor)]
        noise_m3 = _LEVEL_CHANGE_M * floor_m2
        if min(changes_m3) > noise_m3 or max(changes_m3) < -noise_m3:
            return datum.counted_to(replace(last.floor, floor_m2=floor_m2))
        return datum

    def _find_conflict(
        self, state: FillState, before: ObservedFloor, after: ObservedFloor
    ) -> _Conflict | None:
        """Say why filling since the last good scan cannot have made one floor into the other."""
        tolerance_m = self._tolerance_m(before)
        rise_m = after.level_m - before.level_m
        if rise_m < -tolerance_m:
            return _Conflict.FELL
        is_too_much = fill_between(before, after).total_m3 > self._most_fill_m3(state, before)
        if is_too_much and not state.has_clock_stepped:
            return _Conflict.ROSE_TOO_FAST
        if tolerance_m < after.radar_z_m - before.radar_z_m < rise_m + tolerance_m:
            return _Conflict.ROSE_WITH_POSE
        if after.top_m < before.top_m - LEAST_CONE_M - tolerance_m:
            return _Conflict.ROCK_VANISHED
        return _Conflict.MOVED_SIDEWAYS if self._has_moved_sideways(before, after) else None

    def _has_moved_sideways(self, before: ObservedFloor, after: ObservedFloor) -> bool:
        if not before.middle_m or not after.middle_m:
            return False
        lean_m = _WALL_LEAN * abs(after.level_m - before.level_m)
        return math.dist(before.middle_m, after.middle_m) > self._tolerance_m(before) + lean_m

    def _is_too_fast(self, state: FillState, floor: ObservedFloor) -> bool:
        """Test whether more fill has come than the time that is known to have passed allows."""
        if state.last is None:
            return False
        return fill_between(state.last.floor, floor).total_m3 > self._most_fill_m3(state, floor)

    def _is_rock_buried(self, state: FillState, floor: ObservedFloor) -> bool:
        """Test that there is no cone, and that the level has reached the top of any that was."""
        top_m = -math.inf if state.rock_top_m is None else state.rock_top_m
        return floor.cone_m2 == 0 and floor.level_m >= top_m - LEAST_CONE_M

    def _most_fill_m3(self, state: FillState, floor: ObservedFloor) -> float:
        """Return the most fill that can seem to have come since the last good scan."""
        placed_m3 = self._settings.max_rate_m3_h * state.since_good_s / _SECONDS_PER_HOUR
        return placed_m3 + self._tolerance_m(floor) * floor.floor_m2

    def _tolerance_m(self, floor: ObservedFloor) -> float:
        """Return how far two scans of this floor may differ: by noise, and by the beam's blur."""
        return _LEVEL_CHANGE_M + self._beam_sigma_rad * abs(floor.radar_z_m - floor.level_m)
