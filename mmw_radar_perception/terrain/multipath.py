"""Echoes that came by way of the bucket's steel, which seem to lie under the ground.

A bounce only lengthens a path. Its echoes form a small patch, sunk deeper under the ground on all
sides than any slope allows. The foot of a cliff has high ground on one side only.
"""

import math

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.airborne import SLACK, STEEP, LowestHeights

_REACH = 3  # bins each way; the window is wider than the patch that a bucket mirrors
_MAJORITY = 2  # the bins high over a patch must outnumber its own by this factor
_ONE_SIDED = 2 / math.pi  # the length of the mean unit vector towards a half plane


def floors(lowest: LowestHeights, bin_m: float) -> Array:
    """The height under which an echo in each bin came by a bounce; -inf for most bins.

    Only ground that was seen lately counts against a patch, since older ground may have been dug.
    """
    floor_m = np.full(lowest.new_m.shape, -np.inf)
    witness_m = np.where(np.isfinite(lowest.new_m), lowest.new_m, lowest.recent_m)
    _find_sunken(np.minimum(lowest.new_m, lowest.old_m), witness_m, bin_m, floor_m)
    return floor_m


def without_sunken(cells: Array, per_bin: int, floor_m: Array) -> tuple[Array, Array]:
    """A copy of the map without the cells that echoes put under the floor, and their indices."""
    row, column = np.indices(cells.shape) // per_bin
    sunken = (cells["range_m"] > 0) & (cells["z_m"] < floor_m[row, column])
    kept = cells.copy()
    kept["count"][sunken] = 0
    return kept, np.flatnonzero(sunken)


@njit(cache=True)
def _find_sunken(low_m: Array, witness_m: Array, bin_m: float, floor_m: Array) -> None:
    least_wall_m = (STEEP + SLACK) * bin_m
    for row in range(_REACH, len(low_m) - _REACH):
        for column in range(_REACH, low_m.shape[1] - _REACH):
            z_m = low_m[row, column]
            if z_m == np.inf:
                continue
            walls = patch = 0
            north = east = 0.0
            for i in range(-_REACH, _REACH + 1):
                for j in range(-_REACH, _REACH + 1):
                    rise_m = witness_m[row + i, column + j] - z_m
                    if low_m[row + i, column + j] - z_m < least_wall_m:
                        patch += 1
                    elif rise_m < np.inf:
                        distance = math.hypot(i, j)
                        if rise_m > (STEEP * distance + SLACK) * bin_m:
                            walls, north, east = (
                                walls + 1,
                                north + i / distance,
                                east + j / distance,
                            )
            if walls > _MAJORITY * patch and math.hypot(north, east) < _ONE_SIDED * walls:
                floor_m[row, column] = z_m + least_wall_m
