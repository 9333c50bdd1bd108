"""Where new points from overhead contradict the map: ground that was dug or dumped on."""

import math

import numpy as np
from numba import njit
from scipy import ndimage

from mmw_radar_core.arrays import Array

OUTLIER_M = 1.0  # one point this far from the map, and 4 sigmas, contradicts it
CHANGE_M = 0.4  # so does this much in the mean of a neighbourhood
_SIGMAS = 4.0
LEAST_POINTS = 3
_RENEWED_S = 10.0  # cells cleared this lately already hold the new ground
_CONFIRMED_S = 2.0
_NEAR, _BESIDE, _CHANGED = 1, 2, 3
_HANGING, _OUTDATED = 1, 2


@njit(cache=True, fastmath={"reassoc", "contract"})
def rises(cells: Array, cell_m: float, grid: Array, z_m: Array, variance: Array) -> Array:
    """How far each point is over the nearest cell, along the local plane; and the variance.

    The variance is infinite where the map has nothing near. One cell sets the level, so that a
    stale one cannot hide among fresh neighbours.
    """
    found, reach = np.zeros((2, len(grid))), min(max(round(2 / cell_m), 1), 3)
    for n in range(len(grid)):
        column, row = int(grid[n, 0]), int(grid[n, 1])
        count = x = y = z = xx = xy = yy = xz = yz = 0.0
        nearest, near_x, near_y, near_z, near_weight = np.inf, 0.0, 0.0, 0.0, 1.0
        for i in range(row - reach, row + reach + 1):
            for j in range(column - reach, column + reach + 1):
                cell = cells[np.uint64(i), np.uint64(j)]
                if cell["count"]:
                    dx = (j + 0.5 + cell["east"] - grid[n, 0]) * cell_m
                    dy = (i + 0.5 + cell["north"] - grid[n, 1]) * cell_m
                    dz = cell["z_m"] - z_m[n]
                    count, x, y, z = count + 1, x + dx, y + dy, z + dz
                    xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
                    xz, yz = xz + dx * dz, yz + dy * dz
                    if dx * dx + dy * dy < nearest:
                        nearest, near_x, near_y, near_z = dx * dx + dy * dy, dx, dy, dz
                        near_weight = cell["weight"]
        found[1, n] = np.inf
        if count:
            xx, yy, xy = xx - x * x / count + 0.2, yy - y * y / count + 0.2, xy - x * y / count
            xz, yz, scale = xz - x * z / count, yz - y * z / count, 1 / (xx * yy - xy * xy)
            east, north = (yy * xz - xy * yz) * scale, (xx * yz - xy * xz) * scale
            slope_variance = 0.05 + 0.15 * (xx + yy) * scale + 0.1 * (east**2 + north**2)
            found[0, n] = east * near_x + north * near_y - near_z
            found[1, n] = variance[n] + 1 / near_weight + slope_variance * nearest
    return found


def outlier_signs(rise: Array) -> Array:
    """+1 for each point that is well over the map, -1 well under it, else 0."""
    limit_m = np.maximum(OUTLIER_M, _SIGMAS * np.sqrt(rise[1]))
    return (rise[0] > limit_m).astype(np.int8) - (rise[0] < -limit_m)


def changed_bins(shape: tuple[int, ...], bins: Array, rise: Array, outlier_sign: Array) -> Array:
    """How far each bin has risen or fallen; zero unless its neighbourhood agrees."""
    at = bins[:, 1] * shape[1] + bins[:, 0]
    weight, total, votes = (
        np.bincount(at, values, shape[0] * shape[1]).reshape(shape)
        for values in (1 / rise[1], rise[0] / rise[1], outlier_sign)
    )
    return _agreed(weight, total, votes, np.zeros(shape))


@njit(cache=True)
def _agreed(weight: Array, total: Array, votes: Array, change_m: Array) -> Array:
    for row in range(1, len(total) - 1):
        for column in range(1, total.shape[1] - 1):
            if abs(total[row, column]) > CHANGE_M * weight[row, column]:
                sign = 1 if total[row, column] > 0 else -1
                near_weight = near_total = near_votes = 0.0
                for i in range(row - 1, row + 2):
                    for j in range(column - 1, column + 2):
                        near_weight += weight[i, j]
                        near_total += sign * total[i, j]
                        near_votes += sign * votes[i, j]
                # The points of a bin share the errors of the cells that they are held against.
                needed = max(CHANGE_M * near_weight, 1.5 * _SIGMAS * math.sqrt(near_weight))
                if near_total > needed or (near_votes >= LEAST_POINTS and votes[row, column]):
                    change_m[row, column] = abs(total[row, column]) / weight[row, column]
    return change_m


def stale_cells(
    cells: Array, per_bin: int, change_m: Array, ceiling: Array, time_s: float
) -> tuple[Array, Array]:
    """Flat indices of the cells in or round a changed bin, and of the others over the ceiling.

    A deep change cannot end abruptly, so it reaches a bin farther for each 2 m of depth. That far,
    only cells that the beam has not just confirmed are given up.
    """
    zone = np.zeros(change_m.shape, np.int8)
    if change_m.any():
        reach = np.where(change_m > 0, np.minimum(1 + change_m // 2, 4), -1)
        for _ in range(int(reach.max())):
            reach = np.maximum(reach, ndimage.maximum_filter(reach, 3) - 1)
        zone[reach >= 0] = _NEAR
        zone[ndimage.maximum_filter(change_m, 3) > 0] = _BESIDE
        zone[change_m > 0] = _CHANGED
    marks = np.empty(cells.shape, np.int8)
    _mark_stale(marks, cells, np.arange(max(cells.shape)) // per_bin, zone, ceiling, time_s)
    stale = np.flatnonzero(marks != 0)
    hanging = marks.flat[stale] == _HANGING
    return stale[~hanging], stale[hanging]


@njit(cache=True)
def _mark_stale(
    marks: Array, cells: Array, bin_of: Array, zone: Array, ceiling: Array, time_s: float
) -> None:
    for row in range(len(cells)):
        for column in range(cells.shape[1]):
            cell, at = cells[row, column], (np.uint64(bin_of[row]), np.uint64(bin_of[column]))
            marks[row, column] = _HANGING * ((cell["count"] > 0) & (cell["z_m"] > ceiling[at]))
            if zone[at]:
                renewed = cell["cleared_s"] != 0 and abs(time_s - cell["cleared_s"]) < _RENEWED_S
                confirmed = zone[at] == _NEAR and abs(time_s - cell["seen_s"]) < _CONFIRMED_S
                if zone[at] == _CHANGED or not (renewed or confirmed):
                    marks[row, column] = _OUTDATED
