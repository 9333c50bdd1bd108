"""Change detection from overhead: where new points show that ground was dug or dumped on.

A point's *residual* is its height over the map. The residuals are pooled in *bins*, squares about
2 m wide. A bin has changed if its weighted mean residual is large and its neighbours bear that out.
The cells in and round it are then cleared, so that a long history does not delay the new height.

A *cell* of the map holds the mean of its echoes: their height `z_m`, its inverse variance `weight`,
and their offsets `east` and `north` from its centre, in cells. Rows run north, and columns east.
Its `count` of echoes is 0 if it is empty. `seen_s` is the time of its last echo, and `cleared_s`
that of its last clearing, or 0 if there was none. A *window* is a rectangle of cells.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.classification.bins import Bins

# All thresholds and variances here are empirical, chosen on simulated digging.
MIN_OUTLIER_M = 1.0  # a point agrees with the map under this residual; an outlier is over it
_OUTLIER_SIGMAS = 4.0  # an outlier's residual is also over this many of its sigmas
MIN_CHANGE_M = 0.4  # the least mean residual that counts as a change
MIN_OUTLIERS_FOR_CHANGE = 3  # so many outliers of one sign confirm a change
# The points of a bin share the errors of the cells that they are compared with. Their mean is
# therefore less certain than its weight says, and must pass a stricter test than one point.
_CHANGE_SIGMAS = 1.5 * _OUTLIER_SIGMAS

# The plane that gives the map's slope at a point.
_PLANE_RADIUS_M = 2.0
MAX_PLANE_RADIUS_CELLS = 3  # bounds the work for each point
_PLANE_RIDGE_M2 = 0.2  # draws the slope to level where the cells are few or in one line
_MIN_SLOPE_VARIANCE = 0.05  # a slope is in metres for each metre, so this has no unit
_PLANE_SCATTER_M2 = 0.15  # the variance of a cell's height about the plane
_RELATIVE_SLOPE_VARIANCE = 0.1  # times the slope squared: steep ground is rougher

# A deep change cannot end abruptly, so cells are cleared one bin farther for each step of depth.
_DEPTH_PER_BIN_M = 2.0
MAX_SPREAD_BINS = 4
_JUST_CLEARED_S = 10.0  # a cell that was cleared this lately already holds the new ground
_JUST_SEEN_S = 2.0  # a cell that was seen this lately is borne out by the current pass

# Where a bin lies: clear of any change, within a deep one's spread, next to one, or in one.
_UNAFFECTED, _IN_SPREAD, _ADJACENT, _CHANGED = range(4)
# What becomes of a cell.
_KEPT, _AIRBORNE, _OUTDATED = range(3)


class Residuals(NamedTuple):
    """How a batch's points differ from the map. Each array is [points].

    Attributes:
        height_m: The point's height over the map; zero where the map has nothing near.
        variance_m2: The variance of that; infinite where the map has nothing near.
        outlier_sign: +1 for an outlier over the map, -1 for one under it, and otherwise 0.
    """

    height_m: Array
    variance_m2: Array
    outlier_sign: Array

    def agree_with_map(self) -> Array:
        """Return the mask of the points that lie close to mapped ground."""
        return np.isfinite(self.variance_m2) & (np.abs(self.height_m) < MIN_OUTLIER_M)


class StaleCells(NamedTuple):
    """Cells that a batch contradicts, as flat indices into the window.

    Attributes:
        outdated: Those in or round a changed bin.
        airborne: Any others that are higher than ground can be.
    """

    outdated: Array
    airborne: Array


def compute_residuals(
    cells: Array, cell_m: float, positions: Array, z_m: Array, variance_m2: Array
) -> Residuals:
    """Compare each point with the nearest cell, carried to the point along the local slope.

    The slope is that of a least-squares plane through the cells round the point. The level comes
    from one cell alone, so that a stale cell cannot hide among fresh neighbours.

    Args:
        cells: [rows, columns] The map, to `MAX_PLANE_RADIUS_CELLS` beyond every point.
        positions: [points, 2] East and north of the south-west corner of `cells`, in cells.
        z_m: [points] The height of each point.
        variance_m2: [points] The variance of that height.

    Returns:
        The residuals. Their variance is the sum of the point's, the cell's, and that which the
        uncertain slope adds over the distance between the two.
    """
    height_m, total_variance_m2 = _residuals(cells, cell_m, positions, z_m, variance_m2)
    limit_m = np.maximum(MIN_OUTLIER_M, _OUTLIER_SIGMAS * np.sqrt(total_variance_m2))
    over, under = height_m > limit_m, height_m < -limit_m
    return Residuals(height_m, total_variance_m2, np.subtract(over, under, dtype=np.int8))


def detect_changes(bins: Bins, residuals: Residuals, ground: Array) -> Array:
    """Find the bins whose ground has moved, by the inverse-variance weighted mean residual.

    Args:
        ground: [points] Mask of the points to use.

    Returns:
        [bin rows, bin columns] How far each bin has risen or fallen, in metres and without a sign.
        It is zero unless the 3 × 3 bins round it confirm the change.
    """
    variance_m2 = np.where(ground, residuals.variance_m2, np.inf)
    outlier_sign = np.where(ground, residuals.outlier_sign, 0)
    weight, weighted_sum, net_outliers = bins.sum_points(
        1 / variance_m2, residuals.height_m / variance_m2, outlier_sign
    )
    change_m = np.zeros(bins.shape)
    _fill_confirmed_changes(change_m, weight, weighted_sum, net_outliers)
    return change_m


def find_stale_cells(
    cells: Array, bins: Bins, change_m: Array, ceiling_m: Array, time_s: float
) -> StaleCells:
    """Find the cells that a change has put out of date, and those that hang in the air.

    Every cell of a changed bin is out of date. So are those of the bins next to it, unless they
    were just cleared; and those within the spread of a deep change, unless they were just cleared
    or just seen.

    Args:
        cells: [rows, columns] The window of the map that the bins cover.
        change_m: [bin rows, bin columns] The result of `detect_changes`.
        ceiling_m: [bin rows, bin columns] The greatest height that ground can have.
        time_s: The end of the batch.
    """
    states = np.empty(cells.shape, np.int8)
    _fill_cell_states(states, cells, bins.of_cell, _zones_round(change_m), ceiling_m, time_s)
    stale = np.flatnonzero(states != _KEPT)
    airborne = states.flat[stale] == _AIRBORNE
    return StaleCells(outdated=stale[~airborne], airborne=stale[airborne])


def _zones_round(change_m: Array) -> Array:
    """Label each bin [bin rows, bin columns] by how near it is to a change: from `_UNAFFECTED` up.

    A change spreads one bin, and one more for each `_DEPTH_PER_BIN_M`, up to `MAX_SPREAD_BINS`.
    """
    zones = np.full(change_m.shape, _UNAFFECTED, np.int8)
    if not change_m.any():
        return zones
    changed = change_m > 0
    spread_bins = np.minimum(1 + change_m // _DEPTH_PER_BIN_M, MAX_SPREAD_BINS)
    bins_left = np.where(changed, spread_bins, -1)  # the bins of spread left; -1 is out of reach
    for _ in range(int(bins_left.max())):  # each round hands it to the 8 neighbours, less one
        bins_left = np.maximum(bins_left, ndimage.maximum_filter(bins_left, size=3) - 1)
    zones[bins_left >= 0] = _IN_SPREAD
    zones[ndimage.maximum_filter(change_m, size=3) > 0] = _ADJACENT
    zones[changed] = _CHANGED
    return zones


@njit(cache=True, fastmath={"reassoc", "contract"})
def _residuals(
    cells: Array, cell_m: float, positions: Array, z_m: Array, variance_m2: Array
) -> Array:
    """Return [2, points]: each residual of `compute_residuals`, and its variance."""
    result = np.zeros((2, len(positions)))
    radius = min(max(round(_PLANE_RADIUS_M / cell_m), 1), MAX_PLANE_RADIUS_CELLS)
    for n in range(len(positions)):
        # Find the nearest cell and sum the plane's moments, in metres from the point.
        column, row = int(positions[n, 0]), int(positions[n, 1])
        # `x` is the sum of the cells' dx, `xz` that of dx * dz, and so on.
        count = x = y = z = xx = xy = yy = xz = yz = 0.0
        nearest_m2, nearest_weight = np.inf, 1.0
        nearest_x = nearest_y = nearest_z = 0.0
        for i in range(row - radius, row + radius + 1):
            for j in range(column - radius, column + radius + 1):
                cell = cells[np.uint64(i), np.uint64(j)]  # unsigned, to spare numba a sign check
                if cell["count"]:
                    dx = (j + 0.5 + cell["east"] - positions[n, 0]) * cell_m
                    dy = (i + 0.5 + cell["north"] - positions[n, 1]) * cell_m
                    dz = cell["z_m"] - z_m[n]
                    count += 1
                    x, y, z = x + dx, y + dy, z + dz
                    xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
                    xz, yz = xz + dx * dz, yz + dy * dz
                    if dx * dx + dy * dy < nearest_m2:
                        nearest_m2, nearest_weight = dx * dx + dy * dy, cell["weight"]
                        nearest_x, nearest_y, nearest_z = dx, dy, dz

        result[1, n] = np.inf
        if count:
            # Centre the moments, and solve the 2 × 2 normal equations by Cramer's rule.
            xx = xx - x * x / count + _PLANE_RIDGE_M2
            yy = yy - y * y / count + _PLANE_RIDGE_M2
            xy = xy - x * y / count
            xz = xz - x * z / count
            yz = yz - y * z / count
            inverse_determinant = 1 / (xx * yy - xy * xy)
            slope_east = (yy * xz - xy * yz) * inverse_determinant
            slope_north = (xx * yz - xy * xz) * inverse_determinant
            # (xx + yy) / determinant is the trace of the inverse of the normal matrix.
            slope_variance = (
                _MIN_SLOPE_VARIANCE
                + _PLANE_SCATTER_M2 * (xx + yy) * inverse_determinant
                + _RELATIVE_SLOPE_VARIANCE * (slope_east**2 + slope_north**2)
            )
            # At the point, the map lies nearest_z - slope · (nearest_x, nearest_y) over it.
            result[0, n] = slope_east * nearest_x + slope_north * nearest_y - nearest_z
            result[1, n] = variance_m2[n] + 1 / nearest_weight + slope_variance * nearest_m2
    return result


@njit(cache=True)
def _fill_confirmed_changes(
    change_m: Array, weight: Array, weighted_sum: Array, net_outliers: Array
) -> None:
    """Write the size of each bin's mean residual into `change_m`, if it is large and confirmed.

    The 3 × 3 bins round it confirm it by a significant mean of the same sign, or by outliers. The
    outermost bins are skipped. All arrays are [bin rows, bin columns].

    Args:
        weight: The sum of the inverse variances of each bin's residuals.
        weighted_sum: The sum of its residuals times those weights.
        net_outliers: How many more of its outliers are over the map than under it.
    """
    for row in range(1, len(weight) - 1):
        for column in range(1, weight.shape[1] - 1):
            own_sum, own_weight = weighted_sum[row, column], weight[row, column]
            if abs(own_sum) > MIN_CHANGE_M * own_weight:
                sign = 1 if own_sum > 0 else -1
                pooled_weight = pooled_sum = pooled_outliers = 0.0
                for i in range(row - 1, row + 2):
                    for j in range(column - 1, column + 2):
                        pooled_weight += weight[i, j]
                        pooled_sum += sign * weighted_sum[i, j]
                        pooled_outliers += sign * net_outliers[i, j]
                # The mean is the sum over the weight, and its sigma is 1 / sqrt(weight).
                mean_is_large = pooled_sum > MIN_CHANGE_M * pooled_weight
                mean_is_significant = pooled_sum > _CHANGE_SIGMAS * math.sqrt(pooled_weight)
                has_outliers = net_outliers[row, column] != 0
                outliers_agree = has_outliers and pooled_outliers >= MIN_OUTLIERS_FOR_CHANGE
                if (mean_is_large and mean_is_significant) or outliers_agree:
                    change_m[row, column] = abs(own_sum) / own_weight


@njit(cache=True)
def _fill_cell_states(
    states: Array, cells: Array, bin_of_cell: Array, zones: Array, ceiling_m: Array, time_s: float
) -> None:
    """Write `_KEPT`, `_AIRBORNE` or `_OUTDATED` for each cell, as `find_stale_cells` describes.

    Args:
        states: [rows, columns] The result, shaped like `cells`.
        bin_of_cell: The bin's row for each row of cells, and its column for each column.
        zones: [bin rows, bin columns] The result of `_zones_round`.
    """
    for row in range(len(cells)):
        for column in range(cells.shape[1]):
            cell = cells[row, column]
            own_bin = np.uint64(bin_of_cell[row]), np.uint64(bin_of_cell[column])
            airborne = (cell["count"] > 0) & (cell["z_m"] > ceiling_m[own_bin])
            states[row, column] = _AIRBORNE if airborne else _KEPT

            zone = zones[own_bin]
            if zone != _UNAFFECTED:
                ever_cleared = cell["cleared_s"] != 0
                just_cleared = ever_cleared and abs(time_s - cell["cleared_s"]) < _JUST_CLEARED_S
                just_seen = abs(time_s - cell["seen_s"]) < _JUST_SEEN_S
                spared = just_cleared or (zone == _IN_SPREAD and just_seen)
                if zone == _CHANGED or not spared:
                    states[row, column] = _OUTDATED
