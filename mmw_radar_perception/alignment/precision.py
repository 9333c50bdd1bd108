"""How well a fit has determined the errors of an installation, and which it could not show.

The formal covariance of least squares is too small, for three reasons that are allowed for here:

- The patches' slopes are noisy, so even flat ground seems to show a sideways error.
- Neighbouring patches share their errors. A cluster-robust (sandwich) covariance measures that.
- Some errors are the same everywhere, so no residual shows them. They are given a floor.

All vectors and matrices here are in units of `LARGE_ERRORS`, in which the prior's sigmas are 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from mmw_radar_core.arrays import Array
from mmw_radar_perception.alignment.installation_fit import InstallationFit, group_in_blocks
from mmw_radar_perception.alignment.mounting import LARGE_ERRORS, PER_SENSOR
from mmw_radar_perception.alignment.samples import SQUARE_M

_BLOCK_M = 16.0  # patches farther apart are taken to have independent errors
_SLOPE_MOMENT_M2 = 6 * SQUARE_M**2  # the sum of x² over the 3 × 3 patches that give a slope
_NOISE_MARGIN = 2.0  # on the information that noisy slopes feign, which is known only roughly
# An error is shown if the data leave at most this much of its prior sigma. Two that are shown only
# together, in equal parts, would each keep 0.71.
_MAX_SHOWN_SIGMA = 0.65

# The sigmas of what the beam's width biases: an echo is pulled to the nearer and brighter side of
# its footprint. They are empirical, for a 1.5° beam at about 50 m.
_FLOOR = np.array([0.02, 0.02, 0.02, *np.radians([0.02, 0.02, 0.02]), 0.001, 0.02]) / LARGE_ERRORS


@dataclass(frozen=True, eq=False)
class Precision:
    """What the data say of the errors.

    Attributes:
        information: [8, 8] The inverse of their covariance, without their prior.
    """

    information: Array

    @classmethod
    def of(cls, fit: InstallationFit) -> "Precision":
        """Judge a fit's last step. The sway is marginalised."""
        by_error = fit.covariance()[:, :PER_SENSOR] / LARGE_ERRORS
        formal = by_error[:PER_SENSOR] / LARGE_ERRORS[:, None]
        information = _without_noise(linalg.inv(formal), _information_of_slope_noise(fit))
        covariance = linalg.inv(information) + _cluster_covariance(fit, by_error)
        # The prior is taken out again. What is left cannot be negative.
        values, vectors = linalg.eigh(linalg.inv(covariance))
        return cls(vectors * np.maximum(values - 1, 0) @ vectors.T)

    def not_shown(self) -> Array:
        """Choose which errors [8] to hold: the least known, in turn, until the rest are known.

        Of two errors that the data show only together, one is thus held and the other solved for.
        """
        is_held = np.zeros(PER_SENSOR, bool)
        while not is_held.all():
            sigma = np.sqrt(np.diag(self._covariance_given(is_held)))
            if sigma.max() <= _MAX_SHOWN_SIGMA:
                break
            is_held[np.flatnonzero(~is_held)[sigma.argmax()]] = True
        return is_held

    def sigmas(self, is_held: Array) -> Array:
        """Return the sigmas [8] of the errors that were solved for, in their units; else NaN.

        They include what the held errors might be (a consider covariance).
        """
        covariance = self._covariance_given(is_held)
        by_held = covariance @ self.information[np.ix_(~is_held, is_held)]
        variance = np.full(PER_SENSOR, np.nan)
        variance[~is_held] = np.diag(covariance) + (by_held**2).sum(axis=1)
        return LARGE_ERRORS * np.sqrt(variance + _FLOOR**2)

    def chi_square(self, errors: Array, is_held: Array) -> float:
        """Return the squared Mahalanobis distance from zero of the errors [8] not held."""
        covariance = self._covariance_given(is_held) + np.diag(_FLOOR[~is_held] ** 2)
        solved = (errors / LARGE_ERRORS)[~is_held]
        return float(solved @ np.linalg.solve(covariance, solved))

    def _covariance_given(self, is_held: Array) -> Array:
        """Return the posterior covariance of the other errors, if the held ones are right."""
        information = self.information + np.eye(PER_SENSOR)
        return np.linalg.inv(information[np.ix_(~is_held, ~is_held)])


def _information_of_slope_noise(fit: InstallationFit) -> Array:
    """Return the information [8, 8] that the errors of the patches' slopes alone would give.

    A slope's error follows from the scatter of the heights round it. Between smooth ground and
    noise, the patch's roughness cannot tell, so the lesser of it and the expected noise is taken.
    """
    placed = fit.placed
    middle, patch = placed.passes.middle, placed.patch_of_pass
    expected_m2 = placed.patches.mean_round(placed.centre_variance_m2)
    noise_m2 = np.minimum(placed.patches.roughness_m2, expected_m2)
    slope_sigma = np.sqrt(noise_m2 / _SLOPE_MOMENT_M2)[patch, None]
    mounting, lever_m = fit.mounting[middle], fit.samples.lever_m[middle]
    information = np.zeros((PER_SENSOR, PER_SENSOR))
    for level_axis in np.eye(3)[:2]:
        rises_m = mounting.derivatives(lever_m, slope_sigma * level_axis, PER_SENSOR) * LARGE_ERRORS
        contrasts_m = np.array([placed.contrast_m(rise_m) for rise_m in rises_m.T])
        information += contrasts_m * placed.weight @ contrasts_m.T
        if fit.ties:
            means_m = np.array([placed.patch_mean_m(rise_m) for rise_m in rises_m.T])
            information += means_m * fit.ties.weight @ means_m.T
    return information


def _without_noise(information: Array, feigned: Array) -> Array:
    """Subtract feigned information from a posterior's, but leave each direction its prior's."""
    values, vectors = linalg.eigh(information - _NOISE_MARGIN * feigned)
    return vectors * np.maximum(values, 1) @ vectors.T


def _cluster_covariance(fit: InstallationFit, by_error: Array) -> Array:
    """Return the scatter [8, 8] of the pulls that square blocks of ground have on the errors.

    Args:
        by_error: [unknowns, 8] The formal covariance of all unknowns with each error.
    """
    placed = fit.placed
    block = group_in_blocks(placed, _BLOCK_M)
    pulls = []
    for column in by_error.T:
        rise_m = placed.rise_m(column)
        pull = np.bincount(placed.patch_of_pass, rise_m * placed.weight * placed.residual_m)
        if fit.ties:
            pull += placed.patch_mean_m(rise_m) * fit.ties.weight * fit.ties.residual_m
        pulls.append(np.bincount(block, pull))
    return np.inner(pulls, pulls)
