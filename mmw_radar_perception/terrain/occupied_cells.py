"""A list of the cells that hold an echo, and their merging into a coarser grid.

On a far wall most cells are empty, so a list is far smaller than the *window* (the rectangle of
cells) that it covers. A cell's `weight` is the inverse variance of its height, and its `east` and
`north` are the offsets of its mean echo from its centre, in cells. Its `lean_east` and `lean_north`
give the direction of its mean ray. The map keeps its cells in squares called *tiles*.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array, Table
from mmw_radar_perception.terrain.cells import CELL_DTYPE
from mmw_radar_perception.terrain.tiles import RAW_CELL_DTYPE, Tiles, Window


@dataclass(frozen=True, eq=False)
class OccupiedCells(Table):
    """Copies of cells that hold an echo.

    Attributes:
        row: [n] Each cell's row, northwards from the site's origin.
        column: [n] Its column, eastwards.
        cells: [n] Its record, of `CELL_DTYPE`.
    """

    row: Array
    column: Array
    cells: Array

    @classmethod
    def within(cls, tiles: Tiles, window: Window) -> "OccupiedCells":
        """Collect the occupied cells of a window from the map's tiles."""
        rows = [np.empty(0, int)]
        columns = [np.empty(0, int)]
        raw_cells = [np.empty(0, RAW_CELL_DTYPE)]  # records as plain bytes, which copy faster
        for key, (window_rows, window_columns), in_tile in window.tile_overlaps():
            if key not in tiles:
                continue
            counts = tiles[key]["count"][in_tile]
            if counts.any():
                row, column = np.nonzero(counts)
                rows.append(window.south + window_rows.start + row)
                columns.append(window.west + window_columns.start + column)
                raw_cells.append(tiles[key].view(RAW_CELL_DTYPE)[in_tile][row, column])
        cells = np.concatenate(raw_cells).view(CELL_DTYPE)
        return cls(np.concatenate(rows), np.concatenate(columns), cells)

    def echo_positions(self) -> Array:
        """Return each cell's mean echo [n, 2]: east and north of the site's origin, in cells."""
        east = self.column + self.cells["east"]
        north = self.row + self.cells["north"]
        return np.column_stack([east, north]) + 0.5  # a cell's offsets are from its centre

    def merge_to_grid(self, window: Window, stride: int) -> Array:
        """Merge each square of `stride` × `stride` cells into one, by inverse-variance weighting.

        Power is weighted by the count of echoes instead, and the time is that of the latest echo.

        Args:
            window: It holds all of these cells, and its sides are multiples of `stride`.
            stride: The cells across one merged cell.

        Returns:
            [rows / stride, columns / stride] Records of `CELL_DTYPE`, which cover the window.
        """
        cells = self.cells
        merged = np.zeros((window.rows // stride, window.columns // stride), CELL_DTYPE)
        row = (self.row - window.south) // stride
        column = (self.column - window.west) // stride
        if stride == 1:
            merged[row, column] = cells
            return merged

        flat_index = row * merged.shape[1] + column

        def total(values: Array) -> Array:
            """Sum values [n] over each merged cell, into a grid shaped like `merged`."""
            return np.bincount(flat_index, values, merged.size).reshape(merged.shape)

        def weighted_mean(values: Array, weights: Array) -> Array:
            total_weight = np.maximum(total(weights), 1e-30)  # so that an empty cell's mean is 0
            return total(weights * values.astype(np.float64)) / total_weight

        # In merged cells from the window's corner, where a centre lies at its index + 0.5.
        east, north = ((self.echo_positions() - [window.west, window.south]) / stride).T
        merged["east"] = weighted_mean(east - column - 0.5, cells["weight"])
        merged["north"] = weighted_mean(north - row - 0.5, cells["weight"])
        for name in ("z_m", "range_m", "lean_east", "lean_north", "pose_variance_m2"):
            merged[name] = weighted_mean(cells[name], cells["weight"])
        merged["power_db"] = weighted_mean(cells["power_db"], cells["count"])
        merged["weight"] = total(cells["weight"])
        merged["count"] = total(cells["count"])
        np.maximum.at(merged["seen_s"], (row, column), cells["seen_s"])
        return merged
