"""A slope-based ground filter: the heights between which ground can lie, seen from overhead.

It works on the lowest height in each *bin*, a square about 2 m wide, and needs no model of the
machine. Both limits follow from the steepest slope that ground is taken to have:

- The *ceiling*. A bin that is higher over its neighbours than that slope allows is unsupported: it
  holds a rope, a bucket or falling earth. The crest of a cliff is unsupported too, but region
  growing wins it back, since gentle steps join it to the level ground behind.
- The *floor*. An echo that bounced off the bucket's steel has a longer path, and so seems to lie
  under the ground. Such multipath echoes form a small pit, with too steep a wall on every side.
  The foot of a cliff differs in having high ground on one side only.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.classification.bins import Bins

# The limits are empirical, chosen on simulated digging.
_MAX_SLOPE = 1.2  # 50°
_GENTLE_SLOPE = 0.85  # 40°, a little steeper than loose earth can lie
_TOLERANCE_BINS = 0.75  # a height, in bin widths, that allows for noise and for relief in a bin
_MAX_RISE_M = 4.0  # by which ground can rise over the map between two batches
_RECENT_S = 30.0  # half a dig cycle; ground seen longer ago may have been dug since

_DIAGONAL_BINS = 1.414  # the distance between bins that touch at a corner
_GROWING_RADIUS_BINS = 2  # so that a region can grow across one empty bin

_PIT_RADIUS_BINS = 3  # this neighbourhood is wider than the patch that a bucket mirrors
_WALL_BINS_PER_PIT_BIN = 2  # a pit's wall must outnumber its bottom by more than this factor
HALF_PLANE_RESULTANT = 2 / math.pi  # the length of the mean of unit vectors over a half circle


class LowestHeights(NamedTuple):
    """The lowest height in each bin [rows, columns], which is infinite if the bin has none.

    Attributes:
        mapped_m: Among the map's cells.
        recently_mapped_m: Among those cells that were seen lately.
        new_m: Among the points of the batch.
    """

    mapped_m: Array
    recently_mapped_m: Array
    new_m: Array


def find_lowest_heights(cells: Array, bins: Bins, z_m: Array, time_s: float) -> LowestHeights:
    """Reduce the map's cells and a batch's points to the lowest of each bin.

    Args:
        cells: [rows, columns] The part of the map that the bins cover. A cell holds its echoes'
            `count`, their mean height `z_m`, and the time of the last one, `seen_s`.
        z_m: [points] The height of each point, or infinity for one that is to be ignored.
        time_s: The end of the batch.
    """
    lowest = LowestHeights(*np.full((3, *bins.shape), np.inf))
    _lower_to_cells(lowest.mapped_m, lowest.recently_mapped_m, cells, bins.of_cell, time_s)
    _lower_to_points(lowest.new_m, bins.point_row, bins.point_column, z_m)
    return lowest


def ground_ceilings(lowest: LowestHeights, bin_m: float) -> Array:
    """Find the greatest height that ground can have in each bin.

    That is a little over the highest supported ground in the bin and its eight neighbours. Where
    they hold none, it is the height that the steepest slope could reach from other bins.

    Returns:
        [rows, columns] Heights in metres. The outermost bins have no ceiling: it is infinite.
    """
    tolerance_m = _TOLERANCE_BINS * bin_m
    # The slope limit is the lower envelope of cones of the steepest slope, one standing on each
    # bin. A cone on the map is raised, since ground may have been dumped there since.
    slope_limit_m = np.minimum(lowest.new_m, lowest.mapped_m + _MAX_RISE_M) + tolerance_m
    _erode_by_cone(slope_limit_m, _MAX_SLOPE * bin_m)

    height_m = np.where(np.isfinite(lowest.new_m), lowest.new_m, lowest.mapped_m)
    ground_m = _supported_ground(height_m, slope_limit_m, bin_m)

    highest_m = _maximum_3_by_3(ground_m)
    ground_is_near = highest_m > -np.inf
    interior = np.s_[1:-1, 1:-1]
    ceiling_m = np.full(height_m.shape, np.inf)
    ceiling_m[interior] = np.where(ground_is_near, highest_m + tolerance_m, slope_limit_m[interior])
    return ceiling_m


def undercutting_heights(ground_m: Array, bin_m: float) -> Array:
    """Find the height in each bin under which a mapped cell puts a ceiling below this ground.

    Args:
        ground_m: [rows, columns] The lowest new ground in each bin, or inf if it has none.
    """
    # The upper envelope of cones that hang from the ground is the lower one, upside down.
    depth_m = np.pad(np.where(np.isfinite(ground_m), -ground_m, np.inf), 1, constant_values=np.inf)
    _erode_by_cone(depth_m, _MAX_SLOPE * bin_m)
    return -depth_m[1:-1, 1:-1] - _MAX_RISE_M


def multipath_floors(lowest: LowestHeights, bin_m: float) -> Array:
    """Find the height in each bin under which an echo must have come by multipath.

    Only ground that was seen lately counts as a pit's wall, since older ground may have been dug.

    Returns:
        [rows, columns] Heights in metres, which are -inf in every bin that is not in a pit.
    """
    bottom_m = np.minimum(lowest.new_m, lowest.mapped_m)
    current_m = np.where(np.isfinite(lowest.new_m), lowest.new_m, lowest.recently_mapped_m)
    floor_m = np.full(bottom_m.shape, -np.inf)
    _raise_floors_in_pits(floor_m, bottom_m, current_m, bin_m)
    return floor_m


def _supported_ground(height_m: Array, slope_limit_m: Array, bin_m: float) -> Array:
    """Keep the heights that are under the slope limit, or joined to such by gentle steps.

    Args:
        height_m: [rows, columns] The lowest height in each bin, or inf if it has none.
        slope_limit_m: [rows, columns] The height that the steepest slope could reach there.

    Returns:
        [rows, columns] Those heights, and -inf in the other bins.
    """
    occupied = np.isfinite(height_m)
    unsupported = occupied & (height_m > slope_limit_m)
    # Near the window's edge, a bin's support may lie outside.
    edge = _GROWING_RADIUS_BINS
    unsupported[:edge] = unsupported[-edge:] = False
    unsupported[:, :edge] = unsupported[:, -edge:] = False

    ground_m = np.where(occupied & ~unsupported, height_m, -np.inf)
    _grow_ground(ground_m, height_m, np.flatnonzero(unsupported), _GENTLE_SLOPE * bin_m)
    return ground_m


def _maximum_3_by_3(grid: Array) -> Array:
    """Return the maximum of each 3 × 3 neighbourhood, as [rows - 2, columns - 2]."""
    of_rows = np.maximum(np.maximum(grid[:-2], grid[1:-1]), grid[2:])
    return np.maximum(np.maximum(of_rows[:, :-2], of_rows[:, 1:-1]), of_rows[:, 2:])


@njit(cache=True)
def _lower_to_cells(
    mapped_m: Array, recently_mapped_m: Array, cells: Array, bin_of_cell: Array, time_s: float
) -> None:
    """Lower each bin of the two grids, in place, to its lowest cell and its lowest recent cell.

    Args:
        bin_of_cell: The bin's row for each row of `cells`, and its column for each column.
    """
    for row in range(len(cells)):
        for column in range(cells.shape[1]):
            cell = cells[row, column]
            # Unsigned indices spare numba its check for negative ones.
            own_bin = np.uint64(bin_of_cell[row]), np.uint64(bin_of_cell[column])
            if cell["count"]:
                mapped_m[own_bin] = min(mapped_m[own_bin], cell["z_m"])
                if abs(time_s - cell["seen_s"]) < _RECENT_S:
                    recently_mapped_m[own_bin] = min(recently_mapped_m[own_bin], cell["z_m"])


@njit(cache=True)
def _lower_to_points(lowest_m: Array, rows: Array, columns: Array, z_m: Array) -> None:
    """Lower each bin, in place, to its lowest point. The other three arrays are [points]."""
    for n in range(len(z_m)):
        if z_m[n] < lowest_m[rows[n], columns[n]]:
            lowest_m[rows[n], columns[n]] = z_m[n]


@njit(cache=True)
def _erode_by_cone(limit_m: Array, rise_m: float) -> None:
    """Lower the bins in place until none is more than `rise_m` a bin over any other.

    This is a chamfer distance transform: one pass forwards through the rows, and one back. The
    outermost bins are left as they are.
    """
    rows, columns = limit_m.shape
    # A pass covers the inner bins, 1 to rows - 2 and 1 to columns - 2. It compares each with the
    # four neighbours that it has passed: one in the same row, and three in the row before.
    for step, first_row, first_column in ((1, 1, 1), (-1, rows - 2, columns - 2)):
        for i in range(first_row, first_row + step * (rows - 2), step):
            for j in range(first_column, first_column + step * (columns - 2), step):
                straight_m = min(limit_m[i - step, j], limit_m[i, j - step]) + rise_m
                corner_m = min(limit_m[i - step, j - 1], limit_m[i - step, j + 1])
                diagonal_m = corner_m + _DIAGONAL_BINS * rise_m
                limit_m[i, j] = min(limit_m[i, j], min(straight_m, diagonal_m))


@njit(cache=True)
def _grow_ground(ground_m: Array, height_m: Array, unsupported: Array, max_step_m: float) -> None:
    """Accept each unsupported bin that is at most a step over nearby ground, until none is left.

    Args:
        ground_m: [rows, columns] The height of each accepted bin, else -inf. Updated in place.
        height_m: [rows, columns] The height of every bin.
        unsupported: The flat indices of the bins to try, none within the radius of the edge.
        max_step_m: How far a bin may rise over accepted ground within `_GROWING_RADIUS_BINS`.
    """
    radius = _GROWING_RADIUS_BINS
    grown = True
    while grown:
        grown = False
        # Backwards and then forwards through the list, so that a region grows quickly either way.
        for n in range(1 - len(unsupported), len(unsupported)):
            row, column = divmod(unsupported[abs(n)], height_m.shape[1])
            own_m = height_m[row, column]
            for i in range(row - radius, row + radius + 1):
                for j in range(column - radius, column + radius + 1):
                    accepted = ground_m[row, column] == own_m
                    if not accepted and own_m <= ground_m[i, j] + max_step_m:
                        ground_m[row, column] = own_m
                        grown = True


@njit(cache=True)
def _raise_floors_in_pits(floor_m: Array, bottom_m: Array, current_m: Array, bin_m: float) -> None:
    """Set the floor, in place, of each bin that has too steep a wall on all sides.

    Of the bins round it, those about as low are the pit's bottom, and those that rise from it too
    steeply are its wall. The wall must outnumber the bottom, and reach more than half way round.
    It does if the mean of the unit vectors towards it is shorter than that of a half circle.

    Args:
        floor_m: [rows, columns] The result. In a pit it is the least height that a wall can have.
        bottom_m: [rows, columns] The lowest height in each bin, of any age.
        current_m: [rows, columns] The lowest height that is new, or else recent.
    """
    radius = _PIT_RADIUS_BINS
    min_wall_m = (_MAX_SLOPE + _TOLERANCE_BINS) * bin_m
    for row in range(radius, len(bottom_m) - radius):
        for column in range(radius, bottom_m.shape[1] - radius):
            z_m = bottom_m[row, column]
            if z_m == np.inf:
                continue
            wall_bins = pit_bins = 0
            north = east = 0.0  # the sum of the unit vectors towards the wall's bins
            for i in range(-radius, radius + 1):
                for j in range(-radius, radius + 1):
                    rise_m = current_m[row + i, column + j] - z_m
                    if bottom_m[row + i, column + j] - z_m < min_wall_m:
                        pit_bins += 1
                    elif rise_m < np.inf:
                        distance = math.hypot(i, j)
                        if rise_m > (_MAX_SLOPE * distance + _TOLERANCE_BINS) * bin_m:
                            wall_bins += 1
                            north += i / distance
                            east += j / distance
            mostly_wall = wall_bins > _WALL_BINS_PER_PIT_BIN * pit_bins
            if mostly_wall and math.hypot(north, east) < HALF_PLANE_RESULTANT * wall_bins:
                floor_m[row, column] = z_m + min_wall_m
