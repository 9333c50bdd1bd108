"""Telling an object that has arrived on mapped ground from earth that was dumped there.

Either gives *raised* points, which lie well over the map. Only the batch's own points are used to
decide, since the map beside a heap that the beam has half crossed is out of date.
"""

import numpy as np
from scipy import ndimage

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


def find_arrivals(
    points: SitePoints, candidates: Array, residuals: Residuals, bins: Bins, cell_m: float
) -> Array:
    """Find the points over the map that are no heap: those on an object, and a few alone.

    Args:
        points: A batch.
        candidates: [points] Mask of those that are real, and no higher than an object can be.
        residuals: Their heights over the map.
        bins: The squares of about 2 m in which they lie.

    Returns:
        [points] Their mask.
    """
    arrived = np.zeros(len(points), bool)
    raised = np.flatnonzero(candidates & (residuals.outlier_sign > 0))
    arrived[raised] = _count_in_patch(bins, raised) < _MIN_HEAP_POINTS
    if not arrived[raised].all():
        echoes = np.column_stack([points.xyz_m, points.power_db])[candidates]
        near_object = _near_objects(echoes, objects.cells_per_node(cell_m) * cell_m)
        arrived[candidates] |= near_object & (residuals.height_m[candidates] > MIN_CHANGE_M)
    return arrived


def _count_in_patch(bins: Bins, indices: Array) -> Array:
    """Count for each of some points those that are joined to it, across gaps of up to two bins."""
    if len(indices) < _MIN_HEAP_POINTS:
        return np.full(len(indices), len(indices))
    own_bins = bins.point_row[indices], bins.point_column[indices]
    occupied = np.zeros(bins.shape, bool)
    occupied[own_bins] = True
    labels = ndimage.label(ndimage.binary_dilation(occupied), np.ones((3, 3)))[0][own_bins]
    return np.bincount(labels)[labels]


def _near_objects(echoes: Array, node_m: float) -> Array:
    """Return which echoes [n, 4] lie on the objects that they show, or in the fringe of one."""
    nodes = np.floor(echoes[:, :2] / node_m).astype(int)
    columns, rows = (nodes - nodes.min(axis=0)).T
    shape = rows.max() + 1, columns.max() + 1
    near = np.zeros(shape, bool)
    grid = objects.make_grid(echoes, rows, columns, shape)
    for patch in objects.find_objects(grid, node_m, is_partial=True):
        near[patch.region] |= patch.with_fringe
    return near[rows, columns]
