"""The banded Cholesky solver and the Takahashi recursion, against dense linear algebra."""

import numpy as np
import pytest

from mmw_radar_perception.terrain.fitting.least_squares import GridLeastSquares

ROWS, COLUMNS, EQUATIONS = 4, 5, 4


def test_the_banded_solver_agrees_with_a_dense_one():
    random = np.random.default_rng(1)
    stencils = random.normal(size=(ROWS, COLUMNS, EQUATIONS, 9))
    weights = random.uniform(1, 2, (ROWS, COLUMNS, EQUATIONS))
    targets = random.normal(size=(ROWS, COLUMNS))

    design = np.zeros((ROWS, COLUMNS, EQUATIONS, ROWS + 2, COLUMNS + 2))
    for row, column in np.ndindex(ROWS, COLUMNS):
        squares = stencils[row, column].reshape(EQUATIONS, 3, 3)
        design[row, column, :, row : row + 3, column : column + 3] = squares
    design = design.reshape(weights.size, -1)
    observed = design[::EQUATIONS]
    covariance = np.linalg.inv(design.T * weights.ravel() @ design)
    nodes = covariance @ observed.T @ (weights[..., 0] * targets).ravel()

    solution = GridLeastSquares(stencils, weights, targets)
    node_variance, fitted_variance = solution.variances()
    assert solution.nodes.ravel() == pytest.approx(nodes, abs=1e-5)
    assert node_variance.ravel() == pytest.approx(np.diag(covariance), rel=1e-5)
    expected = np.diag(observed @ covariance @ observed.T)
    assert fitted_variance.ravel() == pytest.approx(expected, rel=1e-5)
