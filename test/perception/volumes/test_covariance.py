"""The model of correlated errors, against closed forms and plain matrices."""

import numpy as np
import pytest
from scipy import ndimage

from mmw_radar_perception.volumes.covariance import RANGES, Covariance, Variogram

EVERYWHERE = np.ones((400, 400), bool)


def smooth_noise(seed, kernel):
    """Unit noise whose correlation falls to 1/e at twice the kernel's sigma."""
    white = np.random.default_rng(seed).normal(size=EVERYWHERE.shape)
    return ndimage.gaussian_filter(white, kernel, mode="wrap") * 2 * np.sqrt(np.pi) * kernel


@pytest.mark.parametrize("kernel", [1, 2.5, 6])
def test_the_size_and_the_length_are_found_round_a_hole(kernel):
    is_used = EVERYWHERE.copy()
    is_used[100:250, 80:300] = False
    values = np.where(is_used, 3 * smooth_noise(0, kernel), 50)
    covariance = Covariance.fit(Variogram.of(values, is_used))
    assert covariance.sigma == pytest.approx(3, rel=0.1)
    assert covariance.correlation_length == pytest.approx(2 * kernel, rel=0.15)


def test_a_faint_wide_error_is_found_under_white_noise():
    white = np.random.default_rng(1).normal(size=EVERYWHERE.shape)
    covariance = Covariance.fit(Variogram.of(white + 0.15 * smooth_noise(2, 8), EVERYWHERE))
    # Smoothed by as much again, it keeps half its variance, and white noise 1 / (4π 8²).
    expected = np.sqrt(0.15**2 / 2 + 1 / (4 * np.pi * 8**2))
    assert covariance.smoothed_sigma(8) == pytest.approx(expected, rel=0.2)
    assert covariance.correlation_length == 0


def test_the_variance_of_a_sum_is_that_of_the_whole_covariance_matrix():
    variances = np.zeros(len(RANGES))
    variances[[0, 4, 9]] = 1, 0.5, 0.2
    weights = np.random.default_rng(0).uniform(-0.2, 1, (9, 14))
    places = np.argwhere(np.ones(weights.shape))
    squares = np.sum((places[:, None] - places) ** 2, axis=2)
    matrix = sum(v * np.exp(-squares / (2 * r**2)) for v, r in zip(variances, RANGES, strict=True))
    whole = weights.ravel() @ matrix @ weights.ravel()

    covariance = Covariance(variances)
    assert covariance.variance_of_sum(weights) == pytest.approx(whole)
    left = weights * (np.arange(14) < 5)
    halves = (left, weights - left), (weights - left, left)
    assert sum(covariance.variance_of_sum(*each) for each in halves) == pytest.approx(whole)


def test_only_heavy_tails_raise_the_level_of_detection():
    random = np.random.default_rng(0)
    normal, heavy = (
        Covariance.fit(Variogram.of(values, EVERYWHERE))
        for values in (random.normal(size=(400, 400)), random.laplace(size=(400, 400)))
    )
    assert normal.for_tails(normal.sigma) == pytest.approx(1, rel=0.05)
    assert heavy.for_tails(heavy.sigma) > 1.5 * heavy.sigma
    assert heavy.for_tails(heavy.sigma / 10) == pytest.approx(heavy.sigma / 10, rel=0.02)


def test_too_few_values_give_no_model():
    assert Covariance.fit(Variogram.of(np.ones((1, 3)), np.ones((1, 3), bool))) is None
