"""The *raised cells*: the latest echoes that were not ground, kept until the beam returns.

They are records of `CELL_DTYPE` in tiles, like the map's own cells, but are not saved with it. A
tile exists only while it holds an echo.
"""

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.cells import CELL_DTYPE, accumulate_points
from mmw_radar_perception.terrain.classification.objects import cells_per_node
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, Tiles, Window, read_window, write_window


def update_raised_cells(
    tiles: Tiles,
    window: Window,
    cell_m: float,
    points: SitePoints,
    positions: Array,
    ground: Array,
    raised: Array,
) -> None:
    """Put a batch's raised points in place of the earlier ones, and clear those over its ground.

    Args:
        tiles: The raised cells, whose tiles are replaced.
        positions: [points, 2] East and north of the window's south-west corner, in cells.
        ground: [points] Mask of the points that are ground.
        raised: [points] Mask of those that may lie on an object.
    """
    if not tiles and not raised.any():
        return
    cells = read_window(tiles, window)

    def clear_round(chosen: Array) -> None:
        """Empty the cells in a square of about a footprint round each of some points."""
        is_hit = np.zeros(cells.shape, bool)
        columns, rows = positions[chosen].T.astype(int)
        is_hit[rows, columns] = True
        cells[ndimage.maximum_filter(is_hit, cells_per_node(cell_m)) & (cells["count"] > 0)] = 0

    clear_round(raised)
    accumulate_points(cells, points, np.flatnonzero(raised), positions, np.ones(len(points)))
    clear_round(ground)

    for key, in_window, _ in window.tile_overlaps():
        if key not in tiles and cells["count"][in_window].any():
            tiles[key] = np.zeros((TILE_WIDTH, TILE_WIDTH), CELL_DTYPE)
    write_window(tiles, window, cells)
    for key in tiles.keys() & window.tile_keys():
        if not tiles[key]["count"].any():
            del tiles[key]
