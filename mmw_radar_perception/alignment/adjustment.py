"""Strip adjustment: robust Gauss-Newton for the errors of the poses, from samples of the ground.

The unknowns are the `Sway`, and the *constants* of each sensor's installation. Each moves the
samples. There are two kinds of observation:

- *Overlap*: the samples of one patch, from different passes, must lie on one plane. The patch's own
  height is eliminated (by its Schur complement), so this needs no earlier map, and ground that was
  dug before the first pass cannot affect it.
- *Ties*: the patch's mean must lie on an `Anchor`, wherever the ground has not changed since.

In a vector of all unknowns, the constants come first, and then the sway's values knot by knot.
"""

from dataclasses import dataclass, replace

import numpy as np
from numba import njit
from scipy import linalg

from mmw_radar_core.arrays import Array
from mmw_radar_perception.alignment.anchors import Ties
from mmw_radar_perception.alignment.mounting import Mounting
from mmw_radar_perception.alignment.patches import Passes, Patches
from mmw_radar_perception.alignment.robust import geman_mcclure_weight, scale_by_group
from mmw_radar_perception.alignment.samples import Samples
from mmw_radar_perception.alignment.sway import COMPONENTS, Sway, SwayPrior, sway_derivatives

_MIN_SAMPLE_SIGMA_M = 0.03  # what averaging more echoes does not remove
_ROUGHNESS_SHARE = 0.3  # of a patch's roughness, that lies within it; empirical
_REWEIGHTINGS = 3
_MAX_PASS_SHARE = 0.75  # of its patch's weight; a pass with more shows little of the scatter
_AMPLITUDE_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Estimate:
    """The values of the unknowns.

    Attributes:
        constants: [sensors × 8] The errors of each sensor's installation; see `mounting`.
    """

    constants: Array
    sway: Sway

    @property
    def vector(self) -> Array:
        return np.concatenate([self.constants, self.sway.values_m.ravel()])

    @property
    def constants_vector(self) -> Array:
        """The `vector` without the sway."""
        return np.concatenate([self.constants, np.zeros(self.sway.values_m.size)])

    def moves_m(self, time_s: Array, lever_m: Array, mounting: Mounting) -> Array:
        """Return the correction [n, 3] of points at these times and offsets from their sensor."""
        return self.sway.moves_m(time_s, lever_m) + mounting.moves_m(lever_m, self.constants)


@dataclass(frozen=True, eq=False)
class Equations:
    """Normal equations for a step of the unknowns: `matrix @ step = right_side`."""

    matrix: Array
    right_side: Array

    def __add__(self, other: "Equations") -> "Equations":
        return Equations(self.matrix + other.matrix, self.right_side + other.right_side)


class Linearisation:
    """The samples as one estimate places them, with their residuals, weights and derivatives.

    An observation is the mean of one pass over one patch. Within a pass the beam moves steadily
    across the patch, so a sway could not be told from the patch's slope.

    Attributes:
        patches: Those that the samples lie in.
        passes: Those over the patches.
        patch_of_pass: [passes] The index of each one's patch.
        residual_m: [passes] Its height over the patch's weighted mean.
        weight: [passes] The inverse variance of its height, lowered for outliers.
        centres_m: [patches, 3] The weighted mean of each patch's samples.
        centre_variance_m2: [patches] The variance of its height.
        overlap: The normal equations of the overlap.
    """

    def __init__(
        self, samples: Samples, mounting: Mounting, estimate: Estimate, max_scale: float
    ) -> None:
        """Place the samples, weigh them, and sum the overlap's equations.

        Args:
            mounting: How the sensor was turned and moving at each sample.
            max_scale: The greatest scatter, as a multiple of the noise, that is put down to the
                poses. Samples that differ by several times that are outliers.
        """
        xyz_m = samples.xyz_m + estimate.moves_m(samples.time_s, samples.lever_m, mounting)
        self.patches = patches = Patches.of(xyz_m)
        self.passes = passes = Passes.of(samples, patches)
        self.patch_of_pass = patches.of_sample[passes.middle]
        knot, fraction = estimate.sway.bracket(passes.time_s)

        # Each sample's height over a plane through its patch, and a weight that outliers lose.
        normal = patches.normal[patches.of_sample]
        roughness_m2 = _ROUGHNESS_SHARE * patches.roughness_m2[patches.of_sample]
        variance_m2 = samples.variance_m2 + _MIN_SAMPLE_SIGMA_M**2 + roughness_m2
        on_plane_m = patches.mean_position_m(xyz_m, 1 / variance_m2)[patches.of_sample]
        height_m = np.einsum("ij,ij->i", xyz_m - on_plane_m, normal)
        weight = _robust_weights(patches, passes, knot, height_m, variance_m2, max_scale)
        self.centres_m = patches.mean_position_m(xyz_m, weight)
        self.centre_variance_m2 = 1 / patches.total(weight)
        self.weight = passes.total(weight)
        self.residual_m = self.contrast_m(passes.total(weight * height_m) / self.weight)

        # A pass's row of the Jacobian has the constants, and the knots before and after it. They
        # are taken at the patch's centre, or a tilt of all the ground would seem to show in it.
        middle = passes.middle
        lever_m = samples.lever_m[middle] + self.centres_m[self.patch_of_pass] - xyz_m[middle]
        self._constants = len(estimate.constants)
        by_constant = mounting[middle].derivatives(lever_m, normal[middle], self._constants)
        by_sway, share = sway_derivatives(lever_m, normal[middle]), fraction[:, None]
        self._rows = np.hstack([by_constant, (1 - share) * by_sway, share * by_sway])
        self._columns = np.tile(np.arange(self._rows.shape[1]), (len(knot), 1))
        self._columns[:, self._constants :] += COMPONENTS * knot[:, None]

        matrix, right_side, patch_rows = _accumulate(
            self._rows, self._columns, len(estimate.vector), self.patch_of_pass, self.weight,
            self.residual_m,
        )  # fmt: skip
        self._mean_rows = patch_rows * self.centre_variance_m2[:, None]
        eliminated = _gram(self._mean_rows, 1 / self.centre_variance_m2)
        self.overlap = Equations(matrix - eliminated, right_side)

    def equations_of(self, ties: Ties, with_constants: bool = True) -> Equations:
        """Return the normal equations of ties to an anchor, which may bear on the sway alone."""
        is_used = ties.weight > 0
        rows, weight = self._mean_rows[is_used], ties.weight[is_used]
        if not with_constants:
            rows[:, : self._constants] = 0
        return Equations(_gram(rows, weight), -rows.T @ (weight * ties.residual_m[is_used]))

    def rise_m(self, vector: Array) -> Array:
        """Return how far a vector of unknowns raises each pass over its patch."""
        return np.einsum("ni,ni->n", self._rows, vector[self._columns])

    def rise_variance_m2(self, covariance: Array, passes: Array) -> Array:
        """Propagate the unknowns' covariance to the heights of the passes with these indices."""
        rows, columns = self._rows[passes], self._columns[passes]
        blocks = covariance[columns[:, :, None], columns[:, None, :]]
        return np.einsum("ni,nij,nj->n", rows, blocks, rows)

    def patch_variance_m2(self, covariance: Array) -> Array:
        """Propagate the unknowns' covariance to the mean height of each patch."""
        return np.einsum("pi,pi->p", self._mean_rows @ covariance, self._mean_rows)

    def patch_mean_m(self, height_m: Array) -> Array:
        """Return the weighted mean [patches] of heights [passes]."""
        return np.bincount(self.patch_of_pass, self.weight * height_m) * self.centre_variance_m2

    def contrast_m(self, height_m: Array) -> Array:
        """Subtract from heights [passes] the mean of their patch: what is left shows in overlap."""
        return height_m - self.patch_mean_m(height_m)[self.patch_of_pass]


def solve(
    equations: Equations,
    estimate: Estimate,
    prior_mean: Array,
    prior_sigma: Array,
    learn: bool = True,
) -> tuple[Estimate, Array]:
    """Take one Gauss-Newton step to the most probable unknowns, and learn the sway's amplitude.

    Args:
        equations: Linearised at `estimate`.
        prior_mean: [constants] What is expected of each before the data.
        prior_sigma: [constants] The standard deviation of that.
        learn: If false, the amplitude is left as it is.

    Returns:
        The new estimate, and its covariance.
    """
    count = len(estimate.constants)
    right_side = equations.right_side + equations.matrix @ estimate.vector
    right_side[:count] += prior_mean / prior_sigma**2
    sway = estimate.sway
    for _ in range(_AMPLITUDE_ROUNDS if learn else 1):
        prior = SwayPrior(sway)
        information = equations.matrix.copy()
        information[:count, :count] += np.diag(prior_sigma**-2.0)
        prior.add_information(information[count:, count:])
        covariance = linalg.inv(information)
        vector = covariance @ right_side
        sway = prior.posterior(vector[count:], covariance[count:, count:])
    if not learn:
        sway = replace(sway, amplitude_m=estimate.sway.amplitude_m)
    return Estimate(vector[:count], sway), covariance


def _robust_weights(
    patches: Patches,
    passes: Passes,
    knot: Array,
    height_m: Array,
    variance_m2: Array,
    max_scale: float,
) -> Array:
    """Weigh samples by how well they agree with the rest of their patch, by reweighting.

    The scatter is measured after each `knot` [passes]. Where the estimate is still far off, all
    samples therefore count, but little; as it closes in, outliers drop out.
    """
    knot = knot[passes.of_sample]
    weight = 1 / variance_m2
    for _ in range(_REWEIGHTINGS):
        patch_weight = patches.total(weight)[patches.of_sample]
        mean_m = patches.total(weight * height_m)[patches.of_sample] / patch_weight
        redundancy = np.maximum(1 - weight / patch_weight, 1e-9)
        studentised = (height_m - mean_m) / np.sqrt(variance_m2 * redundancy)
        overlaps = passes.total(weight)[passes.of_sample] < _MAX_PASS_SHARE * patch_weight
        scale_of_knot = scale_by_group(studentised[overlaps], knot[overlaps], knot.max() + 1)
        scale = np.clip(scale_of_knot, 1, max_scale)[knot]
        weight = geman_mcclure_weight(studentised / scale) / (scale**2 * variance_m2)
    return weight


def _gram(rows: Array, weight: Array) -> Array:
    """Return rowsᵀ diag(weight) rows."""
    scaled = rows * np.sqrt(weight)[:, None]
    return scaled.T @ scaled


@njit(cache=True)
def _accumulate(
    rows: Array, columns: Array, unknowns: int, patch: Array, weight: Array, residual_m: Array
) -> tuple[Array, Array, Array]:
    """Sum the normal equations of a sparse Jacobian, whose `rows` [n, k] lie in `columns` [n, k].

    Returns:
        Their matrix and right side, and the weighted sum of each patch's rows [patches, unknowns].
    """
    matrix, right_side = np.zeros((unknowns, unknowns)), np.zeros(unknowns)
    patch_rows = np.zeros((patch.max() + 1, unknowns))
    for n, i in np.ndindex(rows.shape):
        weighted = weight[n] * rows[n, i]
        patch_rows[patch[n], columns[n, i]] += weighted
        right_side[columns[n, i]] -= weighted * residual_m[n]
        for j in range(rows.shape[1]):
            matrix[columns[n, i], columns[n, j]] += weighted * rows[n, j]
    return matrix, right_side, patch_rows
