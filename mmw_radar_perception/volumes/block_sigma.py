"""How the error of a height difference varies from block to block (its heteroscedasticity).

A radar's map states it. For other surveys it is fitted to the shape of the ground, as xdem fits it
to slope and curvature: an error in plan shows on slopes, and each survey cuts across crests, toes
and rough ground in a way of its own.
"""

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes.difference import Difference
from mmw_radar_perception.volumes.quantiles import MEDIAN_ABSOLUTE_SIGMAS, densest

EXACT_M = 2e-3  # no survey is taken to be better than this, over any area

_FEWEST_BLOCKS = 30  # of steep or of rough ground, to fit an error to
_STEEP = 0.3  # a gradient of 17°
# The greatest error in plan: this share of the resolution, or else this length. A slope that
# differs by more has been dug or dumped on.
_MAX_PLAN_ERROR_SHARE, _MAX_PLAN_ERROR_M = 0.25, 0.05
# Ground is rough where it is this many times rougher than this percentile, which shows only noise.
_ROUGH_FACTOR, _SMOOTH_PERCENTILE = 3, 20
_DETAIL_BLOCKS = 6  # only finer differences show the error on rough ground: the rest may be change
_KINK_ERROR = 1 / 4  # of the second difference, at worst


def block_sigma_m(difference: Difference) -> Array:
    """Return each block's expected error. Only their proportions matter: the level is fitted."""
    if difference.stated_noise_m is not None:
        return np.maximum(difference.stated_noise_m, EXACT_M)

    # Only the shape that both surveys show counts. A new heap must not excuse itself.
    surveys_m = difference.before_m, difference.before_m + difference.change_m
    gradients = [gradient(each, difference.block_m) for each in surveys_m]
    slope = np.minimum(*(np.hypot(*each) for each in gradients))
    roughness = np.minimum(*(_roughness(each, difference.is_compared) for each in gradients))

    level_m, plan_error_m = _fit_slope_error(difference, slope)
    variance_m2 = level_m**2 + (plan_error_m * slope) ** 2
    variance_m2 += _fit_roughness_error_m(difference, roughness) ** 2
    if difference.is_interpolated:
        variance_m2 += _interpolation_error_m(difference, surveys_m, slope) ** 2
    return np.sqrt(variance_m2)


def short_range_noise_m(difference: Difference) -> float:
    """Estimate the noise from second differences, which smooth change does not touch."""
    bends_m = np.concatenate([np.diff(difference.change_m, 2, axis).ravel() for axis in (0, 1)])
    bends_m = np.abs(bends_m[np.isfinite(bends_m)])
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
    if is_steep.sum() < _FEWEST_BLOCKS:
        return level_m, 0.0
    excess_m = np.sqrt(max(_spread_m(change_m[is_steep]) ** 2 - level_m**2, 0))
    limit_m = max(_MAX_PLAN_ERROR_SHARE * difference.resolution_m, _MAX_PLAN_ERROR_M)
    return level_m, min(excess_m / np.median(slope[is_steep]), limit_m)


def _fit_roughness_error_m(difference: Difference, roughness: Array) -> Array:
    """Return each block's further error, in proportion to the roughness that is not noise."""
    is_compared = difference.is_compared
    least_rough = _ROUGH_FACTOR * np.percentile(roughness[is_compared], _SMOOTH_PERCENTILE)
    is_rough = is_compared & (roughness > least_rough)
    if is_rough.sum() < _FEWEST_BLOCKS:
        return np.zeros(roughness.shape)
    detail_m = difference.change_m - _local_mean(difference.change_m, is_compared, _DETAIL_BLOCKS)
    variance_m2 = (detail_m / MEDIAN_ABSOLUTE_SIGMAS) ** 2  # whose median is a robust variance
    excess_m2 = variance_m2[is_rough] - np.median(variance_m2[is_compared & ~is_rough])
    roughness = np.sqrt(np.maximum(roughness**2 - (least_rough / 2) ** 2, 0))
    return roughness * np.sqrt(max(np.median(excess_m2 / roughness[is_rough] ** 2), 0))


def _interpolation_error_m(
    difference: Difference, surveys_m: tuple[Array, Array], slope: Array
) -> Array:
    """Bound the error of bringing the surveys on to one grid.

    Interpolation rounds off a kink, and takes the ground to be level beyond the outermost centres.
    """
    kink_m = _KINK_ERROR * np.minimum(*map(_bend_m, surveys_m))
    is_rim = ~ndimage.binary_erosion(difference.is_compared, np.ones((3, 3)))
    rim_m = is_rim * slope * difference.block_m / 2
    return np.hypot(kink_m, rim_m) * (difference.resolution_m / difference.block_m) ** 2


def _bend_m(height_m: Array) -> Array:
    """Return the size of the second differences, less what noise explains."""
    padded_m = np.pad(height_m, 1, constant_values=np.nan)
    bends_m = np.diff(padded_m, 2, 0)[:, 1:-1], np.diff(padded_m, 2, 1)[1:-1]
    bend_m = np.hypot(*np.nan_to_num(bends_m))
    noise_m = _ROUGH_FACTOR * np.median(bend_m[np.isfinite(height_m)])
    return np.sqrt(np.maximum(bend_m**2 - noise_m**2, 0))


def _roughness(slopes: tuple[Array, Array], is_known: Array) -> Array:
    """Return how much the slope varies round each block, as a standard deviation."""
    departure = sum((each - _local_mean(each, is_known, 1)) ** 2 for each in slopes)
    return np.sqrt(_local_mean(np.asarray(departure), is_known, 1))


def _local_mean(values: Array, is_known: Array, scale: float) -> Array:
    """Average the known values under a Gaussian of this sigma. The rest become zero."""
    total, weight = (
        ndimage.gaussian_filter(np.where(is_known, each, 0.0), scale) for each in (values, 1)
    )
    return total / np.where(is_known, weight, np.inf)


def _spread_m(change_m: Array) -> float:
    _, sigma_m = densest(change_m, np.ones(len(change_m)))
    return sigma_m
