"""Robust statistics of normalised residuals, which are residuals divided by their sigmas."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes.quantiles import MEDIAN_ABSOLUTE_SIGMAS

_QUARTILE_DEVIATION = 0.3186  # its lower quartile
_TUKEY_SIGMAS = 3.5  # 86 % efficient; lower than the usual 4.685, to leave out shallow digging
_GEMAN_MCCLURE_SIGMAS = 3.0
_CLIP_SIGMAS = 2.5
_CLIP_ROUNDS = 5


def tukey_weight(normalised: Array) -> Array:
    """Return Tukey's biweight, which falls from 1 to exactly 0."""
    return np.maximum(1 - (normalised / _TUKEY_SIGMAS) ** 2, 0) ** 2


def geman_mcclure_weight(normalised: Array) -> Array:
    """Return Geman and McClure's weight, which falls from 1 as the inverse fourth power."""
    return 1 / (1 + (normalised / _GEMAN_MCCLURE_SIGMAS) ** 2) ** 2


def scale_of_nearest_mode(residuals: Array) -> float:
    """Estimate the sigma of those residuals [n] that lie round zero, even if most do not.

    It starts from the quarter that are smallest, and is refined by sigma clipping.
    """
    if len(residuals) == 0:
        return 0.0
    sizes = np.sort(np.abs(residuals))
    scale = sizes[len(sizes) // 4] / _QUARTILE_DEVIATION
    for _ in range(_CLIP_ROUNDS):
        inliers = np.searchsorted(sizes, _CLIP_SIGMAS * scale)
        scale = sizes[inliers // 2] / MEDIAN_ABSOLUTE_SIGMAS
    return float(scale)


def scale_by_group(residuals: Array, group: Array, group_count: int) -> Array:
    """Estimate the sigma of each group of residuals [n] from their median size; 0 with none."""
    count = np.bincount(group, minlength=group_count)
    sizes = np.abs(residuals)
    by_group_then_size = np.argsort(group + sizes / (1 + sizes))
    middle = np.cumsum(count) - (count + 1) // 2
    scale = np.zeros(group_count)
    scale[count > 0] = sizes[by_group_then_size[middle[count > 0]]] / MEDIAN_ABSOLUTE_SIGMAS
    return scale
