"""What wrong poses do to a grid of height differences, and so to cut and fill.

They *warp* a map: its error is alike over tens of metres, so no smoothing or summing lessens it.
The layer `pose_sigma_m` states the warp's size, which is raised if the ground shows a larger one.

Change that stands out from the noise is only *apparent*. It is *confirmed* where a warp could not
explain it. The rest is left out of the volumes, but may be real, and so enters their sigmas.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes.quantiles import MEDIAN_ABSOLUTE_SIGMAS, Quantiles, pooled_median

# The most by which the stated sigma is raised. A still larger misfit is taken to be real change.
_MAX_SCALE = 2.0
_SMOOTHING_BLOCKS = 1.5
_NOISE_SIGMAS = 4.0
_BAR_SIGMAS = 3.0  # the level of detection, in pose sigmas
_FLANK_BLOCKS = 5  # how far a flank is followed below that level. Empirical.
# The unconfirmed volume may be all real or all warp. Taking it as this many sigmas keeps even the
# first case within three.
_UNCONFIRMED_SIGMAS = 3.0


def sample_misfit(change_m: Array, pose_m: Array, is_used: Array) -> Quantiles:
    """Summarise the sizes of a mask's differences, freed of noise, in units of the stated sigma."""
    is_used = is_used & (pose_m > 0)
    if not is_used.any():
        return Quantiles.of(np.empty(0))
    return Quantiles.of(np.abs(_smoothed(change_m)[is_used]) / pose_m[is_used])


def pool_scale(misfits: Sequence[Quantiles]) -> float:
    """Estimate the factor by which the warp exceeds its stated sigma, from the median misfit.

    It is at least 1: a site holds too few independent parts of a warp to prove it smaller.
    """
    return min(max(pooled_median(misfits) / MEDIAN_ABSOLUTE_SIGMAS, 1.0), _MAX_SCALE)


def confirm_change(apparent: Array, change_m: Array, noise_m: Array, pose_m: Array) -> Array:
    """Keep the apparent change that is too deep to be a warp, and its flanks.

    This is hysteresis thresholding, with a limit on how far a patch grows: without one, a heap
    would take in every raised part of the warp that touches it.

    Args:
        apparent: [rows, columns] -1 in apparent cut, +1 in apparent fill, and 0 elsewhere.
        change_m: The height differences. NaN where unknown.
        noise_m: The noise's sigma.
        pose_m: The warp's sigma.

    Returns:
        A copy of `apparent` that is 0 where the change is unconfirmed.
    """
    if not pose_m.any():
        return apparent
    # Smoothed, but by no more than noise can explain: a trench keeps its depth.
    margin_m = _NOISE_SIGMAS * noise_m
    change_m = np.clip(_smoothed(change_m), change_m - margin_m, change_m + margin_m)
    has_no_warp = (pose_m == 0) & np.isfinite(change_m)
    confirmed = np.zeros_like(apparent)
    for sign in (-1, 1):
        is_over_bar = has_no_warp | (sign * change_m > _BAR_SIGMAS * pose_m)
        core = (apparent == sign) & is_over_bar
        if core.any():
            is_near_core = ndimage.distance_transform_edt(~core) <= _FLANK_BLOCKS
            confirmed[(apparent == sign) & is_near_core] = sign
    return confirmed


def hidden_sigma_m3(unconfirmed_cut_m3: float, unconfirmed_fill_m3: float) -> float:
    """Return the sigma, of cut and of fill alike, for real change that the warp hides.

    The larger volume counts for both, since a warp that shows as cut can cancel a real fill.
    """
    return max(unconfirmed_cut_m3, unconfirmed_fill_m3) / _UNCONFIRMED_SIGMAS


def _smoothed(change_m: Array) -> Array:
    """Suppress the noise. Unknown blocks count as zero, so one at the rim gains no confidence."""
    return ndimage.gaussian_filter(np.nan_to_num(change_m), _SMOOTHING_BLOCKS, mode="constant")
