"""Least squares on a grid, where each equation spans 3 × 3 nodes, with the solution's variance."""

import numpy as np
from numba import njit
from scipy.linalg import lapack

from mmw_radar_driver.arrays import Array

_RIDGE = 1e-7  # keeps a grid with too few equations solvable


def solve(stencils: Array, weights: Array, targets: Array) -> tuple[Array, Array, Array]:
    """Nodes [rows + 2, columns + 2] that minimise Σ weight × (stencil · nodes − target)².

    `stencils` is [rows, columns, equations, 9]. Each position's first equation has a target; the
    others aim at zero. Also returns each node's variance, and that of each first equation.
    """
    band, right = _normal_equations(stencils, weights, targets)
    factor, _ = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
    nodes, _ = lapack.dpbtrs(factor, right, lower=1)
    covariance = _band_of_inverse(np.ascontiguousarray(factor.T))
    shape = len(stencils) + 2, stencils.shape[1] + 2
    variance = covariance[: len(nodes), len(factor) - 1]
    return nodes.reshape(shape), variance.reshape(shape), _fitted_variance(stencils, covariance)


@njit(cache=True)
def _offsets(width: int) -> Array:
    return np.array([row * width + column for row in range(3) for column in range(3)])


@njit(cache=True, fastmath=True)
def _normal_equations(stencils: Array, weights: Array, targets: Array) -> tuple[Array, Array]:
    rows, columns, equations = weights.shape
    offsets, size = _offsets(columns + 2), (rows + 2) * (columns + 2)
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
def _fitted_variance(stencils: Array, covariance: Array) -> Array:
    rows, columns = stencils.shape[:2]
    offsets, reach = _offsets(columns + 2), covariance.shape[1] // 2
    variance = np.zeros((rows, columns))
    for row, column, i, j in np.ndindex(rows, columns, 9, 9):
        node = row * (columns + 2) + column + offsets[i]
        product = stencils[row, column, 0, i] * stencils[row, column, 0, j]
        variance[row, column] += product * covariance[node, reach + offsets[j] - offsets[i]]
    return variance
