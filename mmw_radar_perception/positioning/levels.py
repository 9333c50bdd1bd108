"""The levels that a stream of poses holds between its steps, and which of them is believed.

A level's *offset* [6] is its position (m) from the first level's, in the site frame, and its
rotation vector (rad) from that, in the posed frame. An error of heading and one of roll or pitch
are both constant there while a machine swings. The believed level is the *datum*.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_perception.positioning.steps import Step

# A step returns to a level if it misses by less than this share of its size, or this many sigmas.
# The share is empirical, and allows for a receiver that wanders while it has no fix.
_RETURN_SHARE = 1 / 3
_RETURN_SIGMAS = 4.0
_MAX_CORRECTION_RAD = np.radians(5)  # a larger error of orientation does not stay constant
# This many steps in a row to new levels are motion that is reported coarsely, as when a slow fix is
# repeated at a higher rate. Steps then count again only after a pause.
_STAIRCASE_STEPS = 4
_STAIRCASE_PAUSE_S = 10.0
_REMEMBERED_STAYS = 8  # whose levels a step can return to, besides the datum


@dataclass(eq=False)
class Level:
    """One level, and for how long it has been held in all."""

    offset: Array = field(default_factory=lambda: np.zeros(6))
    held_s: float = 0.0
    has_been_datum: bool = False


@dataclass(eq=False)
class Stay:
    """The time from one step to the next, and the datum to which its poses are moved.

    Attributes:
        doubtful_step: The step that began it, if that was too faint to change the level.
    """

    level: Level
    datum: Level
    start_s: float
    end_s: float
    doubtful_step: Step | None = None

    def correct(self, rows: Array) -> Array:
        """Move rows [n, 8] of this stay to its datum. Return none if they are turned too far."""
        if self.level is self.datum:
            return rows
        error = _difference(self.level.offset, self.datum.offset)
        if np.linalg.norm(error[3:]) > _MAX_CORRECTION_RAD:
            return rows[:0]
        rotation = Rotation.from_quat(rows[:, 4:]) * Rotation.from_rotvec(-error[3:])
        return np.column_stack([rows[:, 0], rows[:, 1:4] - error[:3], rotation.as_quat()])


class Levels:
    """The levels of an unbroken run of poses. The datum is the one held longest so far.

    Args:
        max_step_s: Once the poses have been off the datum for this long, their level replaces it.
        least: [6] the least step that matters.

    Attributes:
        stays: All so far, of which the last is the present one.
    """

    def __init__(self, start_s: float, max_step_s: float, least: Array) -> None:
        first = Level()
        self.stays = [Stay(first, first, start_s, start_s)]
        self._max_step_s = max_step_s
        self._least = least
        self._on_datum_s = start_s  # when the poses last were
        self._stairs: list[int] = []  # the index of each stay that a step to a new level began
        self._datum_at_foot = first  # before the first of those
        self._last_step_s = start_s

    def hold(self, time_s: float) -> None:
        """Extend the present stay to this time, and make its level the datum if that is due."""
        stay = self.stays[-1]
        stay.level.held_s += time_s - stay.end_s
        stay.end_s = time_s
        is_longest = stay.level.held_s > stay.datum.held_s
        if stay.level is not stay.datum:
            if not is_longest and time_s - self._on_datum_s <= self._max_step_s:
                return
            # The stays before move too, so that the poses around a recent step remain continuous.
            for recent in self.stays[-_REMEMBERED_STAYS:]:
                recent.datum = stay.level
        stay.level.has_been_datum = True
        self._on_datum_s = time_s

    def follow(self, step: Step) -> int:
        """Begin a new stay at a step that is certain or likely, if the evidence is enough.

        A likely step counts if it leads back to the datum. Otherwise it is only remembered, and
        counts later if a certain step undoes it.

        Returns:
            How many steps now count: 0, 1 for this one, or 2 for a remembered one as well.
        """
        present = self.stays[-1]
        earlier = self._returned_to(step)
        if earlier is not present.datum and not step.is_certain(self._least):
            self._begin(present.level, doubtful_step=step)
            return 0
        if earlier is None and self._confirm_partner(step):
            return 2
        if self._climbs_staircase(is_new_level=earlier is None):
            return 0
        self._begin(earlier or Level(_sum(present.level.offset, step.likely_size())))
        return 1

    def _climbs_staircase(self, is_new_level: bool) -> bool:
        """Count a step. If it is one of a staircase, undo the corrections since the first."""
        present = self.stays[-1]
        is_staircase = len(self._stairs) >= _STAIRCASE_STEPS
        has_paused = present.end_s - self._last_step_s > _STAIRCASE_PAUSE_S
        self._last_step_s = present.end_s
        if has_paused or not (is_new_level or is_staircase):
            self._stairs = []
        elif is_staircase:
            return True
        if not self._stairs:
            self._datum_at_foot = present.datum
        if is_new_level:
            self._stairs.append(len(self.stays))
        if len(self._stairs) < _STAIRCASE_STEPS:
            return False
        foot = self.stays[self._stairs[0] - 1]
        for stay in self.stays[self._stairs[0] - 1 :]:
            stay.level, stay.datum = foot.level, self._datum_at_foot
        return True

    def _begin(self, level: Level, doubtful_step: Step | None = None) -> None:
        last = self.stays[-1]
        self.stays.append(Stay(level, last.datum, last.end_s, last.end_s, doubtful_step))

    def _returned_to(self, step: Step) -> Level | None:
        """Find the earlier level to which a step leads back, if any; the datum for choice."""
        present = self.stays[-1]
        recent = [stay.level for stay in reversed(self.stays[-_REMEMBERED_STAYS:])]
        for level in (present.datum, *recent):
            away = _difference(present.level.offset, level.offset)
            # Two losses of the fix leave different errors, so other levels need a close match.
            share = _RETURN_SHARE if level.has_been_datum else 0.0
            if level is not present.level and self._undoes(step, away, share):
                return level
        return None

    def _confirm_partner(self, step: Step) -> bool:
        """If a step undoes a doubtful one, give the stays between them a level of their own."""
        present = self.stays[-1]
        home = present.level
        since = []
        for stay in reversed(self.stays):
            if stay.level is not home or present.end_s - stay.start_s > self._max_step_s:
                break
            since.append(stay)
            if stay.doubtful_step and self._undoes(step, stay.doubtful_step.likely_size()):
                away = Level(_sum(home.offset, -step.likely_size()), present.end_s - stay.start_s)
                home.held_s -= away.held_s
                for each in since:
                    each.level = away
                self._begin(home)
                return True
        return False

    def _undoes(self, step: Step, away: Array, share: float = _RETURN_SHARE) -> bool:
        """Tell whether a step is about the opposite of an earlier move [6], on every axis."""
        length = np.repeat(np.linalg.norm(step.size.reshape(2, 3), axis=1), 3)
        allowances = share * length, _RETURN_SIGMAS * step.sigma, self._least / 2
        tolerance = np.max(allowances, axis=0)
        miss = _sum(away, step.size)
        is_nearer = np.linalg.norm(miss / tolerance) < np.linalg.norm(step.size / tolerance)
        return bool(is_nearer and (np.abs(miss) <= tolerance).all())

    def choose_datums(self) -> None:
        """Choose each stay's datum with hindsight, once the run has ended.

        The level that was held longest is the datum from `max_step_s` before it was first held to
        as long after it was last held. The next longest has what is left, and so on. So steps that
        never return do not add up over a shift.
        """
        undecided = self.stays
        while undecided:
            datum = max((stay.level for stay in undecided), key=lambda level: level.held_s)
            own = [stay for stay in undecided if stay.level is datum]
            start_s, end_s = own[0].start_s - self._max_step_s, own[-1].end_s + self._max_step_s
            for stay in undecided:
                stay.datum = datum
            undecided = [stay for stay in undecided if stay.start_s < start_s or stay.end_s > end_s]


def _sum(offset: Array, step: Array) -> Array:
    """Add a step [6] to an offset [6]."""
    rotation = Rotation.from_rotvec(offset[3:]) * Rotation.from_rotvec(step[3:])
    return np.concatenate([offset[:3] + step[:3], rotation.as_rotvec()])


def _difference(offset: Array, start: Array) -> Array:
    """Find the step [6] that leads from `start` to `offset`."""
    return _sum(-start, offset)
