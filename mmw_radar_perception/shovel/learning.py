"""Making a bucket's mesh from scans of the empty bucket, for when there is no drawing of it.

A pass is one crossing of the radar's scan plane by the bucket. Its echoes are in the bucket's
frame, which moves with the bucket and has z up out of the mouth.

The constants are empirical, chosen on simulated passes.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_core.errors import InputError
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.shovel.passes import Pass

_MIN_ECHOES = 500
_MIN_POWER_DB = -10.0  # against the median; a weaker echo is of the beam's fringe on an edge
_CELL_M = 0.05
_BORDER_M = 0.3  # of the grid, round the echoes
_NEIGHBOURS = 5  # a cell's height is the median of this many echoes
_SUPPORT_ECHOES = 3  # a cell was seen if this many echoes lie within the radius
_SUPPORT_RADIUS_M = 0.2
_EROSION_CELLS = 3  # takes back what the support radius adds to the outline
_PADDING_CELLS = 5  # keeps the morphology clear of the grid's edge


def learn_bucket(passes: list[Pass]) -> Mesh:
    """Grid the bucket as seen from above, giving each cell the median height of the nearest echoes.

    Args:
        passes: Of the empty bucket. Their poses are taken to be right.

    Returns:
        The top surface, in the bucket's frame. It has no overhangs and no underside.

    Raises:
        InputError: If the passes hold too few echoes.
    """
    xyz_m = _strong_echoes(passes)
    low_m = xyz_m.min(axis=0) - _BORDER_M
    high_m = xyz_m.max(axis=0) + _BORDER_M
    x = np.arange(low_m[0], high_m[0], _CELL_M)
    y = np.arange(low_m[1], high_m[1], _CELL_M)
    grid_xy_m = np.stack(np.meshgrid(x, y), axis=-1)

    # Both are [y, x, neighbours], in order of distance in plan.
    distance_m, nearest = KDTree(xyz_m[:, :2]).query(grid_xy_m, _NEIGHBOURS)
    height_m = ndimage.median_filter(np.median(xyz_m[nearest, 2], axis=-1), size=3)
    to_last_supporting_echo_m = distance_m[..., _SUPPORT_ECHOES - 1]
    on_bucket = _fill_outline(to_last_supporting_echo_m < _SUPPORT_RADIUS_M)
    # Neighbouring cells are joined by triangles, and those of NaN height are left out.
    return Mesh.from_grid(np.dstack([grid_xy_m, np.where(on_bucket, height_m, np.nan)]))


def _strong_echoes(passes: list[Pass]) -> Array:
    """Return the positions [n, 3] of all the passes' echoes, but for the faint ones."""
    batches = [bucket_pass.beams() for bucket_pass in passes]
    if sum(batch.has_echo.sum() for batch in batches) < _MIN_ECHOES:
        raise InputError("too little of the bucket was seen; check the poses, and bucket.size_m")
    beams = concatenate(batches)  # a row for each line of sight, with or without an echo
    echoes = beams[beams.has_echo]
    strong = echoes[echoes.power_db >= np.median(echoes.power_db) + _MIN_POWER_DB]
    return strong.points_at(strong.range_m)


def _fill_outline(seen: Array) -> Array:
    """Fill the holes in a mask [y, x] of the cells that were seen, and erode its outline."""
    filled = ndimage.binary_fill_holes(np.pad(seen, _PADDING_CELLS))
    eroded = ndimage.binary_erosion(filled, iterations=_EROSION_CELLS)
    unpadded = slice(_PADDING_CELLS, -_PADDING_CELLS)
    return eroded[unpadded, unpadded]
