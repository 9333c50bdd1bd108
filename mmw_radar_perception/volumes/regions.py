"""The part of a difference that lies inside an outline, as areas and volumes in each block."""

import math
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array, strips
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.volumes.difference import Difference, block_sums


@dataclass(frozen=True, eq=False)
class Region:
    """What each block of a window holds of the ground that is to be measured.

    Attributes:
        window: The rows and columns of the blocks round that ground. The arrays cover only these.
        compared_m2: The area that both surfaces cover.
        unseen_m2: The area that they do not.
        cut_m3: The volume of the cells that are lower in the later surface.
        fill_m3: That of the cells that are higher.
    """

    window: tuple[slice, slice]
    compared_m2: Array
    unseen_m2: Array
    cut_m3: Array
    fill_m3: Array

    def raw_m3(self, sign: int) -> float:
        """Return all of the cut for -1, or of the fill for +1."""
        return float((self.fill_m3 if sign > 0 else self.cut_m3).sum())


def integrate(difference: Difference, outline: Outline | None, only: Array | None = None) -> Region:
    """Sum the cells of a difference by blocks, each by the share of it that is inside the outline.

    Args:
        only: A mask of all the difference's cells. If it is given, the others are left out.
    """
    width, cell_m = difference.block_cells, difference.cells.cell_m
    window = _find_window(difference, outline)
    rows, columns = (slice(width * each.start, width * each.stop) for each in window)
    cells = difference.cells.window(rows, columns)

    sums = []
    for strip_rows in strips(cells.height_m.shape, width):
        strip = cells.window(strip_rows, slice(None))
        area_m2 = np.full(strip.height_m.shape, cell_m**2, float)
        if outline is not None:
            area_m2 *= outline.cell_fractions(*strip.centres(), cell_m)
        if only is not None:
            area_m2 *= only[rows, columns][strip_rows]
        is_compared = np.isfinite(strip.height_m)
        change_m3 = np.where(is_compared, strip.height_m, 0) * area_m2
        areas_m2 = area_m2 * is_compared, area_m2 * ~is_compared
        volumes_m3 = np.maximum(-change_m3, 0), np.maximum(change_m3, 0)
        sums.append([block_sums(each, width) for each in (*areas_m2, *volumes_m3)])
    return Region(window, *np.concatenate(sums, axis=1))


def _find_window(difference: Difference, outline: Outline | None) -> tuple[slice, slice]:
    """Select the blocks that an outline may touch, and a rim round them. There is at least one."""
    rows, columns = difference.change_m.shape
    if outline is None:
        return slice(0, rows), slice(0, columns)

    def between(start_m: float, stop_m: float, count: int) -> slice:
        start = min(max(math.floor(start_m / difference.block_m) - 1, 0), count - 1)
        return slice(start, min(max(math.ceil(stop_m / difference.block_m) + 1, start + 1), count))

    west_m, south_m, east_m, north_m = outline.bounds
    grid = difference.cells
    return (
        between(grid.north_m - north_m, grid.north_m - south_m, rows),
        between(west_m - grid.west_m, east_m - grid.west_m, columns),
    )
