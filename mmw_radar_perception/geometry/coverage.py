"""The exact share of each cell of a grid that a polygon covers, by Green's theorem.

As in a font rasteriser, each piece of the boundary adds the area between itself and the east end of
its row, with the sign of its direction. The cost is one sum over the cells, plus the boundary.
"""

import numpy as np

from mmw_radar_core.arrays import Array

_DECIMALS = 9  # rounding to these makes a share exactly 0 or 1 away from the boundary


def cover_cells(start: Array, end: Array, rows: int, columns: int) -> Array:
    """Return the share [rows, columns] of each cell that lies within a polygon.

    Args:
        start: [n, 2] the column and row, as real numbers from the grid's corner, at which each
            edge starts. Holes run the other way round from the outer rings.
        end: [n, 2] where each ends.
    """
    low, high = np.minimum(start, end), np.maximum(start, end)
    matters = (high[:, 1] > 0) & (low[:, 1] < rows) & (low[:, 1] < high[:, 1])
    first, last = _split_at_cells(start[matters], end[matters], np.array([columns, rows]))
    column, row = ((first + last) / 2).T
    is_on_grid = (row >= 0) & (row < rows) & (column < columns)
    column = np.maximum(column[is_on_grid], 0)  # a piece west of the grid covers its whole row
    rise = (last - first)[is_on_grid, 1]

    cell = row[is_on_grid].astype(int), column.astype(int)
    west_share = column - cell[1]
    steps = np.zeros((rows, columns + 1))
    np.add.at(steps, cell, rise * (1 - west_share))
    np.add.at(steps, (cell[0], cell[1] + 1), rise * west_share)
    share = np.cumsum(steps, axis=1, out=steps)[:, :columns]
    return np.round(np.abs(share, out=share), _DECIMALS, out=share)


def _split_at_cells(start: Array, end: Array, size: Array) -> tuple[Array, Array]:
    """Split edges where they cross the lines of a grid. Return the pieces' first and last ends."""
    every_edge = np.arange(len(start))
    edges = [every_edge, every_edge]
    shares = [np.zeros(len(start)), np.ones(len(start))]
    for axis in (0, 1):
        a, b = start[:, axis], end[:, axis]
        lowest = np.maximum(np.floor(np.minimum(a, b)) + 1, 0)
        highest = np.minimum(np.ceil(np.maximum(a, b)) - 1, size[axis])
        count = np.maximum(highest - lowest + 1, 0).astype(int)
        edge = np.repeat(every_edge, count)
        line = lowest[edge] + np.arange(len(edge)) - (np.cumsum(count) - count)[edge]
        edges.append(edge)
        shares.append((line - a[edge]) / (b - a)[edge])
    edge, share = np.concatenate(edges), np.concatenate(shares)
    order = np.lexsort((share, edge))
    edge, share = edge[order], share[order]
    points = start[edge] + share[:, None] * (end - start)[edge]
    is_piece = edge[:-1] == edge[1:]
    return points[:-1][is_piece], points[1:][is_piece]
