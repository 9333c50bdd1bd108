"""The errors of a difference of two surveys, as its unchanged ground shows them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes import pose_error
from mmw_radar_perception.volumes.block_sigma import EXACT_M
from mmw_radar_perception.volumes.covariance import Covariance, Variogram
from mmw_radar_perception.volumes.difference import Difference
from mmw_radar_perception.volumes.quantiles import Quantiles

# A radar's map and its own earlier copy share echoes, so their unchanged ground understates the
# noise in what was mapped anew. It is taken to be at least this. Empirical.
_LEAST_RADAR_NOISE = Covariance.of_one_range(variance=0.5, least_range=1.4)
_MAX_RADAR_LAG = 32  # in blocks; errors of longer range are those of the poses
_COMPARED_SCALES = 0, 2  # of smoothing, at which two models' noise is compared


@dataclass(frozen=True, eq=False)
class ErrorSample:
    """What the unchanged ground of a site, or of a part of it, shows of the surveys' errors.

    Attributes:
        weight_per_m2: The sum of the blocks' inverse variances.
        weighted_per_m: The sum of their differences, each times that.
        variogram: Of the differences, in units of the blocks' sigmas.
        pose_misfit: The size of all the differences, in units of the poses' sigma.
    """

    weight_per_m2: float
    weighted_per_m: float
    variogram: Variogram
    pose_misfit: Quantiles

    @classmethod
    def of(
        cls, difference: Difference, sigma_m: Array, is_evidence: Array, is_own: Array | bool = True
    ) -> "ErrorSample":
        """Sum up the blocks that are both unchanged and the grid's own, given all their sigmas."""
        is_used = is_evidence & is_own
        change_m, weights = difference.change_m[is_used], sigma_m[is_used] ** -2
        weight_per_m2, weighted_per_m = float(weights.sum()), float(weights @ change_m)
        offset_m = weighted_per_m / weight_per_m2 if weight_per_m2 else 0.0
        variogram = Variogram.of((difference.change_m - offset_m) / sigma_m, is_used)
        is_posed = difference.is_resurveyed & is_own
        misfit = pose_error.sample_misfit(difference.change_m, difference.pose_sigma_m, is_posed)
        return cls(weight_per_m2, weighted_per_m, variogram, misfit)


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The errors of a difference of two surveys.

    Attributes:
        offset_m: The mean difference on unchanged ground, or None if there is too little of it.
        covariance: Of the rest, in units of the blocks' sigmas.
        pose_scale: The factor by which the poses' stated sigma is raised.
    """

    offset_m: float | None
    covariance: Covariance
    pose_scale: float

    def is_close(self, other: "ErrorModel", tolerance: float) -> bool:
        """Tell whether the offsets agree, and the errors' sizes do to within this share."""
        offset_change_m = abs((self.offset_m or 0.0) - (other.offset_m or 0.0))
        are_sizes_close = np.allclose(self._sizes(), other._sizes(), rtol=tolerance)
        return offset_change_m < EXACT_M / 2 and bool(are_sizes_close)

    def _sizes(self) -> list[float]:
        return [self.pose_scale, *map(self.covariance.smoothed_sigma, _COMPARED_SCALES)]


def fit_errors(samples: Sequence[ErrorSample], is_radar: bool) -> ErrorModel | None:
    """Fit the errors to all the samples of a site. With no unchanged ground, the result is None.

    A radar's map always has a model, since it states its own sigmas.
    """
    weight_per_m2 = sum(sample.weight_per_m2 for sample in samples)
    variogram = Variogram.pooled(sample.variogram for sample in samples)
    covariance = Covariance.fit(variogram, _MAX_RADAR_LAG if is_radar else math.inf)
    pose_scale = pose_error.pool_scale([sample.pose_misfit for sample in samples])
    if covariance is None:
        return ErrorModel(None, _LEAST_RADAR_NOISE, pose_scale) if is_radar else None
    if is_radar:
        covariance = covariance.raised_to(_LEAST_RADAR_NOISE)
    offset_m = sum(sample.weighted_per_m for sample in samples) / weight_per_m2
    return ErrorModel(offset_m, covariance, pose_scale)
