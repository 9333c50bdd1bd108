"""The coarse grid on which points from overhead are classified.

A *bin* is a square of the height map's cells, about 2 m wide: enough to hold a few points of each
batch from a boom, however small the cells are. A *window* is a rectangle of those cells.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array

_NOMINAL_BIN_M = 2.0


def cells_per_bin(cell_m: float) -> int:
    """Return how many cells wide a bin is."""
    return max(round(_NOMINAL_BIN_M / cell_m), 1)


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins that cover a window of cells, and the bin of each point of a batch.

    Attributes:
        width_m: The width of a bin.
        shape: How many rows (south to north) and columns (west to east) of bins there are.
        of_cell: [cells along the longer side] The bin's row for each row of cells, which is also
            the bin's column for each column of cells.
        point_row: [points] The row of each point's bin.
        point_column: [points] Its column.
        point_places: [points, 2] How far east and north of the grid's corner it lies, in bins.
    """

    width_m: float
    shape: tuple[int, int]
    of_cell: Array
    point_row: Array
    point_column: Array
    point_places: Array

    @classmethod
    def covering(cls, cells: Array, cell_m: float, positions: Array) -> "Bins":
        """Lay bins over a window of cells, from its south-west corner.

        Args:
            cells: [rows, columns] The window's cells.
            positions: [points, 2] East and north of that corner, in cells.
        """
        per_bin = cells_per_bin(cell_m)
        rows, columns = cells.shape
        of_cell = np.arange(max(rows, columns)) // per_bin
        last_row, last_column = of_cell[rows - 1], of_cell[columns - 1]
        shape = last_row + 1, last_column + 1
        places = positions / per_bin
        point_column, point_row = places.astype(np.int64, order="F").T
        return cls(per_bin * cell_m, shape, of_cell, point_row, point_column, places)

    def at_points(self, grid: Array) -> Array:
        """Return, for each point, its bin's entry in a grid of one value a bin."""
        return grid[self.point_row, self.point_column]

    def at_cells(self, grid: Array, cells: Array) -> Array:
        """Return, for each of the window's cells, its bin's entry in a grid of one value a bin."""
        rows, columns = cells.shape
        return grid[np.ix_(self.of_cell[:rows], self.of_cell[:columns])]

    def sum_points(self, *values: Array) -> list[Array]:
        """Sum each array of one value a point over the bins, into a grid of one value a bin."""
        rows, columns = self.shape
        flat_index = self.point_row * columns + self.point_column
        return [np.bincount(flat_index, v, rows * columns).reshape(self.shape) for v in values]
