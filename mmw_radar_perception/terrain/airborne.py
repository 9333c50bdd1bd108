"""Telling ground from what hangs over it, with no model of the machine.

Ground has company: a point alone in space is a false alarm. And ground has support: a point too
high over its neighbours for any slope is in the air, unless gentle steps join it to sound ground,
as they join the crest of a cliff to the bench behind.
"""

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array

BIN_M = 2.0  # about; a bin is a whole number of cells
_STEEP, _GENTLE = 1.2, 0.85  # 50°, and a little over the angle of repose
_SLACK = 0.75  # bins of height, for relief inside a bin and for noise
_MAY_RISE_M = 4.0  # over the map, between two looks
_WRAP = 64  # voxels this far apart share a counter


@njit(cache=True)
def company(xyz_m: Array) -> Array:
    """How many points, itself included, lie in the 27 voxels round each."""
    counts = np.zeros((_WRAP, _WRAP, _WRAP // 2), np.uint8)
    voxels, found = np.floor(xyz_m / BIN_M).astype(np.int64), np.zeros(len(xyz_m), np.int64)
    for n in range(len(voxels)):
        at = voxels[n, 0] % _WRAP, voxels[n, 1] % _WRAP, voxels[n, 2] % (_WRAP // 2)
        counts[at] += counts[at] < 255
    for n in range(len(voxels)):
        for x in range(voxels[n, 0] - 1, voxels[n, 0] + 2):
            for y in range(voxels[n, 1] - 1, voxels[n, 1] + 2):
                for z in range(voxels[n, 2] - 1, voxels[n, 2] + 2):
                    found[n] += counts[x % _WRAP, y % _WRAP, z % (_WRAP // 2)]
    return found


@njit(cache=True)
def ceilings(cells: Array, per_bin: int, bin_m: float, bins: Array, z_m: Array) -> Array:
    """The greatest height that ground can have in each bin, by the map and these new points."""
    shape = (len(cells) - 1) // per_bin + 1, (cells.shape[1] - 1) // per_bin + 1
    old, new = np.full(shape, np.inf), np.full(shape, np.inf)
    across = np.arange(cells.shape[1]) // per_bin
    for row in range(len(cells)):
        down = row // per_bin
        for column, at in enumerate(across):
            if cells[row, column]["count"]:
                old[down, at] = min(old[down, at], cells[row, column]["z_m"])
    for n in range(len(z_m)):
        new[bins[n, 1], bins[n, 0]] = min(new[bins[n, 1], bins[n, 0]], z_m[n])
    limit = _cones(np.minimum(new, old + _MAY_RISE_M), _STEEP * bin_m)
    ground = _supported(np.where(np.isfinite(new), new, old), limit + _SLACK * bin_m, bin_m)
    ceiling = np.full(shape, np.inf)  # the border is not judged: its support may lie outside
    for row in range(1, shape[0] - 1):
        for column in range(1, shape[1] - 1):
            top = -np.inf
            for i in range(row - 1, row + 2):
                top = max(top, ground[i, column - 1], ground[i, column], ground[i, column + 1])
            ceiling[row, column] = (top if top > -np.inf else limit[row, column]) + _SLACK * bin_m
    return ceiling


@njit(cache=True)
def _cones(height: Array, rise: float) -> Array:
    """The lowest of the cones that open upwards from every bin (a chamfer transform)."""
    rows, columns = height.shape
    limit = np.full((rows + 2, columns + 2), np.inf)
    limit[1:-1, 1:-1] = height
    for step, first_row, first_column in ((1, 1, 1), (-1, rows, columns)):
        for i in range(first_row, first_row + step * rows, step):
            for j in range(first_column, first_column + step * columns, step):
                straight = min(limit[i - step, j], limit[i, j - step]) + rise
                diagonal = min(limit[i - step, j - 1], limit[i - step, j + 1]) + 1.414 * rise
                limit[i, j] = min(limit[i, j], straight, diagonal)
    return limit[1:-1, 1:-1]


@njit(cache=True)
def _supported(height: Array, limit: Array, bin_m: float) -> Array:
    """The height of each bin that is ground, and -inf elsewhere."""
    ground, doubtful = np.where(np.isfinite(height), height, -np.inf), []
    for row in range(2, len(height) - 2):
        for column in range(2, height.shape[1] - 2):
            if ground[row, column] > limit[row, column]:
                ground[row, column] = -np.inf
                doubtful.append((row, column))
    while True:
        left = []
        for row, column in doubtful[::-1]:  # each round runs the other way
            beside = ground[row - 2 : row + 3, column - 2 : column + 3].max()
            if height[row, column] <= beside + _GENTLE * bin_m:
                ground[row, column] = height[row, column]
            else:
                left.append((row, column))
        if len(left) == len(doubtful):
            return ground
        doubtful = left
