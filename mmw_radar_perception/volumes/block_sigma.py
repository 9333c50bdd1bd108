"""How the error of a height difference varies from block to block (its heteroscedasticity).

A radar's map states it. For other surveys it follows from the shape of the ground: an error in plan
shows on slopes, and interpolation rounds off crests and toes.
"""

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes.difference import Difference
from mmw_radar_perception.volumes.quantiles import MEDIAN_ABSOLUTE_SIGMAS, densest

EXACT_M = 2e-3  # no survey is taken to be better than this, over any area

_STEEP = 0.3  # a gradient of 17°
_MIN_STEEP_BLOCKS = 30
# The greatest error in plan: this share of the resolution, or else this length. A slope that
# differs by more has been dug or dumped on.
_MAX_PLAN_ERROR_SHARE, _MAX_PLAN_ERROR_M = 0.25, 0.05
_INTERPOLATION_ERROR = 1 / 4  # of the second difference, at worst, where the ground has a kink
_BEND_SIGMAS = 3  # a smaller second difference is noise, and no shape of the ground


def block_sigma_m(difference: Difference) -> Array:
    """Return each block's expected error. Only their proportions matter: the level is fitted."""
    if difference.stated_noise_m is not None:
        return np.maximum(difference.stated_noise_m, EXACT_M)

    # Only the shape that both surveys show counts. A new heap must not excuse itself.
    surveys_m = difference.before_m, difference.before_m + difference.change_m
    slope = np.minimum(*(np.hypot(*gradient(each, difference.block_m)) for each in surveys_m))
    level_m, plan_error_m = _fit_slope_error(difference, slope)
    variance_m2 = level_m**2 + (plan_error_m * slope) ** 2
    if difference.is_interpolated:
        bend_m = np.minimum(*map(_bend_m, surveys_m))
        per_resolution = (difference.resolution_m / difference.block_m) ** 2
        variance_m2 += (_INTERPOLATION_ERROR * per_resolution * bend_m) ** 2
        # Beyond the centres of its outermost cells, a surface is taken to be level.
        is_rim = ~ndimage.binary_erosion(difference.is_compared, np.ones((3, 3)))
        variance_m2 += is_rim * (slope * per_resolution * difference.block_m / 2) ** 2
    return np.sqrt(variance_m2)


def short_range_noise_m(difference: Difference) -> float:
    """Estimate the noise from second differences, which smooth change does not touch."""
    bends_m = np.abs([_second_difference(difference.change_m, axis) for axis in (0, 1)])
    bends_m = bends_m[np.isfinite(bends_m)]
    if not len(bends_m):
        return EXACT_M
    return max(float(np.median(bends_m)) / MEDIAN_ABSOLUTE_SIGMAS / np.sqrt(6), EXACT_M)


def gradient(height_m: Array, spacing_m: float) -> tuple[Array, Array]:
    """Return the slope to the east and to the north, and zero where it is unknown."""

    def along(axis: int) -> Array:
        behind_m = np.diff(height_m, axis=axis, prepend=np.nan)
        ahead_m = np.diff(height_m, axis=axis, append=np.nan)
        mean_m = (np.fmin(behind_m, ahead_m) + np.fmax(behind_m, ahead_m)) / 2  # of those known
        return np.nan_to_num(mean_m / spacing_m)

    return along(1), -along(0)


def _fit_slope_error(difference: Difference, slope: Array) -> tuple[float, float]:
    """Return the error on level ground, and the error in plan that explains the rest on slopes."""
    change_m, slope = difference.change_m[difference.is_compared], slope[difference.is_compared]
    is_steep = slope > max(_STEEP, float(np.median(slope)))
    level_m = max(_spread_m(change_m[~is_steep]), EXACT_M)
    if is_steep.sum() < _MIN_STEEP_BLOCKS:
        return level_m, 0.0
    excess_m = np.sqrt(max(_spread_m(change_m[is_steep]) ** 2 - level_m**2, 0))
    limit_m = max(_MAX_PLAN_ERROR_SHARE * difference.resolution_m, _MAX_PLAN_ERROR_M)
    return level_m, min(excess_m / np.median(slope[is_steep]), limit_m)


def _spread_m(change_m: Array) -> float:
    _, sigma_m = densest(change_m, np.ones(len(change_m)))
    return sigma_m


def _bend_m(height_m: Array) -> Array:
    """Return the size of the second differences, less what noise explains."""
    bend_m = np.hypot(*(np.nan_to_num(_second_difference(height_m, axis)) for axis in (0, 1)))
    noise_m = np.median(bend_m[np.isfinite(height_m)])
    return np.sqrt(np.maximum(bend_m**2 - (_BEND_SIGMAS * noise_m) ** 2, 0))


def _second_difference(values: Array, axis: int) -> Array:
    """Return it in the shape of the values, with NaN at the ends."""
    if values.shape[axis] < 2:
        return np.full(values.shape, np.nan)
    return np.diff(values, 2, axis, prepend=np.nan, append=np.nan)
