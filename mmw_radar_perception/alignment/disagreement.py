"""How far the passes over each patch of ground lie from each other, and from a reference."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from mmw_radar_core.arrays import Array
from mmw_radar_perception.alignment.adjustment import Linearisation
from mmw_radar_perception.alignment.anchors import Ties

_MEDIAN_DEVIATION = stats.norm.ppf(0.75)  # the median of |x| for a standard normal x


@dataclass(frozen=True, eq=False)
class Disagreement:
    """A map of the misfit, and its figures. Each rms is robust: it is scaled from a median.

    Attributes:
        centres_m: [patches, 2] The east and north of each patch.
        spread_m: [patches] The standard deviation of its passes' heights. NaN with only one.
        over_reference_m: [patches] Its mean's height over the reference. NaN where there is none.
        is_unchanged: [samples] Whether each sample lies on ground that fits the reference.
        between_passes_m: The rms of a pass about its patch. NaN with no overlap.
        from_reference_m: The rms of a pass about the reference, on unchanged ground; or NaN.
        unchanged_fraction: The share of the patches that fit the reference, of those it covers.
    """

    centres_m: Array
    spread_m: Array
    over_reference_m: Array
    is_unchanged: Array
    between_passes_m: float
    from_reference_m: float
    unchanged_fraction: float | None

    @classmethod
    def of(
        cls, placed: Linearisation, ties: Ties | None, like: "Disagreement | None" = None
    ) -> "Disagreement":
        """Measure it.

        Args:
            like: Another of the same samples, which says where the ground is unchanged.
        """
        patch = placed.patch_of_pass
        passes = np.bincount(patch)
        overlaps = passes[patch] > 1
        # A pass draws its patch's mean towards itself, which would hide a part of its error.
        redundancy = np.maximum(1 - placed.weight * placed.centre_variance_m2[patch], 1e-9)
        deviation_m = placed.residual_m / np.sqrt(redundancy)
        spread_m = np.sqrt(placed.patch_mean_m(deviation_m**2))

        over_m, fits, fraction = np.full(len(passes), np.nan), np.zeros(len(passes), bool), None
        if ties:
            over_m, fits = np.where(ties.residual_m != 0, ties.residual_m, np.nan), ties.weight > 0
            fraction = float(fits.sum() / np.isfinite(over_m).sum())
        is_unchanged = like.is_unchanged if like else fits[placed.patches.of_sample]
        pass_over_m = over_m[patch] + placed.residual_m
        return cls(
            centres_m=placed.centres_m[:, :2],
            spread_m=np.where(passes > 1, spread_m, np.nan),
            over_reference_m=over_m,
            is_unchanged=is_unchanged,
            between_passes_m=_robust_rms(deviation_m[overlaps]),
            from_reference_m=_robust_rms(pass_over_m[is_unchanged[placed.passes.middle]]),
            unchanged_fraction=fraction,
        )

    @property
    def misfit_m(self) -> float:
        """The rms from the reference, or between the passes if there is none."""
        return self.between_passes_m if self.unchanged_fraction is None else self.from_reference_m


def _robust_rms(values: Array) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.median(sizes) / _MEDIAN_DEVIATION) if len(sizes) else np.nan
