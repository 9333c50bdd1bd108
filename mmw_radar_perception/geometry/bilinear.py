"""Bilinear interpolation as a sparse matrix, for fitting a grid's nodes to scattered points."""

import numpy as np
from scipy import sparse

from mmw_radar_core.arrays import Array

_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])  # of a cell, in steps from its first node


def bilinear_matrix(positions: Array, shape: tuple[int, int]) -> sparse.csr_matrix:
    """Build the matrix that interpolates a grid bilinearly at some positions.

    Both axes are periodic: past the last node comes the first again.

    Args:
        positions: [n, 2] row and column, in steps of the grid. They must not be negative.
        shape: The number of rows and columns of nodes.

    Returns:
        [n, rows * columns]. Its product with `nodes.ravel()` is the value at each position.
    """
    rows, columns = shape
    within_cell = (positions % 1)[:, None]  # [n, 1, 2]
    # At a fraction t along an axis, the node at step 0 weighs 1 - t, and that at step 1 weighs t.
    axis_weights = np.abs(1 - _CORNERS - within_cell)  # [n, 4 corners, 2 axes]
    weights = axis_weights.prod(axis=-1)
    corner_nodes = (positions.astype(int)[:, None] + _CORNERS) % shape
    flat_nodes = corner_nodes @ [columns, 1]  # [n, 4] row * columns + column
    # In compressed sparse row (CSR) form, each position's row is its four consecutive entries.
    row_starts = len(_CORNERS) * np.arange(len(positions) + 1)
    return sparse.csr_matrix(
        (weights.ravel(), flat_nodes.ravel(), row_starts), shape=(len(positions), rows * columns)
    )
