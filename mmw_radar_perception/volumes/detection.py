"""Find the change that stands out from a grid's noise, as astronomers find sources in an image.

1. The grid is smoothed at ever larger scales, so that a wide, thin layer is found as well as a
   small, deep hole. What one scale has found is taken out before the next.
2. At each scale, a patch counts if its peak is over the level of detection, and then it counts down
   to a lower level (hysteresis). Its whole sum must be significant too.
3. Change fades out below the noise. So each patch grows by rings until a ring adds nothing
   significant (a curve of growth). Inside it every value counts with its sign, and noise cancels.

A *score* is a height difference in units of its own sigma. Lengths are in the grid's spacing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes.covariance import Covariance
from mmw_radar_perception.volumes.difference import block_sums

DETECTION_SIGMAS = 5.0  # the level of detection, which one normal value in 1.7 million passes
_EDGE_SIGMAS = 2.0
# Under the first of these a patch is noise, and over the second it is change, with no doubt. The
# doubt is greatest at the level of detection. These three are set on simulated surveys.
_SUSPECT_SIGMAS, _SURE_SIGMAS, _MOST_DOUBT = 3.0, 12.0, 0.3
_RING_SIGMAS = 1.0
# The first ring's width, as a share of the noise's correlation length or of the patch's radius.
_FIRST_RING_CORRELATIONS, _FIRST_RING_RADII = 0.25, 0.04
_RING_EDGES = np.array([1, 2, 4, 8])  # from the patch, in widths of the first ring
_FINEST_DECIMATED_SCALE = 2  # a coarser smoothing is done at this scale, on the means of squares
SIGNS = -1, 1  # of cut and of fill

# Gives the noise's sigma at a scale, from that and the smoothed scores, which are NaN where they
# are unknown or are change.
NoiseAtScale = Callable[[float, Array], float]


@dataclass(frozen=True, eq=False)
class Detection:
    """The change in a grid.

    Attributes:
        signs: -1 in cut, +1 in fill and 0 elsewhere.
        doubts: For each sign, the patches near the level of detection, on either side. Each holds
            the sum of its scores, times the chance that it is wrongly counted or wrongly left out.
        chances: In the patches that count, the chance that they are noise.
    """

    signs: Array
    doubts: dict[int, Array]
    chances: Array


def list_scales(largest: float) -> list[int]:
    """Return the scales of smoothing: none, and then 1, 2, 4 and so on."""
    return [0, *(2**power for power in range(math.floor(math.log2(max(largest, 1))) + 1))]


def detect(score: Array, scales: list[int], noise: NoiseAtScale, level: float) -> Detection:
    """Find the patches of a grid of scores whose peaks are over `level` sigmas, at any scale."""
    signs = np.zeros(score.shape, np.int8)
    doubts = {sign: np.zeros(score.shape) for sign in SIGNS}
    for scale in scales:
        is_open = np.isfinite(score) & (signs == 0)
        if not is_open.any():
            break
        smooth = np.where(is_open, smoothed(np.where(is_open, score, 0), scale), np.nan)
        in_sigmas = smooth / noise(scale, smooth)
        for sign in SIGNS:
            labels, peaks = _find_patches(sign * in_sigmas)
            if len(peaks) > 1:
                signs[(peaks > level)[labels]] = sign
                doubt = np.where(peaks > level, 0, _doubt(peaks, _SUSPECT_SIGMAS, level))
                sums = np.abs(np.bincount(labels.ravel(), np.nan_to_num(score).ravel()))
                np.maximum(doubts[sign], (doubt * sums)[labels], out=doubts[sign])
    return Detection(signs, doubts, np.zeros(score.shape))


def confirm(
    found: Detection, score: Array, covariance: Covariance, least: float, doubted: float
) -> Detection:
    """Test each patch by its whole sum. Drop it if that is not significant, and doubt it if barely.

    Of a patch that is dropped, the scores that are sure by themselves stay.

    Args:
        least: The sigma that a mean has at the least, however many scores it is of.
        doubted: The same, for how far a patch that counts is doubted.
    """
    labels = _label(found.signs)
    is_inside = labels > 0
    counts, sums = (
        np.bincount(labels[is_inside], values, labels.max() + 1)
        for values in (None, (found.signs * score)[is_inside])
    )
    counts[0] = 1  # which is no patch
    mean_sigmas = np.sqrt(covariance.variance_of_strips(counts, math.inf)) / counts
    means, mean_sigmas = sums / counts, covariance.for_tails(mean_sigmas)
    is_significant = means > DETECTION_SIGMAS * np.maximum(mean_sigmas, least)

    chances = _doubt(means / np.maximum(mean_sigmas, doubted), _SURE_SIGMAS, DETECTION_SIGMAS)
    doubted_sums = (chances * sums)[labels]
    doubts = {
        sign: np.where(found.signs == sign, doubted_sums, found.doubts[sign]) for sign in SIGNS
    }
    score_sigma = max(float(covariance.for_tails(covariance.sigma)), least)
    is_sure = np.abs(score) > _SURE_SIGMAS * score_sigma
    signs = found.signs * (is_significant[labels] | is_sure)
    return Detection(signs, doubts, chances[labels] * (signs != 0))


def grow(signs: Array, score: Array, covariance: Covariance) -> Array:
    """Add rings to each patch, up to and with the first whose sum is not significant.

    The first ring is never the last. A patch ends where the noise happens to oppose it, which makes
    that ring's sum too low.
    """
    if not signs.any():
        return signs
    labels = _label(signs)
    distance, nearest = ndimage.distance_transform_edt(signs == 0, return_indices=True)
    patch, sign = labels[tuple(nearest)], signs[tuple(nearest)]

    radii = np.sqrt(np.bincount(labels.ravel()) / math.pi)
    least_width = max(_FIRST_RING_CORRELATIONS * covariance.correlation_length, 1)
    first_widths = np.maximum(_FIRST_RING_RADII * radii, least_width)
    ring = np.searchsorted(_RING_EDGES, distance / first_widths[patch])

    is_in_ring = (signs == 0) & (ring < len(_RING_EDGES)) & np.isfinite(score)
    shape = len(radii), len(_RING_EDGES)
    index = np.ravel_multi_index((patch[is_in_ring], ring[is_in_ring]), shape)
    counts, sums = (
        np.bincount(index, values, math.prod(shape)).reshape(shape)
        for values in (None, (sign * score)[is_in_ring])
    )
    widths = np.outer(first_widths, np.diff(_RING_EDGES, prepend=0))
    is_significant = sums > _RING_SIGMAS * np.sqrt(covariance.variance_of_strips(counts, widths))
    is_significant[:, 0] = True
    last_ring = np.cumprod(is_significant[:, :-1], axis=1).sum(axis=1)
    return np.where(ring <= last_ring[patch], sign, 0).astype(np.int8)


def smoothed(values: Array, scale: int) -> Array:
    """Smooth by a Gaussian of this sigma. The values are taken to be zero beyond the grid."""
    width = scale // _FINEST_DECIMATED_SCALE
    if width <= 1:
        return ndimage.gaussian_filter(values, scale, mode="constant")
    coarse = smoothed(block_sums(values, width) / width**2, _FINEST_DECIMATED_SCALE)
    rows, columns = (np.arange(size) // width for size in values.shape)
    return coarse[rows][:, columns]


def _doubt(in_sigmas: Array, none_at: float, most_at: float) -> Array:
    """Return the chance that a patch of this significance has been taken for the wrong thing."""
    return _MOST_DOUBT * np.clip((in_sigmas - none_at) / (most_at - none_at), 0, 1) ** 2


def _find_patches(in_sigmas: Array) -> tuple[Array, Array]:
    """Label the connected patches over the edge level from 1, and find each label's peak."""
    is_high = in_sigmas > _SUSPECT_SIGMAS
    if not is_high.any():
        return np.zeros(in_sigmas.shape, int), np.zeros(1)
    labels, count = ndimage.label(in_sigmas > _EDGE_SIGMAS)
    peaks = np.zeros(count + 1)
    np.maximum.at(peaks, labels[is_high], in_sigmas[is_high])
    return labels, peaks


def _label(signs: Array) -> Array:
    """Number the connected patches of cut and of fill from 1."""
    (falls, count), (rises, _) = (ndimage.label(signs == sign) for sign in SIGNS)
    return np.where(rises > 0, rises + count, falls)
