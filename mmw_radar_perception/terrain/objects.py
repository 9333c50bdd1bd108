"""Telling a bucket that stands on the ground from a heap, which lies at the angle of repose."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.change import CHANGE_M, LEAST_POINTS, OUTLIER_M

_OBJECT_M = 14.0  # a bucket, smeared by its motion, is no longer than this
_OVER_OBJECT_M = 9.0  # a window this wide cannot lie on it
_REPOSE = 0.9
_EIGHT = np.ones((3, 3), bool)


def among(xyz_m: Array, raised: Array, bins: Array, bin_m: float) -> Array:
    """Which of the raised points are no heap: a few alone, or a small patch with steep sides."""
    is_object = np.zeros(len(raised), bool)
    if np.count_nonzero(raised) < 2 * LEAST_POINTS:
        return raised
    top, at = xyz_m[raised], bins[raised] - bins[raised].min(axis=0)
    occupied = np.zeros(at.max(axis=0) + 1, bool)
    occupied[tuple(at.T)] = True
    patch = ndimage.label(ndimage.binary_dilation(occupied), _EIGHT)[0][tuple(at.T)]
    for label in np.unique(patch):
        members = top[patch == label]
        small = np.hypot(*np.ptp(members[:, :2], axis=0)) < _OBJECT_M
        if len(members) < 2 * LEAST_POINTS or (
            small and _steep(members, xyz_m[~raised], bin_m) > 0.15
        ):
            is_object[np.flatnonzero(raised)[patch == label]] = True
    return is_object


def standing(cells: Array, cell_m: float) -> Array:
    """Cells on a bucket that was resting on the ground when the radar first saw that place.

    They rise over what a wide window can reach from below, and have steep sides.
    """
    seen = cells["count"] > 0
    width = 2 * round(_OVER_OBJECT_M / 2 / cell_m) + 1
    z_m = np.where(seen, cells["z_m"], np.inf)
    floor = ndimage.minimum_filter(z_m, width, mode="constant", cval=np.inf)
    over_m = np.where(seen, cells["z_m"] - ndimage.maximum_filter(floor, width), 0)
    high, found = over_m > 1.5 * OUTLIER_M, np.zeros(cells.shape, bool)
    xyz_m = np.dstack([*np.indices(cells.shape) * cell_m, z_m])
    patches, count = ndimage.label(ndimage.binary_dilation(high, iterations=round(1 / cell_m) + 1))
    for patch in (patches == label for label in range(1, count + 1)):
        top, foot = xyz_m[patch & high], seen & ~(patch & (over_m > CHANGE_M))
        small = np.hypot(*np.ptp(top[:, :2], axis=0)) < _OBJECT_M
        if small and _steep(top, xyz_m[foot], 2.0) > 0.5:
            found |= seen & ~foot
    return found


def _steep(top: Array, ground: Array, slack_m: float) -> float:
    """The share of `top` that stands too high over the nearest ground to be a heap."""
    near = ground[(np.abs(ground[:, :2] - top[0, :2]) < _OBJECT_M).all(axis=1)]
    if len(near) == 0:
        return 0.0
    distance, nearest = KDTree(near[:, :2]).query(top[:, :2])
    return float(np.mean(top[:, 2] - near[nearest, 2] > _REPOSE * distance + slack_m / 4))
