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
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.volumes.quantiles import MEDIAN_ABSOLUTE_SIGMAS, Quantiles, pooled_median

# The most by which the stated sigma is raised. A still larger misfit is taken to be real change.
_MAX_SCALE = 2.0
_BAR_SIGMAS = 3.0  # the level of detection, in pose sigmas
_FLANK_GRAINS = 5  # how far a flank is followed below that level. Empirical.
# The unconfirmed volume may be all real or all warp. Taking it as this many sigmas keeps even the
# first case within three.
_UNCONFIRMED_SIGMAS = 3.0


def pose_sigma_m(difference: Surface) -> Array:
    """Return the warp's sigma [rows, columns], which is zero wherever none is stated."""
    stated_m = difference.layers.get("pose_sigma_m", 0.0)
    return np.broadcast_to(np.nan_to_num(stated_m), difference.height_m.shape)


def sample_misfit(change_m: Array, pose_m: Array) -> Quantiles:
    """Summarise the sizes of differences [cells], freed of noise, in units of the stated sigma."""
    is_usable = np.isfinite(change_m) & (pose_m > 0)
    return Quantiles.of(np.abs(change_m[is_usable]) / pose_m[is_usable])


def pool_scale(misfits: Sequence[Quantiles]) -> float:
    """Estimate the factor by which the warp exceeds its stated sigma, from the median misfit.

    It is at least 1: a site holds too few independent parts of a warp to prove it smaller.
    """
    return min(max(pooled_median(misfits) / MEDIAN_ABSOLUTE_SIGMAS, 1.0), _MAX_SCALE)


def confirm_change(apparent: Array, change_m: Array, pose_m: Array, grain: float) -> Array:
    """Keep the apparent change that is too deep to be a warp, and its flanks.

    This is hysteresis thresholding, with a limit on how far a patch grows: without one, a heap
    would take in every raised part of the warp that touches it.

    Args:
        apparent: [rows, columns] -1 in apparent cut, +1 in apparent fill, and 0 elsewhere.
        change_m: The height differences, with their noise suppressed. NaN where unknown.
        pose_m: The warp's sigma.
        grain: The length over which the noise is correlated, in cells.

    Returns:
        A copy of `apparent` that is 0 where the change is unconfirmed.
    """
    has_no_warp = (pose_m == 0) & np.isfinite(change_m)
    confirmed = np.zeros_like(apparent)
    for sign in (-1, 1):
        is_over_bar = has_no_warp | (sign * change_m > _BAR_SIGMAS * pose_m)
        core = (apparent == sign) & is_over_bar
        if core.any():
            is_near_core = ndimage.distance_transform_edt(~core) <= _FLANK_GRAINS * grain
            confirmed[(apparent == sign) & is_near_core] = sign
    return confirmed


def hidden_sigma_m3(unconfirmed_cut_m3: float, unconfirmed_fill_m3: float) -> float:
    """Return the sigma, of cut and of fill alike, for real change that the warp hides.

    The larger volume counts for both, since a warp that shows as cut can cancel a real fill.
    """
    return max(unconfirmed_cut_m3, unconfirmed_fill_m3) / _UNCONFIRMED_SIGMAS
