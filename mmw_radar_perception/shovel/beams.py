"""The radar's measurements of one pass of the bucket, as beams in the bucket's frame.

A beam is one sweep's line of sight. It either has an echo from the bucket or its load, or is a
miss: it went past. Misses are kept, because they show where the bucket's outline is.

A sweep is one ramp of the radar's frequency, which measures along one direction. A pass is one
crossing of the scanned plane by the bucket. The bucket's frame is that of its mesh, with z up out
of the mouth, so the beams point downward. A height is a z in that frame.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array, Table, concatenate
from mmw_radar_perception.geometry.poses import SitePoints

# The standard deviation of an echo's range from a surface square to the beam. Empirical: it is a
# third of the shovel profile's range bin.
RANGE_SIGMA_M = 0.05
# Its multiples, modulo 1, spread evenly over 0 to 1 in no regular order.
GOLDEN_RATIO_CONJUGATE = (5**0.5 - 1) / 2

_SAME_DIRECTION = 1e-4  # the unit vectors of one sweep's echoes differ by less, from rounding
_MIN_DESCENT = 0.05  # a flatter beam is taken to descend this much, so that it meets every plane
_THINNING_CELL_M = 0.1  # about the width of the beam's spot
_CELLS_PER_ROW = 1e4  # for numbering cells: far more than span any bucket

# Inferring the misses that left no point. Empirical.
_MIN_BEAMS_TO_INFER = 20
_MAX_RECORDED_MISSES = 0.05  # with a larger fraction, the ground is evidently in range
_CONSECUTIVE_PERIODS = 1.5  # beams closer in time than this have no sweep between them
_MISSES_PER_SIDE = 3


@dataclass(frozen=True, eq=False)
class Beams(Table):
    """Beams in the bucket's frame, one a row.

    Attributes:
        origin_m: [n, 3] where the radar was.
        direction: [n, 3] unit vectors along the beams' axes.
        range_m: [n] to the strongest echo in or around the bucket. Infinite for a miss.
        power_db: [n] of that echo. It means nothing for a miss.
        time_s: [n] of the sweeps.
    """

    origin_m: Array
    direction: Array
    range_m: Array
    power_db: Array
    time_s: Array

    @classmethod
    def through_box(cls, points: SitePoints, low_m: Array, high_m: Array) -> "Beams":
        """Make one beam of each sweep whose line of sight crosses a box round the bucket.

        A sweep's strongest echo in the box gives the range. A sweep with none there but one
        beyond is a miss. One whose echoes all lie in front was blocked, and is left out.

        Args:
            points: Echoes in the bucket's frame, with those of each sweep next to each other.
                Their `direction` [n, 3] is the unit vector from the radar.
            low_m: [3] the box's least x, y and z.
            high_m: [3] its greatest.
        """
        origin_m = points.xyz_m - points.direction * points.range_m[:, None]
        entry_m, exit_m = _intersect_box(origin_m, points.direction, low_m, high_m)
        crosses_box = np.maximum(entry_m, 0) < exit_m
        unoccluded = points.range_m >= entry_m
        in_box = unoccluded & (points.range_m <= exit_m)
        beyond_box = points.range_m > exit_m

        # The sort leaves each sweep's rows where they are, with its best echo in the last of them.
        sweep = _number_sweeps(points)
        by_preference = np.lexsort((points.power_db, beyond_box, in_box, sweep))  # last key first
        last_of_sweep = np.diff(sweep, append=np.inf) > 0
        best = by_preference[last_of_sweep]

        range_m = np.where(in_box, points.range_m, np.inf)
        beams = cls(origin_m, points.direction, range_m, points.power_db, points.time_s)
        usable = crosses_box & unoccluded
        return beams[best[usable[best]]]  # indexing a `Table` selects those rows of every field

    @property
    def has_echo(self) -> Array:
        """[n] False for a miss."""
        return np.isfinite(self.range_m)

    def points_at(self, range_m: Array) -> Array:
        """Return the point [n, 3] on each beam at its own one of these ranges [n]."""
        return self.origin_m + self.direction * range_m[:, None]

    def points_at_height(self, z_m: float) -> Array:
        """Return the point [n, 3] where each beam crosses the level plane at this height."""
        descent = np.minimum(self.direction[:, 2], -_MIN_DESCENT)
        return self.points_at((z_m - self.origin_m[:, 2]) / descent)

    def transformed(self, motion: Array, pivot_m: Array) -> "Beams":
        """Rotate the beams about a point, and then translate them.

        Args:
            motion: [6] the translation (m), followed by the rotation vector (rad).
            pivot_m: [3] the centre of the rotation.
        """
        translation_m, rotation_vector = motion[:3], motion[3:]
        rotate_rows = Rotation.from_rotvec(rotation_vector).as_matrix().T
        origin_m = (self.origin_m - pivot_m) @ rotate_rows + pivot_m + translation_m
        return replace(self, origin_m=origin_m, direction=self.direction @ rotate_rows)

    def thinned(self, z_m: float, max_count: int) -> "Beams":
        """Keep at most `max_count` beams, spread evenly over a level plane (stratified sampling).

        Every cell of the plane gives one beam before any gives a second, so a bucket that stops
        in the scan plane does not crowd out the rest of its pass. The beams keep their order.

        Args:
            z_m: The plane's height.
            max_count: How many to keep.
        """
        cell = cell_numbers(self.points_at_height(z_m), _THINNING_CELL_M)
        by_cell = np.argsort(cell, kind="stable")
        sorted_cell = cell[by_cell]
        index = np.arange(len(self))
        first_of_cell = np.searchsorted(sorted_cell, sorted_cell)
        rank_in_cell = index - first_of_cell
        tie_break = index * GOLDEN_RATIO_CONJUGATE % 1  # under 1, so it only shuffles equal ranks
        chosen = np.argsort(rank_in_cell + tie_break)[:max_count]
        return self[np.sort(by_cell[chosen])]

    def with_inferred_misses(self) -> "Beams":
        """Add the misses that left no point, because no ground lay in range behind the bucket.

        They show as gaps in the beams' times. The scan is extrapolated a few sweeps into each
        gap, from both sides, and past the first and last beams. Nothing is added if enough misses
        were recorded, or if the beams are too few or too many of them share a time.

        Returns:
            These beams, which must be in order of time, followed by the new ones. Each of those has
            the origin, time and power of the beam that it was extrapolated from.
        """
        if len(self) < _MIN_BEAMS_TO_INFER or np.mean(~self.has_echo) > _MAX_RECORDED_MISSES:
            return self
        interval_s = np.diff(self.time_s)
        period_s = float(np.median(interval_s))
        if not period_s > 0:
            return self
        step = self._direction_steps(interval_s < _CONSECUTIVE_PERIODS * period_s)
        gap_after_s = np.append(interval_s, np.inf)
        gap_before_s = np.append(np.inf, interval_s)

        parts = [self]
        for sign, gap_s in ((1, gap_after_s), (-1, gap_before_s)):
            for sweeps in range(1, _MISSES_PER_SIDE + 1):
                # Each side fills its own half of a gap, so its k-th sweep needs a gap of 2k
                # periods. The quarter period gives one in the very middle to the earlier side.
                has_room = gap_s > (2 * sweeps - sign / 4) * period_s
                direction = (self.direction + sign * sweeps * step)[has_room]
                direction /= np.linalg.norm(direction, axis=1, keepdims=True)
                no_echo = np.full(len(direction), np.inf)
                parts.append(replace(self[has_room], direction=direction, range_m=no_echo))
        return concatenate(parts)

    def _direction_steps(self, is_consecutive: Array) -> Array:
        """Estimate the change of direction [n, 3] per sweep at each beam, from a nearby pair.

        That is the first pair of consecutive beams that ends at this beam or later, or with none,
        the last pair of all.

        Args:
            is_consecutive: [n - 1] whether each beam and the next are of consecutive sweeps.
        """
        pair_starts = np.flatnonzero(is_consecutive)
        previous_beam = np.arange(len(self)) - 1
        nearest = pair_starts.take(np.searchsorted(pair_starts, previous_beam), mode="clip")
        return self.direction[nearest + 1] - self.direction[nearest]


def cell_numbers(points_m: Array, cell_m: float) -> Array:
    """Number the square cells of the xy plane, and return that [n] of each point [n, 2 or 3]."""
    return np.floor(points_m[:, :2] / cell_m) @ [1, _CELLS_PER_ROW]


def _intersect_box(
    origin_m: Array, direction: Array, low_m: Array, high_m: Array
) -> tuple[Array, Array]:
    """Find the ranges at which rays enter and leave an axis-aligned box, by the slab method.

    Along each axis a ray is between the box's two faces for one interval of range. It is in the box
    where all three intervals overlap.

    Args:
        origin_m: [n, 3]
        direction: [n, 3] unit vectors.
        low_m: [3] the box's least x, y and z.
        high_m: [3] its greatest.

    Returns:
        The entry [n] and the exit [n]. For a ray that misses, the entry lies beyond the exit.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        to_faces_m = (np.array([low_m, high_m])[:, None] - origin_m) / direction
    # `to_faces_m` is [2 faces, n, 3 axes].
    entry_m = to_faces_m.min(axis=0).max(axis=1)
    exit_m = to_faces_m.max(axis=0).min(axis=1)
    return entry_m, exit_m


def _number_sweeps(points: SitePoints) -> Array:
    """Give each point its sweep's number. A new time or a new direction starts a new sweep."""
    new_direction = np.abs(np.diff(points.direction, axis=0)).max(axis=1) > _SAME_DIRECTION
    new_time = np.diff(points.time_s) != 0
    starts_sweep = np.ones(len(points), bool)
    starts_sweep[1:] = new_direction | new_time
    return np.cumsum(starts_sweep)
