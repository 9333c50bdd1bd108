"""Tell change from unchanged ground, and learn the surveys' errors from the latter.

Each needs the other, so they are found by turns. The first guess takes the commonest difference
near zero for the offset, and its spread for the noise, and marks generously whatever departs from
them. The errors are then fitted to the ground that is left, and the change is found anew.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes import detection, pose_error
from mmw_radar_perception.volumes.block_sigma import EXACT_M, block_sigma_m, short_range_noise_m
from mmw_radar_perception.volumes.covariance import Covariance, Variogram
from mmw_radar_perception.volumes.difference import Difference
from mmw_radar_perception.volumes.quantiles import Quantiles, densest

# Two surveys may differ by this much throughout, or by their noise if that is more, with no ground
# moved. A greater difference is change.
MAX_OFFSET_M = 0.15
USUAL_OFFSET_M = 0.05  # more than this is only believed if ample ground shows it
_FIRST_GUESS_SIGMAS = 3.5
_FIRST_GUESS_MAX_NOISES = 3  # a wider spread than this many short-range noises is change
_RIVAL_SHARE = 0.35  # of the ground, on which a level nearer zero is preferred to the commonest
_COARSE_GUESS_M = 0.03  # the noise of an ordinary survey
# With less unchanged ground than the first share there is no model, and than the second a weak one.
MIN_UNCHANGED_SHARE, AMPLE_UNCHANGED_SHARE = 0.03, 0.2
_TURNS = 2  # of fitting the errors and finding the change, before the last
# Change of under 5 cm counts, but is doubted, since surveys may be tilted or domed by that much.
# In a radar's map it is doubted only just over its level. Both are multiples of the least noise.
_SURVEY_DOUBTED, _RADAR_DOUBTED = 2.0, 0.5
_SCALES_ACROSS = 10  # the largest scale of smoothing fits this many times across the ground

# A map and its own earlier copy share echoes, so their unchanged ground understates the noise in
# what was mapped anew. It is taken to be at least this. Empirical, as are the next four.
_LEAST_RADAR_NOISE = Covariance.of_one_range(variance=0.5, least_range=1.4)
_RADAR_BIAS_SIGMAS = 0.45  # the share of a map's sigma that comes from the beam's width, and stays
_MAX_RADAR_SCALE = 2  # in blocks; more smoothing leaves only that bias
_MAX_RADAR_LAG = 32  # in blocks; errors of longer range are those of the poses
_MAX_POSE_TO_NOISE = 2.0  # where the poses' sigma is greater, their warp would pass for noise
# How far away, in blocks, the heights can lie that decide whether a block of a radar map counts.
RADAR_REACH_BLOCKS = 24


@dataclass(frozen=True, eq=False)
class ErrorSample:
    """What the unchanged ground of a site, or of a part of it, shows of the surveys' errors.

    Attributes:
        weight_per_m2: The sum of the blocks' inverse variances.
        weighted_per_m: The sum of their differences, each times that.
        variogram: Of the differences, in units of the blocks' sigmas.
        pose_misfit: The size of all the differences, in units of the poses' sigma.
    """

    weight_per_m2: float
    weighted_per_m: float
    variogram: Variogram
    pose_misfit: Quantiles


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The errors of a difference of two surveys.

    Attributes:
        offset_m: The mean difference on unchanged ground, or None if there is too little of it.
        covariance: Of the rest, in units of the blocks' sigmas.
        pose_scale: The factor by which the poses' stated sigma is raised.
    """

    offset_m: float | None
    covariance: Covariance
    pose_scale: float

    def is_close(self, other: "ErrorModel", tolerance: float) -> bool:
        """Tell whether the offsets agree, and the errors' sizes do to within this share."""
        offset_change_m = abs((self.offset_m or 0.0) - (other.offset_m or 0.0))
        are_sizes_close = np.allclose(self._sizes(), other._sizes(), rtol=tolerance)
        return offset_change_m < EXACT_M / 2 and bool(are_sizes_close)

    def _sizes(self) -> list[float]:
        return [self.pose_scale, *map(self.covariance.smoothed_sigma, (0, _MAX_RADAR_SCALE))]


@dataclass(frozen=True, eq=False)
class Change:
    """What has become of each block.

    Attributes:
        sigma_m: Its expected error, which `ErrorModel.covariance` scales.
        offset_m: The offset between the surveys there.
        apparent: -1 where it stands out from the noise as cut, +1 as fill, and 0 elsewhere.
        counted: The same, but 0 also where wrong poses can explain it.
        is_evidence: Whether it is unchanged ground that shows the surveys' errors.
        doubts: See `Detection`, as for `chances`.
    """

    sigma_m: Array
    offset_m: Array
    apparent: Array
    counted: Array
    is_evidence: Array
    doubts: dict[int, Array]
    chances: Array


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
    return _sample(difference, sigma_m, is_evidence, is_own)


def fit_errors(samples: Sequence[ErrorSample], is_radar: bool) -> ErrorModel | None:
    """Fit the errors to all the samples of a site. With no unchanged ground, the result is None.

    A radar's map always has a model, since it states its own sigmas.
    """
    weight_per_m2 = sum(sample.weight_per_m2 for sample in samples)
    variogram = Variogram.pooled(sample.variogram for sample in samples)
    covariance = Covariance.fit(variogram, _MAX_RADAR_LAG if is_radar else math.inf)
    pose_scale = pose_error.pool_scale([sample.pose_misfit for sample in samples])
    if covariance is None:
        return ErrorModel(None, _LEAST_RADAR_NOISE, pose_scale) if is_radar else None
    if is_radar:
        covariance = covariance.raised_to(_LEAST_RADAR_NOISE)
    offset_m = sum(sample.weighted_per_m for sample in samples) / weight_per_m2
    return ErrorModel(offset_m, covariance, pose_scale)


def classify(difference: Difference, errors: ErrorModel, sigma_m: Array | None = None) -> Change:
    """Find the change that stands out from these errors.

    Args:
        sigma_m: The result of `block_sigma_m`, if it is at hand.
    """
    if sigma_m is None:
        sigma_m = block_sigma_m(difference)
    offset_m = (errors.offset_m or 0.0) * difference.is_resurveyed
    residual_m = difference.change_m - offset_m
    score = residual_m / sigma_m
    covariance, least = errors.covariance, _least_noise(difference, sigma_m)

    def noise(scale: float, _: Array) -> float:
        return max(float(covariance.for_tails(covariance.smoothed_sigma(scale))), least)

    found = detection.detect(score, _scales(difference), noise, detection.DETECTION_SIGMAS)
    doubted = least * (_RADAR_DOUBTED if difference.is_radar else _SURVEY_DOUBTED)
    found = detection.confirm(found, score, covariance, least, doubted)
    apparent = detection.grow(found.signs, score, covariance)
    pose_m = errors.pose_scale * difference.pose_sigma_m
    counted = pose_error.confirm_change(apparent, residual_m, sigma_m, pose_m)
    is_evidence = _keep_evidence(difference, sigma_m, apparent == 0)
    return Change(sigma_m, offset_m, apparent, counted, is_evidence, found.doubts, found.chances)


def _find_unchanged(
    difference: Difference, sigma_m: Array, max_offset_m: float, least_m: float
) -> Array:
    """Guess the unchanged blocks, and refine them by turns. See `_guess_unchanged`."""
    is_evidence = _guess_unchanged(difference, sigma_m, max_offset_m, least_m)
    for _ in range(_TURNS):
        errors = fit_errors([_sample(difference, sigma_m, is_evidence, True)], difference.is_radar)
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
    least = max(_least_noise(difference, sigma_m), least_m / typical_m)
    most = max(MAX_OFFSET_M, _FIRST_GUESS_MAX_NOISES * noise_m) / typical_m

    def noise(_: float, smooth: Array) -> float:
        is_open = np.isfinite(smooth)
        _, spread = densest(smooth[is_open], weights[is_open])
        return max(min(spread, most), least)

    score = np.where(is_usable, (difference.change_m - offset_m) / sigma_m, np.nan)
    found = detection.detect(score, _scales(difference), noise, _FIRST_GUESS_SIGMAS)
    white = Covariance.of_one_range(noise(0, score) ** 2, 0)
    apparent = detection.grow(found.signs, score, white)
    return _keep_evidence(difference, sigma_m, apparent == 0)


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


def _keep_evidence(difference: Difference, sigma_m: Array, is_unchanged: Array) -> Array:
    """Keep the unchanged blocks that show the surveys' noise, or none if they are too few."""
    is_usable = difference.is_resurveyed
    is_evidence = is_unchanged & is_usable
    is_evidence &= difference.pose_sigma_m <= _MAX_POSE_TO_NOISE * sigma_m
    return is_evidence & (is_evidence.sum() > MIN_UNCHANGED_SHARE * is_usable.sum())


def _sample(
    difference: Difference, sigma_m: Array, is_evidence: Array, is_own: Array | bool
) -> ErrorSample:
    is_used = is_evidence & is_own
    change_m, weights = difference.change_m[is_used], sigma_m[is_used] ** -2
    weight_per_m2, weighted_per_m = float(weights.sum()), float(weights @ change_m)
    offset_m = weighted_per_m / weight_per_m2 if weight_per_m2 else 0.0
    variogram = Variogram.of((difference.change_m - offset_m) / sigma_m, is_used)
    is_posed = difference.is_resurveyed & is_own
    misfit = pose_error.sample_misfit(difference.change_m, difference.pose_sigma_m, is_posed)
    return ErrorSample(weight_per_m2, weighted_per_m, variogram, misfit)


def _least_noise(difference: Difference, sigma_m: Array) -> float:
    """Return the error that no smoothing removes, in units of a typical block's sigma."""
    if difference.is_radar:
        return _RADAR_BIAS_SIGMAS
    return EXACT_M / float(np.median(sigma_m[difference.is_compared]))


def _rim_weights(is_usable: Array) -> Array:
    """Weight each block by its squared distance from the middle: a survey surrounds the works."""
    rows, columns = np.indices(is_usable.shape)
    count = max(is_usable.sum(), 1)
    middle_row, middle_column = ((each * is_usable).sum() / count for each in (rows, columns))
    return (rows - middle_row) ** 2 + (columns - middle_column) ** 2 + 1


def _scales(difference: Difference) -> list[int]:
    if difference.is_radar:
        return detection.list_scales(_MAX_RADAR_SCALE)
    return detection.list_scales(np.sqrt(difference.is_compared.sum()) / _SCALES_ACROSS)
