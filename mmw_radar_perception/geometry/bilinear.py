"""Bilinear interpolation as a matrix, for fitting a grid's nodes to scattered points."""

import numpy as np
from scipy import sparse

from mmw_radar_core.arrays import Array

_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


def bilinear(at: Array, shape: tuple[int, int]) -> sparse.csr_matrix:
    """From the flattened nodes to places [n, 2], in steps of the grid. Both axes wrap round."""
    weights = np.abs(1 - _CORNERS - (at % 1)[:, None]).prod(axis=-1)
    nodes = (at.astype(int)[:, None] + _CORNERS) % shape @ [shape[1], 1]
    entries = weights.ravel(), nodes.ravel(), 4 * np.arange(len(at) + 1)
    return sparse.csr_matrix(entries, (len(at), shape[0] * shape[1]))
