"""Detection of objects that stand on the ground, such as a resting bucket.

A raised patch is an object if it is small and has steep sides. A heap of dumped earth has not: it
lies at the *angle of repose*, the steepest that loose earth keeps. The same test is made on new
points that rise over mapped ground, and on the map's cells where the object was there before the
ground under it was ever seen.

Positions are in metres, with the first two coordinates horizontal and the third up.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.classification.bins import Bins
from mmw_radar_perception.terrain.classification.change_detection import (
    MIN_CHANGE_M,
    MIN_OUTLIER_M,
    MIN_OUTLIERS_FOR_CHANGE,
)

# The values are empirical, chosen on simulated digging with a dragline's bucket.
_MAX_OBJECT_LENGTH_M = 14.0  # a bucket, smeared by its motion, is no longer than this
_MAX_HEAP_SLOPE = 0.9  # 42°, a little over the angle of repose

# Among new points.
_MIN_HEAP_POINTS = 2 * MIN_OUTLIERS_FOR_CHANGE  # fewer raised points are never taken for a heap
_POINT_TOLERANCE_BINS = 0.25  # the height allowed over a heap's slope, in bin widths
_MAX_STEEP_SHARE_OF_POINTS = 0.15  # of a heap's points, noise makes at most this share too steep
_EIGHT_CONNECTED = np.ones((3, 3), bool)

# Among the map's cells.
_OPENING_WIDTH_M = 9.0  # a square this wide does not fit on top of a bucket
_MIN_OBJECT_HEIGHT_M = 1.5 * MIN_OUTLIER_M
_PATCH_MARGIN_M = 1.0  # a patch is grown by this and one cell, to take in the object's sides
_CELL_TOLERANCE_M = 0.5  # the height allowed over a heap's slope
_MAX_STEEP_SHARE_OF_CELLS = 0.5


def find_object_points(xyz_m: Array, candidates: Array, raised: Array, bins: Bins) -> Array:
    """Find the raised points that are no heap: a few alone, or a small patch with steep sides.

    Raised points are grouped into patches as the connected components of their bins.

    Args:
        xyz_m: [points, 3] A batch: east, north and up.
        candidates: [points] Mask of those that are ground unless they lie on an object.
        raised: [points] Mask of the candidates that lie well over the mapped ground.
        bins: The squares of about 2 m in which the points lie.

    Returns:
        The indices of the points that lie on objects.
    """
    indices = np.flatnonzero(raised)
    if len(indices) < _MIN_HEAP_POINTS:
        return indices
    raised_m, ground_m = xyz_m[indices], xyz_m[candidates & ~raised]
    labels = _label_patches(bins.point_row[indices], bins.point_column[indices])
    tolerance_m = _POINT_TOLERANCE_BINS * bins.width_m

    on_object = np.zeros(len(indices), bool)
    for label in np.unique(labels):
        in_patch = labels == label
        patch_m = raised_m[in_patch]
        if len(patch_m) < _MIN_HEAP_POINTS:
            on_object[in_patch] = True
        elif _is_small(patch_m):
            steep_share = _steep_share(patch_m, ground_m, tolerance_m)
            on_object[in_patch] = steep_share > _MAX_STEEP_SHARE_OF_POINTS
    return indices[on_object]


def find_object_cells(cells: Array, cell_m: float) -> Array:
    """Find the cells on an object that was already there when the radar first saw that place.

    Candidates are the patches that stand out in a morphological top-hat transform: the height less
    its opening, which is the surface with its narrow peaks cut off.

    Args:
        cells: [rows, columns] Part of the map: each cell's `count` of echoes and mean height `z_m`.

    Returns:
        [rows, columns] Mask of the cells that lie on objects.
    """
    seen = cells["count"] > 0
    z_m = np.where(seen, cells["z_m"], np.inf)
    prominence_m = np.where(seen, cells["z_m"] - _opening(z_m, cell_m), 0)
    high = prominence_m > _MIN_OBJECT_HEIGHT_M
    margin_cells = round(_PATCH_MARGIN_M / cell_m) + 1
    labels, patch_count = ndimage.label(ndimage.binary_dilation(high, iterations=margin_cells))

    north_m, east_m = np.indices(cells.shape) * cell_m
    xyz_m = np.dstack([north_m, east_m, z_m])  # only distances in plan matter, not the axes' order
    on_object = np.zeros(cells.shape, bool)
    for label in range(1, patch_count + 1):
        in_patch = labels == label
        top_m = xyz_m[in_patch & high]
        # The sides end where the prominence is too small to count as a change of the ground.
        top_and_sides = in_patch & (prominence_m > MIN_CHANGE_M)
        if _is_small(top_m):
            ground_m = xyz_m[seen & ~top_and_sides]
            if _steep_share(top_m, ground_m, _CELL_TOLERANCE_M) > _MAX_STEEP_SHARE_OF_CELLS:
                on_object |= top_and_sides
    return on_object


def _label_patches(rows: Array, columns: Array) -> Array:
    """Label each point's connected patch [n], from the rows and columns [n] of the points' bins.

    The occupied bins are first grown by one, which bridges gaps of up to two bins.
    """
    rows, columns = rows - rows.min(), columns - columns.min()
    occupied = np.zeros((rows.max() + 1, columns.max() + 1), bool)
    occupied[rows, columns] = True
    labels, _ = ndimage.label(ndimage.binary_dilation(occupied), _EIGHT_CONNECTED)
    return labels[rows, columns]


def _opening(z_m: Array, cell_m: float) -> Array:
    """Remove the peaks narrower than `_OPENING_WIDTH_M`, by a grey-scale erosion and dilation.

    Args:
        z_m: [rows, columns] Heights, which are infinite where unknown so that erosion skips them.
    """
    radius_cells = round(_OPENING_WIDTH_M / 2 / cell_m)
    width_cells = 2 * radius_cells + 1
    eroded_m = ndimage.minimum_filter(z_m, width_cells, mode="constant", cval=np.inf)
    return ndimage.maximum_filter(eroded_m, width_cells)


def _is_small(patch_m: Array) -> bool:
    """Return whether the diagonal of the box round a patch [n, 3], in plan, suits an object."""
    return bool(np.hypot(*np.ptp(patch_m[:, :2], axis=0)) < _MAX_OBJECT_LENGTH_M)


def _steep_share(patch_m: Array, ground_m: Array, tolerance_m: float) -> float:
    """Return the share of a patch [n, 3] that is too high over the nearest ground to be a heap.

    Only the ground [m, 3] within an object's length of the patch's first point is searched.
    If there is none, the share is zero.
    """
    offset_m = np.abs(ground_m[:, :2] - patch_m[0, :2])
    nearby_m = ground_m[(offset_m < _MAX_OBJECT_LENGTH_M).all(axis=1)]
    if len(nearby_m) == 0:
        return 0.0
    distance_m, nearest = KDTree(nearby_m[:, :2]).query(patch_m[:, :2])
    rise_m = patch_m[:, 2] - nearby_m[nearest, 2]
    return float(np.mean(rise_m > _MAX_HEAP_SLOPE * distance_m + tolerance_m))
