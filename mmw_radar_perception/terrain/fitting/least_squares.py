"""Weighted least squares for the nodes of a grid, by banded Cholesky factorisation.

Each equation is a *stencil*: nine coefficients for a 3 × 3 square of nodes, row by row. So the
normal matrix is banded. The solution's variances need only the entries of its inverse inside that
band, which the Takahashi recursion gives at about the cost of the factorisation.

Nodes are numbered row by row, with their border, so a row has `columns + 2` of them. The stencil
centred on inner node [row, column] then starts at node `row * (columns + 2) + column`, and its nine
nodes lie at `offsets` [9] from there. The last offset is the bandwidth.
"""

import numpy as np
from numba import njit
from scipy.linalg import lapack

from mmw_radar_core.arrays import Array

_STENCIL_SIZE = 9
_RIDGE = 1e-7  # added to the diagonal, so that a grid with too few equations can still be solved


class GridLeastSquares:
    """The nodes that minimise Σ weight × (stencil · nodes − target)², and their variances.

    Attributes:
        nodes: [rows + 2, columns + 2] The solution. It has a border of one node, which the
            outermost stencils reach.
    """

    def __init__(self, stencils: Array, weights: Array, targets: Array) -> None:
        """Form the normal equations and solve them.

        Args:
            stencils: [rows, columns, equations, 9] The equations centred on each inner node. The
                first is its observation. The others are penalties, whose target is zero.
            weights: [rows, columns, equations] The inverse variance of each equation.
            targets: [rows, columns] The observed values.
        """
        rows, columns = stencils.shape[:2]
        node_shape = rows + 2, columns + 2
        self._stencils = stencils
        # The flat index of each of a stencil's nodes, counted from its first.
        self._offsets = (node_shape[1] * np.arange(3)[:, None] + np.arange(3)).ravel()

        band, right_side = _normal_equations(stencils, self._offsets, weights, targets)
        # LAPACK's factorisation of a positive definite band matrix, and its solver.
        self._cholesky, _ = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        solution, _ = lapack.dpbtrs(self._cholesky, right_side, lower=1)
        self.nodes: Array = solution.reshape(node_shape)

    def variances(self) -> tuple[Array, Array]:
        """Compute the posterior variances, by the Takahashi recursion.

        Returns:
            The variance of each node [rows + 2, columns + 2], and that of each observation's
            fitted value [rows, columns].
        """
        covariance = _takahashi_inverse(np.ascontiguousarray(self._cholesky.T))
        bandwidth = len(self._cholesky) - 1
        node_variance = covariance[: self.nodes.size, bandwidth].reshape(self.nodes.shape)
        return node_variance, _fitted_variance(self._stencils, self._offsets, covariance)


@njit(cache=True, fastmath=True)
def _normal_equations(
    stencils: Array, offsets: Array, weights: Array, targets: Array
) -> tuple[Array, Array]:
    """Sum the normal matrix, Σ weight s sᵀ over the stencils s, and its right-hand side.

    The arrays are those that `GridLeastSquares` takes.

    Returns:
        The matrix as a band [nodes, bandwidth + 1], whose entry [i, k] couples nodes i and i + k,
        and the right-hand side [nodes].
    """
    rows, columns, equations = weights.shape
    node_count = (rows + 2) * (columns + 2)
    band = np.zeros((node_count, offsets[-1] + 1))
    band[:, 0] = _RIDGE
    right_side = np.zeros(node_count)
    for row, column, equation in np.ndindex(rows, columns, equations):
        for i in range(_STENCIL_SIZE):
            node = row * (columns + 2) + column + offsets[i]
            weighted = weights[row, column, equation] * stencils[row, column, equation, i]
            if equation == 0:
                right_side[node] += weighted * targets[row, column]
            for j in range(i, _STENCIL_SIZE):
                band[node, offsets[j] - offsets[i]] += weighted * stencils[row, column, equation, j]
    return band, right_side


@njit(cache=True, fastmath=True)
def _takahashi_inverse(cholesky: Array) -> Array:
    """Compute the band of the inverse Z of L Lᵀ, from the last node back to the first.

    For k ≥ i, Z[i, k] = (δ[i, k] / L[i, i] − Σ L[j, i] Z[j, k]) / L[i, i], summed over j > i.
    δ is 1 if i = k, and otherwise 0.

    Args:
        cholesky: [nodes, bandwidth + 1] The lower factor. Entry [i, k] is L[i + k, i].

    Returns:
        [nodes + bandwidth, 2 bandwidth + 1] Entry [i, bandwidth + k] is Z[i, i + k], for k of
        either sign. The rows past the last node are zero.
    """
    node_count, bandwidth = len(cholesky), cholesky.shape[1] - 1
    inverse = np.zeros((node_count + bandwidth, 2 * bandwidth + 1))
    for i in range(node_count - 1, -1, -1):
        below_pivot = cholesky[i, 1:]
        inverse_pivot = 1 / cholesky[i, 0]
        diagonal = inverse_pivot
        for k in range(1, min(bandwidth, node_count - 1 - i) + 1):
            total = 0.0
            for j in range(bandwidth):
                # This is L[m, i] Z[i + k, m] for m = i + 1 + j, which is 1 + j - k after i + k.
                # The index is unsigned, which spares a sign check and lets the loop be vectorised.
                total -= below_pivot[j] * inverse[i + k, np.uint64(bandwidth - k + 1 + j)]
            inverse[i, bandwidth + k] = inverse[i + k, bandwidth - k] = total * inverse_pivot
            diagonal -= below_pivot[k - 1] * total * inverse_pivot
        inverse[i, bandwidth] = diagonal * inverse_pivot
    return inverse


@njit(cache=True, fastmath=True)
def _fitted_variance(stencils: Array, offsets: Array, covariance: Array) -> Array:
    """Return sᵀ Z s [rows, columns] for each observation's stencil s.

    Args:
        covariance: The band of the nodes' covariance Z, as `_takahashi_inverse` returns it.
    """
    rows, columns = stencils.shape[:2]
    bandwidth = covariance.shape[1] // 2
    variance = np.zeros((rows, columns))
    for row, column in np.ndindex(rows, columns):
        for i in range(_STENCIL_SIZE):
            node = row * (columns + 2) + column + offsets[i]
            total = 0.0
            for j in range(_STENCIL_SIZE):
                pair_covariance = covariance[node, bandwidth + offsets[j] - offsets[i]]
                total += stencils[row, column, 0, j] * pair_covariance
            variance[row, column] += stencils[row, column, 0, i] * total
    return variance
