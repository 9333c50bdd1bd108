"""Least squares on a grid, where each equation spans 3 × 3 nodes, with the solution's variance."""

import numpy as np
from numba import njit
from scipy.linalg import lapack

from mmw_radar_core.arrays import Array

_RIDGE = 1e-7  # keeps a grid with too few equations solvable


class Solution:
    """Nodes [rows + 2, columns + 2] that minimise Σ weight × (stencil · nodes − target)².

    `stencils` is [rows, columns, equations, 9]. Each position's first equation has a target; the
    others aim at zero.
    """

    def __init__(self, stencils: Array, weights: Array, targets: Array) -> None:
        shape = len(stencils) + 2, stencils.shape[1] + 2
        self._stencils = stencils
        self._offsets = (shape[1] * np.arange(3)[:, None] + np.arange(3)).ravel()
        band, right = _normal_equations(stencils, self._offsets, weights, targets)
        self._factor, _ = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        self.nodes: Array = lapack.dpbtrs(self._factor, right, lower=1)[0].reshape(shape)

    def variances(self) -> tuple[Array, Array]:
        """Of each node, and of the fitted value of each first equation."""
        covariance = _band_of_inverse(np.ascontiguousarray(self._factor.T))
        nodes = covariance[: self.nodes.size, len(self._factor) - 1].reshape(self.nodes.shape)
        return nodes, _fitted_variance(self._stencils, self._offsets, covariance)


@njit(cache=True, fastmath=True)
def _normal_equations(
    stencils: Array, offsets: Array, weights: Array, targets: Array
) -> tuple[Array, Array]:
    rows, columns, equations = weights.shape
    size = (rows + 2) * (columns + 2)
    band, right = np.zeros((size, offsets[-1] + 1)), np.zeros(size)
    band[:, 0] = _RIDGE
    for row, column, equation in np.ndindex(rows, columns, equations):
        for i in range(9):
            node = row * (columns + 2) + column + offsets[i]
            scaled = weights[row, column, equation] * stencils[row, column, equation, i]
            if equation == 0:
                right[node] += scaled * targets[row, column]
            for j in range(i, 9):
                band[node, offsets[j] - offsets[i]] += scaled * stencils[row, column, equation, j]
    return band, right


@njit(cache=True, fastmath=True)
def _band_of_inverse(factor: Array) -> Array:
    """Takahashi's recursion. Entry [i, reach + k] is the covariance of nodes i and i + k."""
    size, reach = len(factor), factor.shape[1] - 1
    inverse = np.zeros((size + reach, 2 * reach + 1))
    for i in range(size - 1, -1, -1):
        column, scale = factor[i, 1:], 1 / factor[i, 0]
        own = scale
        for k in range(1, min(reach, size - 1 - i) + 1):
            total = 0.0
            for j in range(reach):
                total -= column[j] * inverse[i + k, np.uint64(reach - k + 1 + j)]
            inverse[i, reach + k] = inverse[i + k, reach - k] = total * scale
            own -= column[k - 1] * total * scale
        inverse[i, reach] = own * scale
    return inverse


@njit(cache=True, fastmath=True)
def _fitted_variance(stencils: Array, offsets: Array, covariance: Array) -> Array:
    rows, columns = stencils.shape[:2]
    reach = covariance.shape[1] // 2
    variance = np.zeros((rows, columns))
    for row, column in np.ndindex(rows, columns):
        for i in range(9):
            node, total = row * (columns + 2) + column + offsets[i], 0.0
            for j in range(9):
                total += (
                    stencils[row, column, 0, j] * covariance[node, reach + offsets[j] - offsets[i]]
                )
            variance[row, column] += stencils[row, column, 0, i] * total
    return variance
