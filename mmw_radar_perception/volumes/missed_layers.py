"""Doubt a layer that was too faint to detect, and so has been fitted as noise.

It then raises the level of detection against itself. But noise is symmetric, whereas a layer skews
the smoothed differences to its own side.
"""

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes.detection import SIGNS, smoothed

# The share of a patch's volume that is taken as its sigma rises from none at the first skewness, to
# this much at the second. They are set on simulated surveys.
_SKEWNESSES, _SIGMA_SHARES = (0.3, 0.8), (0.0, 0.3)


def doubt_missed_layers(score: Array, is_unchanged: Array, scales: list[int]) -> dict[int, Array]:
    """Doubt the largest patch on the side to which unchanged ground is skewed, at each scale.

    Returns:
        A grid for each sign, as in `Detection.doubts`.
    """
    doubts = {sign: np.zeros(score.shape) for sign in SIGNS}
    score = np.where(is_unchanged, score, 0)
    if not score.any():
        return doubts
    for scale in filter(None, scales):
        smooth = smoothed(score, scale) * is_unchanged
        smooth /= np.sqrt(np.mean(smooth[is_unchanged] ** 2))
        skewness = np.mean(smooth[is_unchanged] ** 3)
        sign = 1 if skewness > 0 else -1
        chance = np.interp(abs(skewness), _SKEWNESSES, _SIGMA_SHARES) ** 2
        if chance:
            labels, _ = ndimage.label(sign * smooth > 1)
            sums = np.bincount(labels.ravel(), (sign * score * (labels > 0)).ravel())
            doubted = (labels == sums.argmax()) * chance * sums.max()
            np.maximum(doubts[sign], doubted, out=doubts[sign])
    return doubts
