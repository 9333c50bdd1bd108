"""Find the unchanged ground of a difference, from which the surveys' errors are learnt.

Each needs the other, so they are found by turns. The first guess takes the commonest difference
near zero for the offset, and its spread for the noise, and marks generously whatever departs from
them. The errors are then fitted to the ground that is left, and the change is found anew.
"""

import math
from itertools import product

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes import detection
from mmw_radar_perception.volumes.block_sigma import block_sigma_m, short_range_noise_m
from mmw_radar_perception.volumes.change import (
    MIN_UNCHANGED_SHARE,
    classify,
    keep_evidence,
    least_noise,
    list_scales,
)
from mmw_radar_perception.volumes.covariance import Covariance
from mmw_radar_perception.volumes.difference import Difference
from mmw_radar_perception.volumes.error_model import ErrorSample, fit_errors
from mmw_radar_perception.volumes.quantiles import densest

# Two surveys may differ by this much throughout, or by their noise if that is more, with no ground
# moved. A greater difference is change.
MAX_OFFSET_M = 0.15
USUAL_OFFSET_M = 0.05  # more than this is only believed if ample ground shows it
AMPLE_UNCHANGED_SHARE = 0.2

_FIRST_GUESS_SIGMAS = 3.5
_FIRST_GUESS_MAX_NOISES = 3  # a wider spread than this many short-range noises is change
_COARSE_GUESS_M = 0.03  # the noise of an ordinary survey
_RIVAL_SHARE = 0.35  # of the ground, on which a level nearer zero is preferred to the commonest
_TURNS = 2  # of fitting the errors and finding the change


def sample_errors(
    difference: Difference, is_own: Array | bool = True, any_offset: bool = False
) -> ErrorSample:
    """Find a grid's unchanged ground, and sum up its errors in the blocks of a mask.

    Args:
        any_offset: Whether the offset may exceed `MAX_OFFSET_M`, if too little ground is within it.
    """
    sigma_m = block_sigma_m(difference)
    max_offsets_m = (MAX_OFFSET_M, math.inf) if any_offset else (MAX_OFFSET_M,)
    # A guess that is too fine can leave so little ground that the noise is never learnt.
    least_noises_m = (0.0,) if difference.is_radar else (_rounding_m(difference), _COARSE_GUESS_M)
    is_evidence = np.zeros(sigma_m.shape, bool)
    for max_offset_m, least_m in product(max_offsets_m, least_noises_m):
        found = _find_unchanged(difference, sigma_m, max_offset_m, least_m)
        is_evidence = max(is_evidence, found, key=np.count_nonzero)
        if is_evidence.sum() >= AMPLE_UNCHANGED_SHARE * difference.is_resurveyed.sum():
            break
    return ErrorSample.of(difference, sigma_m, is_evidence, is_own)


def _find_unchanged(
    difference: Difference, sigma_m: Array, max_offset_m: float, least_m: float
) -> Array:
    """Guess the unchanged blocks, and refine them by turns. See `_guess_unchanged`."""
    is_evidence = _guess_unchanged(difference, sigma_m, max_offset_m, least_m)
    for _ in range(_TURNS):
        errors = fit_errors([ErrorSample.of(difference, sigma_m, is_evidence)], difference.is_radar)
        if errors is None:
            break
        is_evidence = classify(difference, errors, sigma_m).is_evidence
    return is_evidence


def _guess_unchanged(
    difference: Difference, sigma_m: Array, max_offset_m: float, least_m: float
) -> Array:
    """Mark the blocks that are surely unchanged, with no model of the errors yet.

    Args:
        least_m: The noise is taken to be at least this, at every scale.
    """
    is_usable = difference.is_resurveyed
    noise_m = short_range_noise_m(difference)
    weights = _rim_weights(is_usable)
    coverage = detection.smoothed(is_usable.astype(float), 1)
    smooth_m = detection.smoothed(np.where(is_usable, difference.change_m, 0), 1)
    smooth_m /= np.where(is_usable, coverage, np.nan)
    is_near_zero = np.abs(smooth_m) <= max(max_offset_m, noise_m)
    if is_near_zero.sum() <= MIN_UNCHANGED_SHARE * is_usable.sum():
        return np.zeros(is_usable.shape, bool)
    offset_m = _guess_offset_m(smooth_m[is_near_zero], weights[is_near_zero])

    typical_m = np.median(sigma_m[is_usable])
    least = max(least_noise(difference, sigma_m), least_m / typical_m)
    most = max(MAX_OFFSET_M, _FIRST_GUESS_MAX_NOISES * noise_m) / typical_m

    def noise(_: float, smooth: Array) -> float:
        is_open = np.isfinite(smooth)
        _, spread = densest(smooth[is_open], weights[is_open])
        return max(min(spread, most), least)

    score = np.where(is_usable, (difference.change_m - offset_m) / sigma_m, np.nan)
    found = detection.detect(score, list_scales(difference), noise, _FIRST_GUESS_SIGMAS)
    white = Covariance.of_one_range(noise(0, score) ** 2, 0)
    apparent = detection.grow(found.signs, score, white)
    return keep_evidence(difference, sigma_m, apparent == 0)


def _guess_offset_m(change_m: Array, weights: Array) -> float:
    """Return the commonest of some differences [n], or a rival that is distinct and nearer zero."""
    offset_m, spread_m = densest(change_m, weights)
    is_nearer = np.abs(change_m) < abs(offset_m) / 2
    if weights[is_nearer].sum() > _RIVAL_SHARE * weights.sum():
        rival_m, rival_spread_m = densest(change_m[is_nearer], weights[is_nearer])
        if abs(offset_m - rival_m) > _FIRST_GUESS_SIGMAS * (spread_m + rival_spread_m):
            return rival_m
    return offset_m


def _rounding_m(difference: Difference) -> float:
    """Return the sigma of a difference of heights so coarsely rounded that most are equal."""
    if difference.is_resurveyed.sum() == difference.is_compared.sum():
        return 0.0
    sizes_m = np.abs(difference.change_m[difference.is_resurveyed])
    return float(sizes_m[sizes_m > 0].min()) / math.sqrt(6)  # that of two uniform errors


def _rim_weights(is_usable: Array) -> Array:
    """Weight each block by its squared distance from the middle: a survey surrounds the works."""
    rows, columns = np.indices(is_usable.shape)
    count = max(is_usable.sum(), 1)
    middle_row, middle_column = ((each * is_usable).sum() / count for each in (rows, columns))
    return (rows - middle_row) ** 2 + (columns - middle_column) ** 2 + 1
