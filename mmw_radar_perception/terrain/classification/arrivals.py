"""Telling an object that has arrived on mapped ground from earth that was dumped there.

Either gives *raised* points, which lie well over the map. Only the batch's own points are used to
decide, since the map beside a heap that the beam has half crossed is out of date. One batch often
shows only one side of a thing, such as a bucket at a wall's toe. So a small patch that rises too
steeply from the unchanged ground is an object too.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.classification import objects
from mmw_radar_perception.terrain.classification.bins import Bins
from mmw_radar_perception.terrain.classification.change_detection import (
    MIN_CHANGE_M,
    MIN_OUTLIERS_FOR_CHANGE,
    Residuals,
)

_MIN_HEAP_POINTS = 2 * MIN_OUTLIERS_FOR_CHANGE  # fewer raised points are never taken for a heap

# Empirical, chosen on simulated digging with a dragline's bucket.
_MAX_BUCKET_LENGTH_M = 14.0  # a bucket, smeared by its motion, is no longer than this
_MAX_HEAP_SLOPE = 0.9  # 42°, a little over the angle of repose
_TOLERANCE_BINS = 0.25  # the height allowed over a heap's slope, in bin widths
_MAX_STEEP_SHARE = 0.15  # of a heap's points, noise makes at most this share too steep


def find_arrivals(
    points: SitePoints,
    ground: Array,
    overhanging: Array,
    residuals: Residuals,
    bins: Bins,
    cell_m: float,
) -> Array:
    """Find the points over the map that are no heap: those on an object, and a few alone.

    Args:
        points: A batch.
        ground: [points] Mask of those that are ground unless they lie on an object.
        overhanging: [points] Mask of those that are too high for ground, but not for a vehicle.
        residuals: Their heights over the map.
        bins: The squares of about 2 m in which they lie.

    Returns:
        [points] Their mask.
    """
    is_raised = residuals.outlier_sign > 0
    arrived = _on_steep_patches(points.xyz_m, ground & is_raised, ground & ~is_raised, bins)
    standing = ground | overhanging
    if np.count_nonzero(standing & is_raised) >= _MIN_HEAP_POINTS:
        echoes = np.column_stack([points.xyz_m, points.power_db])[standing]
        near_object = _near_objects(echoes, objects.cells_per_node(cell_m) * cell_m)
        arrived[standing] |= near_object & (residuals.height_m[standing] > MIN_CHANGE_M)
    return arrived


def _on_steep_patches(xyz_m: Array, raised: Array, unchanged: Array, bins: Bins) -> Array:
    """Return the mask of the raised points that are a few alone, or a small patch with steep sides.

    A patch is a connected component of their bins, across gaps of up to two bins.
    """
    indices = np.flatnonzero(raised)
    on_object = raised.copy()
    if len(indices) < _MIN_HEAP_POINTS:
        return on_object
    own_bins = bins.point_row[indices], bins.point_column[indices]
    occupied = np.zeros(bins.shape, bool)
    occupied[own_bins] = True
    labels = ndimage.label(ndimage.binary_dilation(occupied), np.ones((3, 3)))[0][own_bins]
    for label in np.flatnonzero(np.bincount(labels) >= _MIN_HEAP_POINTS):
        patch = indices[labels == label]
        on_object[patch] = _is_small_and_steep(xyz_m[patch], xyz_m[unchanged], bins.width_m)
    return on_object


def _is_small_and_steep(patch_m: Array, ground_m: Array, bin_m: float) -> bool:
    """Return whether a patch [n, 3] is a bucket's size, and too high over the ground [m, 3]."""
    offset_m = np.abs(ground_m[:, :2] - patch_m[0, :2])
    nearby_m = ground_m[(offset_m < _MAX_BUCKET_LENGTH_M).all(axis=1)]
    if len(nearby_m) == 0 or np.hypot(*np.ptp(patch_m[:, :2], axis=0)) >= _MAX_BUCKET_LENGTH_M:
        return False
    distance_m, nearest = KDTree(nearby_m[:, :2]).query(patch_m[:, :2])
    rise_m = patch_m[:, 2] - nearby_m[nearest, 2]
    is_steep = rise_m > _MAX_HEAP_SLOPE * distance_m + _TOLERANCE_BINS * bin_m
    return bool(is_steep.mean() > _MAX_STEEP_SHARE)


def _near_objects(echoes: Array, node_m: float) -> Array:
    """Return which echoes [n, 4] lie on the objects that they show, or in the fringe of one."""
    nodes = np.floor(echoes[:, :2] / node_m).astype(int)
    columns, rows = (nodes - nodes.min(axis=0)).T
    shape = rows.max() + 1, columns.max() + 1
    near = np.zeros(shape, bool)
    grid = objects.make_grid(echoes, rows, columns, shape)
    for patch in objects.find_objects(grid, node_m):
        near[patch.region] |= patch.with_fringe
    return near[rows, columns]
