"""Classification of points whose rays point steeply down from close by, as from a boom.

From there, ground is known by the slopes that it can have, and a bucket by its size. The tests are
made on *bins*, squares of the height map's cells about 2 m wide. A *window* is a rectangle of those
cells, with rows from south to north and columns from west to east. A point from a surveyor has
range 0. A *stray* is a false echo, and a *stale* cell one that the new points contradict.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.beam import Beam
from mmw_radar_perception.terrain.cells import mean_rays
from mmw_radar_perception.terrain.classification.arrivals import find_arrivals
from mmw_radar_perception.terrain.classification.bins import Bins, cells_per_bin
from mmw_radar_perception.terrain.classification.change_detection import (
    MAX_PLANE_RADIUS_CELLS,
    MAX_SPREAD_BINS,
    compute_residuals,
    detect_changes,
    find_stale_cells,
)
from mmw_radar_perception.terrain.classification.objects import MAX_HEIGHT_M
from mmw_radar_perception.terrain.classification.point_classes import PointClasses
from mmw_radar_perception.terrain.classification.slope_filter import (
    find_lowest_heights,
    ground_ceilings,
    multipath_floors,
)
from mmw_radar_perception.terrain.classification.water import find_mirror_images, island_floors
from mmw_radar_perception.terrain.tiles import Window


def overhead_window(positions: Array, cell_m: float) -> Window:
    """Return the window of the map that `classify_overhead` needs for a batch.

    Its corner lies on a whole bin, so that every batch has the same bins. Its margin holds the
    cells that a change may clear, and those from which the slope under a point is found.

    Args:
        positions: [points, 2] East and north of the site's origin, in cells.
    """
    per_bin = cells_per_bin(cell_m)
    margin_cells = MAX_SPREAD_BINS * per_bin + MAX_PLANE_RADIUS_CELLS
    return Window.around_positions(positions).padded(margin_cells).aligned(per_bin)


def classify_overhead(
    cells: Array,
    cell_m: float,
    beam: Beam,
    points: SitePoints,
    positions: Array,
    variance_m2: Array,
    confirmed: Array,
    under_boom: Array,
    time_s: float,
) -> PointClasses:
    """Classify a batch with a slope filter, and find the cells that its ground contradicts.

    Ground lies between two heights in each bin. The *floor* cuts off pits with too steep a wall all
    round, which are multipath echoes, and images in water. The *ceiling* cuts off what rises too
    steeply over the ground nearby. Of the rest, what has arrived on the map and has steep sides is
    an object.

    Args:
        cells: [rows, columns] The map inside `overhead_window`. It is not changed.
        points: The overhead points of a batch.
        positions: [points, 2] East and north of the south-west corner of `cells`, in cells.
        variance_m2: [points] The variance of each point's height.
        confirmed: [points] Mask of the points that have neighbours in the scan.
        under_boom: [points] Mask of those that may be the machine's own bucket and ropes.
        time_s: The end of the batch.

    Returns:
        The class of each point, and the cells to clear as flat indices into `cells`.
    """
    z_m = points.xyz_m[:, 2].copy()  # contiguous, for speed
    bins = Bins.covering(cells, cell_m, positions)
    # Each point's height over the nearest cell, allowing for the local slope.
    residuals = compute_residuals(cells, cell_m, positions, z_m, variance_m2)

    # A lone point is a stray, unless the map bears it out or it comes from a sparse survey.
    surveyed = points.range_m == 0
    real = confirmed | residuals.agree_with_map() | surveyed
    confirmed_z_m = np.where(confirmed, z_m, np.inf)
    lowest = find_lowest_heights(cells, bins, confirmed_z_m, time_s)  # of cells and points, by bin

    # Multipath echoes go first, or they would pull the ceiling down under the true ground.
    images = find_mirror_images(points, confirmed, under_boom, bins, lowest)
    if len(images.indices):
        real[images.indices], confirmed_z_m[images.indices] = False, np.inf
        lowest = find_lowest_heights(cells, bins, confirmed_z_m, time_s)
    floors_m = multipath_floors(lowest, bins.width_m), island_floors(lowest, bins.width_m)
    floor_m = np.max([*floors_m, images.floor_m], axis=0)  # -inf in most bins
    multipath_cells = np.empty(0, np.int64)
    if np.isfinite(floor_m).any():
        real &= (z_m > bins.at_points(floor_m)) | surveyed
        confirmed_z_m[~real] = np.inf
        cells, multipath_cells = _without_cells_under(floor_m, cells, bins)
        lowest = find_lowest_heights(cells, bins, confirmed_z_m, time_s)

    ceiling_m = ground_ceilings(lowest, bins.width_m)
    ground = real & (z_m <= bins.at_points(ceiling_m))
    # What is over the ceiling may be the top of a vehicle. A bucket that hangs over a fresh heap
    # must not make an object of it.
    overhanging = real & ~ground & ~under_boom & (residuals.height_m < MAX_HEIGHT_M)
    ground &= ~find_arrivals(points, ground, overhanging, residuals, bins, cell_m)

    # Cells are stale in and round a bin whose mean residual is significant, or over the ceiling.
    change_m = detect_changes(bins, residuals, ground)
    stale = find_stale_cells(cells, bins, change_m, ceiling_m, time_s)
    # Of the cells over the ceiling, those of a wall mapped from its front may be true, and stay.
    airborne_cells = _mapped_from_overhead(stale.airborne, cells, beam)
    return PointClasses(
        ground=ground,
        not_ground=real & ~ground,
        stale_cells=np.concatenate([stale.outdated, airborne_cells, multipath_cells]),
    )


def _without_cells_under(floor_m: Array, cells: Array, bins: Bins) -> tuple[Array, Array]:
    """Empty the radar's cells that lie under the floor [bin rows, bin columns], in a copy.

    Returns:
        The copy [rows, columns], and the flat indices of the cells that were emptied.
    """
    from_radar = cells["range_m"] > 0  # neither empty nor surveyed
    under_floor = from_radar & (cells["z_m"] < bins.at_cells(floor_m, cells))
    remaining = cells.copy()
    remaining["count"][under_floor] = 0
    return remaining, np.flatnonzero(under_floor)


def _mapped_from_overhead(indices: Array, cells: Array, beam: Beam) -> Array:
    """Keep those flat indices whose cells' mean ray points steeply down from close by."""
    if len(indices) == 0:
        return indices
    selected = cells.reshape(-1)[indices]
    return indices[beam.is_overhead(selected["range_m"], mean_rays(selected))]
