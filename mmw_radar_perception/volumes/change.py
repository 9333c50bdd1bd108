"""Tell change from unchanged ground in a difference of two surveys, given their errors."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes import detection, pose_error
from mmw_radar_perception.volumes.block_sigma import EXACT_M, block_sigma_m
from mmw_radar_perception.volumes.difference import Difference
from mmw_radar_perception.volumes.error_model import ErrorModel

MIN_UNCHANGED_SHARE = 0.03  # less ground than this shows nothing of the errors
_SCALES_ACROSS = 10  # the largest scale of smoothing fits this many times across the ground
# Change of under 5 cm counts, but is doubted, since surveys may be tilted or domed by that much.
# In a radar's map it is doubted only just over its level. Both are multiples of the least noise.
_SURVEY_DOUBTED, _RADAR_DOUBTED = 2.0, 0.5

# These three are empirical.
_RADAR_BIAS_SIGMAS = 0.45  # the share of a map's sigma that comes from the beam's width, and stays
_MAX_RADAR_SCALE = 2  # in blocks; more smoothing leaves only that bias
_MAX_POSE_TO_NOISE = 2.0  # where the poses' sigma is greater, their warp would pass for noise
# How far away, in blocks, the heights can lie that decide whether a block of a radar map counts.
RADAR_REACH_BLOCKS = 24


@dataclass(frozen=True, eq=False)
class Change:
    """What has become of each block.

    Attributes:
        sigma_m: Its expected error, which `ErrorModel.covariance` scales.
        offset_m: The offset between the surveys there.
        apparent: -1 where it stands out from the noise as cut, +1 as fill, and 0 elsewhere.
        counted: The same, but 0 also where wrong poses can explain it.
        is_evidence: Whether it is unchanged ground that shows the surveys' errors.
        doubts: Those of `Detection`.
        chances: Likewise.
    """

    sigma_m: Array
    offset_m: Array
    apparent: Array
    counted: Array
    is_evidence: Array
    doubts: dict[int, Array]
    chances: Array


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
    covariance, least = errors.covariance, least_noise(difference, sigma_m)

    def noise(scale: float, _: Array) -> float:
        return max(float(covariance.for_tails(covariance.smoothed_sigma(scale))), least)

    found = detection.detect(score, list_scales(difference), noise, detection.DETECTION_SIGMAS)
    doubted = least * (_RADAR_DOUBTED if difference.is_radar else _SURVEY_DOUBTED)
    found = detection.confirm(found, score, covariance, least, doubted)
    apparent = detection.grow(found.signs, score, covariance)
    pose_m = errors.pose_scale * difference.pose_sigma_m
    counted = pose_error.confirm_change(apparent, residual_m, sigma_m, pose_m)
    is_evidence = keep_evidence(difference, sigma_m, apparent == 0)
    return Change(sigma_m, offset_m, apparent, counted, is_evidence, found.doubts, found.chances)


def keep_evidence(difference: Difference, sigma_m: Array, is_unchanged: Array) -> Array:
    """Keep the unchanged blocks that show the surveys' noise, or none if they are too few."""
    is_usable = difference.is_resurveyed
    is_evidence = is_unchanged & is_usable
    is_evidence &= difference.pose_sigma_m <= _MAX_POSE_TO_NOISE * sigma_m
    return is_evidence & (is_evidence.sum() > MIN_UNCHANGED_SHARE * is_usable.sum())


def least_noise(difference: Difference, sigma_m: Array) -> float:
    """Return the error that no smoothing removes, in units of a typical block's sigma."""
    if difference.is_radar:
        return _RADAR_BIAS_SIGMAS
    return EXACT_M / float(np.median(sigma_m[difference.is_compared]))


def list_scales(difference: Difference) -> list[int]:
    """Return the scales of smoothing at which change is looked for."""
    if difference.is_radar:
        return detection.list_scales(_MAX_RADAR_SCALE)
    return detection.list_scales(np.sqrt(difference.is_compared.sum()) / _SCALES_ACROSS)
