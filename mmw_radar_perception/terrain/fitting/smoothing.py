"""The roughness penalty of a thin-plate spline on a grid, and its locally adaptive weight.

The penalty is three equations at each node, which draw the surface's second differences (its
*curvatures*) towards zero. Their weight, the *smoothing weight*, is the inverse of the variance
that curvature is expected to have. It is estimated from the last fit: high on flat ground, so that
noise averages away, and low across a *crease* (the top or foot of a slope) but high along it.

A *stencil* is nine coefficients for the 3 × 3 nodes round a node, row by row from the south-west.
x is east and y north. Second differences are in metres: they are not divided by the nodes' spacing.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array

_XX = np.array([0, 0, 0, 1, -2, 1, 0, 0, 0.0])
_YY = _XX.reshape(3, 3).T.ravel()
_XY = np.array([1, 0, -1, 0, 0, 0, -1, 0, 1]) / 4
_CURVATURE_STENCILS = np.array([_XX, _YY, _XY])
LAPLACIAN_STENCIL = _XX + _YY
_THIN_PLATE_WEIGHTS = np.array([1, 1, 2])  # a thin plate's energy is h_xx² + h_yy² + 2 h_xy²

# All values below are empirical, chosen on simulated ground.
# These two are standard deviations of the change of slope from one node to the next.
INITIAL_CURVATURE_SIGMA = 0.07
_MIN_CURVATURE_SIGMA = 0.02
_MAX_ANISOTROPY = 10.0  # how much greater the weight along a crease may be than that across it

# Curvature is averaged over a local Gaussian window, and over a wide one that serves as its prior.
_LOCAL_WINDOW_M, _MIN_LOCAL_WINDOW_NODES = 2.0, 1.5
_WIDE_WINDOW_M, _MIN_WIDE_WINDOW_NODES = 4.0, 3
# What each prior is worth, in degrees of freedom (dof) for each node.
_WIDE_PRIOR_DOF = 0.02  # for nodes of 1 m or more; finer nodes share this over each square metre
_INITIAL_PRIOR_DOF = 1e-3


class Penalty(NamedTuple):
    """The three curvature equations of each node, or one set that serves for all nodes.

    Attributes:
        stencils: [rows, columns, 3, 9] or [3, 9].
        weights: [rows, columns, 3] or [3]. Their smoothing weights.
    """

    stencils: Array
    weights: Array


def uniform_penalty(curvature_sigma: float) -> Penalty:
    """Return the plain thin-plate penalty, for second differences of this standard deviation."""
    return Penalty(_CURVATURE_STENCILS, _THIN_PLATE_WEIGHTS / curvature_sigma**2)


def adaptive_penalty(neighbourhoods: Array, leverage: Array, node_m: float) -> Penalty:
    """Estimate each node's smoothing weights from a fitted surface, by MacKay's evidence update.

    The variance of curvature is its local energy, over the degrees of freedom that the data spend
    there. Where they spend few, it is drawn towards a wider average. The direction of a crease
    comes from the eigenvectors of the local mean of the squared Hessian, the Hessian being the
    matrix [[xx, xy], [xy, yy]] of second differences. The eigenvalues are the energies (mean
    squared curvatures) across and along the crease, and their ratio is the weights' anisotropy.

    Args:
        neighbourhoods: [rows, columns, 9] The fitted heights of the 3 × 3 nodes round each node.
        leverage: [rows, columns] The degrees of freedom that each node's observation spends: how
            far its fitted value follows it, from 0 to 1.
        node_m: The distance between nodes.

    Returns:
        Equations for the curvature across the crease, that along it, and the twist.
    """
    # The squared Hessian is [[energy + difference, cross], [cross, energy - difference]].
    xx, yy, xy = np.moveaxis(neighbourhoods @ _CURVATURE_STENCILS.T, -1, 0)
    node_energy = (xx**2 + yy**2) / 2 + xy**2
    node_difference = (xx**2 - yy**2) / 2
    node_cross = xy * (xx + yy)
    energy, difference, cross, dof = _gaussian_blur(
        np.array([node_energy, node_difference, node_cross, leverage]),
        max(_LOCAL_WINDOW_M / node_m, _MIN_LOCAL_WINDOW_NODES),
    )
    half_gap = np.hypot(difference, cross)  # half of the gap between its two eigenvalues
    energy_across = energy + half_gap
    energy_along = energy - half_gap

    prior_dof = _WIDE_PRIOR_DOF * min(node_m, 1) ** 2
    prior_energy = prior_dof * _wide_curvature_variance(node_energy, leverage, node_m)
    # The prior has no direction, so half of its energy goes to each.
    anisotropy = (energy_across + prior_energy / 2) / (energy_along + prior_energy / 2)
    anisotropy = np.clip(anisotropy, 1, _MAX_ANISOTROPY)
    # Each energy counts by its weight, relative to the weight across.
    variance = (energy_across + anisotropy * energy_along + prior_energy) / (dof + prior_dof)

    # The plain update would give 1 / variance; the 2 is empirical. The twist counts twice, as it
    # does in a thin plate.
    weight_across = 2 / (variance + (_MIN_CURVATURE_SIGMA * node_m) ** 2)
    weight_along = weight_across * anisotropy
    weights = np.stack([weight_across, weight_along, 2 * weight_along], axis=-1)
    double_angle_rad = np.arctan2(cross, difference)  # twice that from x to across the crease
    return Penalty(_rotated_stencils(double_angle_rad), weights)


def _wide_curvature_variance(energy: Array, leverage: Array, node_m: float) -> Array:
    """Estimate the variance of curvature over the wide window, with the initial one as prior.

    Args:
        energy: [rows, columns] Half of the thin plate's energy at each node, in m².
        leverage: [rows, columns] The degrees of freedom that each node's observation spends.

    Returns:
        [rows, columns] The whole energy for each degree of freedom, in m².
    """
    window_nodes = max(_WIDE_WINDOW_M / node_m, _MIN_WIDE_WINDOW_NODES)
    wide_energy, wide_dof = _gaussian_blur(np.array([energy, leverage]), window_nodes)
    prior_energy = _INITIAL_PRIOR_DOF * (INITIAL_CURVATURE_SIGMA * node_m) ** 2
    return (2 * wide_energy + prior_energy) / (wide_dof + _INITIAL_PRIOR_DOF)


def _rotated_stencils(double_angle_rad: Array) -> Array:
    """Return the curvature stencils [rows, columns, 3, 9] in axes turned by half of this angle.

    Args:
        double_angle_rad: [rows, columns] Twice the turn, anticlockwise from x.
    """
    cosine, sine = np.cos(double_angle_rad), np.sin(double_angle_rad)
    twice_rotation = [  # of a symmetric tensor's xx, yy and xy, as in Mohr's circle
        [1 + cosine, 1 - cosine, 2 * sine],
        [1 - cosine, 1 + cosine, -2 * sine],
        [-sine, sine, 2 * cosine],
    ]
    rotation = np.moveaxis(np.array(twice_rotation) / 2, (0, 1), (2, 3))
    return rotation @ _CURVATURE_STENCILS


def _gaussian_blur(grids: Array, sigma_nodes: float) -> Array:
    """Blur grids [n, rows, columns], taken as zero outside, by two small matrix products."""
    rows, columns = grids.shape[-2:]
    return _gaussian_matrix(rows, sigma_nodes) @ grids @ _gaussian_matrix(columns, sigma_nodes)


@lru_cache(maxsize=128)
def _gaussian_matrix(size: int, sigma: float) -> Array:
    """Return the matrix that convolves a vector of this size with a Gaussian."""
    sigmas_apart = np.subtract.outer(np.arange(size), np.arange(size)) / sigma
    return np.exp(-(sigmas_apart**2) / 2) / (sigma * np.sqrt(2 * np.pi))
