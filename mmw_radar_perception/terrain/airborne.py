"""Telling ground from what hangs over it, seen from overhead, with no model of the machine.

Ground has support: a point too high over its neighbours for any slope is in the air, unless gentle
steps join it to sound ground, as they join the crest of a cliff to the bench behind.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array

BIN_M = 2.0  # about; a bin is a whole number of cells
STEEP, _GENTLE = 1.2, 0.85  # 50°, and a little over the angle of repose
SLACK = 0.75  # bins of height, for relief inside a bin and for noise
_MAY_RISE_M = 4.0  # over the map, between two batches
_RECENT_S = 30.0  # half a dig cycle


class LowestHeights(NamedTuple):
    """In each bin [north, east]; infinite where it has none."""

    old_m: Array  # of the map's cells
    recent_m: Array  # of those that were seen lately
    new_m: Array  # of the batch's points


def lowest_heights(
    cells: Array, per_bin: int, bins: Array, z_m: Array, time_s: float
) -> LowestHeights:
    """Reduce the map's cells, and points in bins [east, north], to the lowest of each bin."""
    bin_of = np.arange(max(cells.shape)) // per_bin
    shape = bin_of[len(cells) - 1] + 1, bin_of[cells.shape[1] - 1] + 1
    lowest = LowestHeights(*np.full((3, *shape), np.inf))
    _lowest(cells, bin_of, bins, z_m, time_s, *lowest)
    return lowest


def ceilings(lowest: LowestHeights, bin_m: float) -> Array:
    """The greatest height that ground can have in each bin, by the map and the new points."""
    old, new = lowest.old_m, lowest.new_m
    ceiling = np.full(new.shape, np.inf)
    limit = np.minimum(new, old + _MAY_RISE_M) + SLACK * bin_m
    _lower_to_cones(limit, STEEP * bin_m)
    height = np.where(np.isfinite(new), new, old)
    unsupported = np.isfinite(height) & (height > limit)
    # At the edges, the support may lie outside.
    unsupported[:2] = unsupported[-2:] = unsupported[:, :2] = unsupported[:, -2:] = False
    ground = np.where(np.isfinite(height) & ~unsupported, height, -np.inf)
    _attach(ground, height, np.flatnonzero(unsupported), _GENTLE * bin_m)
    top = np.maximum(np.maximum(ground[:-2], ground[1:-1]), ground[2:])
    top = np.maximum(np.maximum(top[:, :-2], top[:, 1:-1]), top[:, 2:])
    ceiling[1:-1, 1:-1] = np.where(top > -np.inf, top + SLACK * bin_m, limit[1:-1, 1:-1])
    return ceiling


@njit(cache=True)
def _lowest(
    cells: Array,
    bin_of: Array,
    bins: Array,
    z_m: Array,
    time_s: float,
    old: Array,
    recent: Array,
    new: Array,
) -> None:
    for row in range(len(cells)):
        for column in range(cells.shape[1]):
            cell, at = cells[row, column], (np.uint64(bin_of[row]), np.uint64(bin_of[column]))
            if cell["count"]:
                old[at] = min(old[at], cell["z_m"])
                if abs(time_s - cell["seen_s"]) < _RECENT_S:
                    recent[at] = min(recent[at], cell["z_m"])
    for n in range(len(z_m)):
        if z_m[n] < new[bins[n, 1], bins[n, 0]]:
            new[bins[n, 1], bins[n, 0]] = z_m[n]


@njit(cache=True)
def _lower_to_cones(limit: Array, rise: float) -> None:
    """To the lowest of the cones that open upwards from every bin (a chamfer transform)."""
    rows, columns = limit.shape
    for step, first_row, first_column in ((1, 1, 1), (-1, rows - 2, columns - 2)):
        for i in range(first_row, first_row + step * (rows - 2), step):
            for j in range(first_column, first_column + step * (columns - 2), step):
                straight = min(limit[i - step, j], limit[i, j - step]) + rise
                diagonal = min(limit[i - step, j - 1], limit[i - step, j + 1]) + 1.414 * rise
                limit[i, j] = min(limit[i, j], min(straight, diagonal))


@njit(cache=True)
def _attach(ground: Array, height: Array, unsupported: Array, rise: float) -> None:
    """Give each unsupported bin its height back once ground within two bins is nearly as high."""
    grown = True
    while grown:
        grown = False
        for n in range(1 - len(unsupported), len(unsupported)):  # there and back
            row, column = divmod(unsupported[abs(n)], height.shape[1])
            for i in range(row - 2, row + 3):
                for j in range(column - 2, column + 3):
                    if ground[row, column] < height[row, column] <= ground[i, j] + rise:
                        ground[row, column], grown = height[row, column], True
