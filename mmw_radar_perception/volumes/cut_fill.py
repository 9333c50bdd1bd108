"""Sum a region of a difference into cut and fill, with the terms of their errors.

Plain differencing turns noise, and any offset between the surveys, into volume. `SignificantChange`
therefore sums only the change that `change.classify` finds, less the offset. Against a design, and
where no ground is unchanged, `EveryCell` sums all of it.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes import gaps
from mmw_radar_perception.volumes.block_sigma import EXACT_M, gradient, short_range_noise_m
from mmw_radar_perception.volumes.change import classify, list_scales
from mmw_radar_perception.volumes.covariance import Covariance
from mmw_radar_perception.volumes.detection import SIGNS
from mmw_radar_perception.volumes.difference import Difference
from mmw_radar_perception.volumes.error_model import ErrorModel
from mmw_radar_perception.volumes.missed_layers import doubt_missed_layers
from mmw_radar_perception.volumes.regions import Region
from mmw_radar_perception.volumes.steps import step_variance_m6
from mmw_radar_perception.volumes.sums import Evidence, Sums, Terms
from mmw_radar_perception.volumes.unchanged import USUAL_OFFSET_M

# Whatever stands out is taken for change, so the ground that is left understates wide errors. Where
# less than this share is left, their variance is raised in proportion. Empirical.
_UNBIASED_SHARE = 0.85


class EveryCell:
    """Sums all of a difference. Nothing checks the surveys' errors, so they count as shared.

    Attributes:
        signs: -1 in the blocks that are cut, and +1 in those that are fill.
    """

    errors = None

    def __init__(self, difference: Difference, doubted_offset_m: float = 0.0) -> None:
        """Take the errors from the difference, with any offset that may be one too."""
        self._difference = difference
        noise_m: Array | float | None = difference.stated_noise_m
        if noise_m is None:  # greater roughness than a usual offset is not shared by all cells
            noise_m = min(short_range_noise_m(difference), USUAL_OFFSET_M)
        variance_m2 = noise_m**2 + difference.pose_sigma_m**2 + doubted_offset_m**2
        self._sigma_m = np.maximum(np.sqrt(variance_m2), EXACT_M)
        self.signs = np.sign(np.nan_to_num(difference.change_m)).astype(np.int8)

    def sum(self, region: Region) -> Sums:
        """Sum a region of the difference."""
        cut, fill = (self._sum_sign(region, sign) for sign in SIGNS)
        return Sums(cut, fill, float(region.compared_m2.sum()))

    def _sum_sign(self, region: Region, sign: int) -> Terms:
        change_m, sigma_m = self._difference.change_m[region.window], self._sigma_m[region.window]
        error_m3 = sigma_m * region.compared_m2
        may_have_sign = sign * change_m > -sigma_m
        return Terms(
            volume_m3=region.raw_m3(sign),
            raw_m3=region.raw_m3(sign),
            random_m6=float(error_m3.max()) ** 2,  # even a zero is no surer than one block
            shared_m3=float(error_m3[may_have_sign].sum()),
        )


class SignificantChange:
    """Sums the change that stands out from the surveys' errors.

    Attributes:
        signs: -1 in the blocks that count as cut, and +1 in those that count as fill.
        unchanged_share: Of the resurveyed ground, that which shows the surveys' errors.
    """

    def __init__(
        self,
        difference: Difference,
        errors: ErrorModel,
        shift_m: tuple[float, float] | None = None,
        is_own: Array | bool = True,
    ) -> None:
        """Find the change.

        Args:
            shift_m: A shift between the surveys, east and north, that has been left in.
            is_own: A mask of the blocks that are this grid's to sum. The rest are its margin.
        """
        self.errors = errors
        self._difference = difference
        self._change = change = classify(difference, errors)
        self._is_margin = difference.is_compared & np.logical_not(is_own)
        resurveyed_blocks = max(difference.is_resurveyed.sum(), 1)
        self.unchanged_share = float(change.is_evidence.sum() / resurveyed_blocks)
        self._residual_m = difference.change_m - change.offset_m

        self._bridges = self._bridge_shadows()
        self.signs = np.where(change.counted, change.counted, self._bridges.signs)
        self._covariance = self._correct_for_selection(errors.covariance)
        self._doubts = self._add_missed_layers(change.doubts)
        self._shared_m = self._find_shared_error_m(shift_m)

        weights_per_m = np.where(change.is_evidence & is_own, 1 / change.sigma_m, 0)
        self._with_evidence_per_m = self._covariance.with_sum(weights_per_m)
        self._evidence = Evidence(
            blocks=int(np.count_nonzero(weights_per_m)),
            weight_per_m2=float(np.sum(weights_per_m**2)),
            variance_per_m2=float(np.sum(weights_per_m * self._with_evidence_per_m)),
        )

    def sum(self, region: Region) -> Sums:
        """Sum a region of the difference."""
        cut, fill = (self._sum_sign(region, sign) for sign in SIGNS)
        uncounted_m2 = region.compared_m2 * (self._change.apparent[region.window] == 0)
        noise_m3 = uncounted_m2 * self._change.sigma_m[region.window]
        uncounted_m6 = self._covariance.variance_of_sum(noise_m3)
        return Sums(cut, fill, float(region.compared_m2.sum()), uncounted_m6, self._evidence)

    def _bridge_shadows(self) -> gaps.Bridges:
        """Interpolate over a radar's shadows. The gaps of other surveys stay open."""
        if self._difference.is_radar:
            return gaps.bridge_shadows(self._residual_m, self._change.counted)
        return gaps.no_bridges(self._residual_m)

    def _correct_for_selection(self, covariance: Covariance) -> Covariance:
        """Widen errors that were fitted to little of the ground. See `_UNBIASED_SHARE`."""
        if self._difference.is_radar or not 0 < self.unchanged_share < _UNBIASED_SHARE:
            return covariance
        return covariance.widened(_UNBIASED_SHARE / self.unchanged_share)

    def _add_missed_layers(self, doubts: dict[int, Array]) -> dict[int, Array]:
        """Also doubt a layer that was fitted as noise. In a radar's map none so faint counts."""
        if self._difference.is_radar:
            return doubts
        score = self._residual_m / self._change.sigma_m
        missed = doubt_missed_layers(score, self._change.is_evidence, list_scales(self._difference))
        return {sign: np.maximum(doubts[sign], missed[sign]) for sign in SIGNS}

    def _find_shared_error_m(self, shift_m: tuple[float, float] | None) -> Array:
        """Return each block's error that no sum lessens: from wrong poses, and from a shift."""
        pose_m = self.errors.pose_scale * self._difference.pose_sigma_m
        if shift_m is None:
            return pose_m
        east, north = gradient(self._difference.before_m, self._difference.block_m)
        return np.hypot(pose_m, east * shift_m[0] + north * shift_m[1])

    def _sum_sign(self, region: Region, sign: int) -> Terms:
        change, window, block_m = self._change, region.window, self._difference.block_m
        sigma_m, shared_m = change.sigma_m[window], self._shared_m[window]
        bridged_m = self._bridges.change_m[window]

        is_counted = self.signs[window] == sign
        counted_m2 = region.compared_m2 * is_counted
        bridged_m2 = region.unseen_m2 * (self._bridges.signs[window] == sign)
        inside_m2 = counted_m2 + bridged_m2
        offset_m3 = change.offset_m[window] * region.compared_m2
        moved_m3 = sign * (region.fill_m3 - region.cut_m3 - offset_m3)
        volume_m3 = moved_m3[is_counted].sum() + sign * np.nansum(bridged_m * bridged_m2)

        noise_m3 = counted_m2 * sigma_m + bridged_m2 * self._bridges.sigma_m(window)
        in_margin_m3 = (is_counted & self._is_margin[window]) * block_m**2 * sigma_m
        noise_m6 = self._covariance.variance_of_sum(noise_m3, in_margin_m3)
        noise_m = self.errors.covariance.sigma * sigma_m
        steps_m6 = step_variance_m6(self._residual_m[window], noise_m, counted_m2)
        steps_m6 *= (self._difference.resolution_m / block_m) ** 2  # a block may hold many cells
        doubted_m3 = self._doubts[sign][window] * sigma_m * block_m**2

        # A warp may have made it look shallower, so it is taken to be at least one sigma deep.
        is_unconfirmed = (change.apparent[window] == sign) & ~is_counted
        unconfirmed_m3 = np.maximum(moved_m3, shared_m * region.compared_m2)[is_unconfirmed]

        return Terms(
            volume_m3=float(volume_m3),
            raw_m3=region.raw_m3(sign),
            area_m2=float(inside_m2.sum()),
            random_m6=noise_m6 + steps_m6,
            with_evidence_m2=float(np.sum(noise_m3 * self._with_evidence_per_m[window])),
            doubt_m6=max(float(np.sum(doubted_m3 * moved_m3)), 0.0),
            false_m3=float(np.sum((change.chances[window] * moved_m3)[is_counted])),
            shared_m3=float(np.sum(shared_m * inside_m2)),
            unseen_m3=gaps.unseen_m3(bridged_m, inside_m2, region, block_m),
            unconfirmed_m3=float(unconfirmed_m3.sum()),
        )


Meter = EveryCell | SignificantChange
