"""How wrong the corrected poses may still be, from what an adjustment has found.

The sigma has three parts:

- what the adjustment could not determine, and the installation's errors if they are not corrected;
- the disagreement between passes that the adjustment could not explain, as from a wrong heading;
- the offset from the old map, if nearly all of the ground in view has one.

The echoes' own biases make passes differ a little on a perfect machine too. The map's sigma has
those already, so they are taken off, and exact poses get a sigma of exactly zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.alignment.adjustment import Linearisation
from mmw_radar_perception.alignment.anchors import MAX_OFFSET_M, Ties
from mmw_radar_perception.alignment.samples import SQUARE_M
from mmw_radar_perception.alignment.window import MAX_EVEN_DIG_M2, Adjusted

# Empirical: each is somewhat more than exact poses gave, in any of the simulated scenes.
_EXPLAINED_M = 0.02, 0.03  # the rms disagreement that a fit explains; from none of it counts to all
_ECHO_BIAS_M = 0.03
_UNEXPLAINED_RISE_M = 0.04
_UNEXPLAINED_SHIFT_M = 0.15

_LEAST_SLOPE = 0.1  # on flatter ground a shift does not show, and its estimate is drawn to zero
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Misfit:
    """The error that is left in the latest batch.

    Attributes:
        places_m: [n, 2] Where it passed over the ground: east and north.
        sigma_m: [n] The sigma of its heights there.
        mounting_m: The rms height by which the installation's errors misplace the window's ground.
    """

    places_m: Array
    sigma_m: Array
    mounting_m: float

    @classmethod
    def of(cls, adjusted: Adjusted, mounting_is_corrected: bool) -> "Misfit":
        """Sum the three parts."""
        fit, latest, estimate = adjusted.fit, adjusted.latest, adjusted.window.estimate
        mounting_m = fit.rise_m(estimate.constants_vector)
        modelled_m2 = fit.rise_variance_m2(adjusted.covariance, latest)
        if not mounting_is_corrected:
            modelled_m2 += mounting_m[latest] ** 2
        # Until passes disagree, that is only the prior's guess.
        explained_m = _rms(fit.contrast_m(fit.rise_m(estimate.vector)), fit)
        evidence = float(np.interp(explained_m, _EXPLAINED_M, [0, 1]))

        slope = -fit.patches.normal[fit.patch_of_pass, :2]
        rise_m2, shift_m2 = _unexplained_variances(fit, slope)
        variance_m2 = (
            evidence * _excess(modelled_m2, _ECHO_BIAS_M)
            + _excess(rise_m2, _UNEXPLAINED_RISE_M)
            + _excess(shift_m2, _UNEXPLAINED_SHIFT_M) * (slope[latest] ** 2).sum(axis=1)
            + _offset_m(adjusted.map_ties) ** 2
        )
        places_m = fit.centres_m[fit.patch_of_pass[latest], :2]
        is_shown = 1.0 if mounting_is_corrected else evidence
        return cls(places_m, np.sqrt(variance_m2), is_shown * _rms(mounting_m, fit))

    def sigma_at(self, xyz_m: Array) -> Array:
        """Give points [n, 3] the sigma of the nearest place."""
        if not self.sigma_m.any():
            return np.zeros(len(xyz_m))
        _, nearest = KDTree(self.places_m).query(xyz_m[:, :2])
        return self.sigma_m[nearest]


def _rms(height_m: Array, fit: Linearisation) -> float:
    return float(np.sqrt(np.average(height_m**2, weights=fit.weight)))


def _excess(variance_m2: Array, sigma_m: float) -> Array:
    return np.maximum(variance_m2 - sigma_m**2, 0)


def _unexplained_variances(fit: Linearisation, slope: Array) -> Array:
    """Estimate the variances of a rise and of a shift in plan that the fit has not removed.

    Passes at one moment share the poses' error, but not their noise. So the product of their
    residuals is, on average, the rise's variance plus the shift's times the dot product of their
    slopes [passes, 2]. The two are found by regression.
    """
    order = np.argsort(fit.passes.time_s)
    first, second = order[:-1], order[1:]
    root_weight = (fit.weight[first] * fit.weight[second]) ** 0.25
    slopes = np.einsum("ij,ij->i", slope[first], slope[second])
    design = np.column_stack([np.ones(len(first)), slopes]) * root_weight[:, None]
    products_m2 = fit.residual_m[first] * fit.residual_m[second] * root_weight
    ridge = (1 + np.sum(root_weight**2)) * np.diag([_TINY, _LEAST_SLOPE**4])
    return np.linalg.solve(design.T @ design + ridge, design.T @ products_m2)


def _offset_m(ties: Ties | None) -> float:
    """Return the offset from the old map, if it is too wide and too even to have been dug."""
    if ties is None or ties.matches:
        return 0.0
    residual_m = ties.residual_m[ties.residual_m != 0]
    if len(residual_m) * SQUARE_M**2 < MAX_EVEN_DIG_M2:
        return 0.0
    low_m, offset_m, high_m = np.quantile(residual_m, [0.25, 0.5, 0.75])
    return float(offset_m) if high_m - low_m < abs(offset_m) < MAX_OFFSET_M else 0.0
