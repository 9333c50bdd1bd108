"""Estimate the mean height of the ground under a pile from the ground round it, by block kriging.

The ground is modelled as a plane, plus a stationary Gaussian field with a Matérn covariance, plus
white noise. One pile's surroundings are too few to fix that field's length, smoothness and share of
noise, so the estimate is averaged over a grid of them, each weighted by its restricted likelihood
(Handcock and Stein's Bayesian kriging). Even ground thus gives a small sigma, and wavy ground a
large one.
"""

from itertools import product

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from mmw_radar_core.arrays import Array

# The grid of models, all equally likely beforehand. Lengths are shares of the points' extent.
# Ground that varies over less than a quarter of it averages out, as noise does.
_LENGTHS = 2.0 ** np.arange(-2, 1)
_NOISE_TO_FIELD_VARIANCES = 10.0 ** np.arange(-5, 3.1, 0.5)
_MIN_SUM_OF_SQUARES_M2 = 1e-18  # keeps the logarithm finite on a perfect plane


def krige_mean_height(ground_m: Array, nodes_m: Array, weights: Array) -> tuple[float, float]:
    """Estimate a weighted mean of the ground's heights at places where it cannot be seen.

    Args:
        ground_m: [n, 3] points on the ground: four or more. The work grows as n³.
        nodes_m: [m, 2] the hidden places, in plan.
        weights: [m] their weights, which sum to one.

    Returns:
        The mean height and its standard deviation, in metres.
    """
    centre_m = ground_m.mean(axis=0)
    extent_m = np.ptp(ground_m[:, :2], axis=0).max()
    known = (ground_m - centre_m)[:, :2] / extent_m
    nodes = (nodes_m - centre_m[:2]) / extent_m
    height_m = ground_m[:, 2] - centre_m[2]

    # The least-squares plane gives a first estimate. Its error is then predicted from the
    # contrasts, which are those combinations of the heights that no plane can change.
    plane_terms = np.column_stack([np.ones(len(known)), known])
    plane_weights = np.linalg.pinv(plane_terms.T) @ np.append(1, weights @ nodes)
    contrasts = null_space(plane_terms.T)
    freedom = contrasts.shape[1]
    error_weights = np.concatenate([-plane_weights, weights])
    places = np.concatenate([known, nodes])
    distance = cdist(places, places)
    count = len(known)
    noise = _NOISE_TO_FIELD_VARIANCES

    log_likelihoods, corrections_m, variances_m2 = [], [], []
    for correlation, length in product((_rough_matern, _smooth_matern), _LENGTHS):
        covariance = correlation(distance / length)
        with_error = covariance @ error_weights
        # In the eigenvectors' basis the contrasts are independent, whatever the noise.
        eigenvalues, vectors = np.linalg.eigh(contrasts.T @ covariance[:count, :count] @ contrasts)
        basis = contrasts @ vectors
        seen_m, cross = height_m @ basis, with_error[:count] @ basis
        precision = 1 / (eigenvalues + noise[:, None])  # [noises, contrasts]

        squares_m2 = np.maximum(precision @ seen_m**2, _MIN_SUM_OF_SQUARES_M2)
        field_variance_m2 = squares_m2 / max(freedom - 2, 1)  # its posterior mean
        unconditional = error_weights @ with_error + noise * (plane_weights @ plane_weights)
        log_likelihoods.append((np.log(precision).sum(axis=1) - freedom * np.log(squares_m2)) / 2)
        corrections_m.append(precision @ (cross * seen_m))
        variances_m2.append(field_variance_m2 * (unconditional - precision @ cross**2))

    posterior = np.exp(np.ravel(log_likelihoods) - np.max(log_likelihoods))
    posterior /= posterior.sum()
    correction_m = posterior @ np.ravel(corrections_m)
    between_models_m2 = (np.ravel(corrections_m) - correction_m) ** 2
    variance_m2 = posterior @ (np.ravel(variances_m2) + between_models_m2)
    mean_m = centre_m[2] + plane_weights @ height_m + correction_m
    return float(mean_m), float(np.sqrt(max(variance_m2, 0)))


def _rough_matern(distance: Array) -> Array:
    """The Matérn correlation of smoothness 1/2, at distances in correlation lengths."""
    return np.exp(-distance)


def _smooth_matern(distance: Array) -> Array:
    """The Matérn correlation of smoothness 5/2."""
    scaled = np.sqrt(5) * distance
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
