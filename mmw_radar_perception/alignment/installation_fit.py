"""Iterate a strip adjustment for the eight errors of one sensor's installation.

It starts from errors of metres, so the scatter that is put down to the poses starts wide and is
halved at each step (graduated non-convexity). The first steps take the machine to be rigid. The
last estimate its sway too, so that a flexing boom or a lost fix does not bias the installation.
"""

from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.alignment.adjustment import Equations, Estimate, Linearisation, solve
from mmw_radar_perception.alignment.anchors import Anchor, Gate, Ties
from mmw_radar_perception.alignment.disagreement import Disagreement
from mmw_radar_perception.alignment.free_slopes import FreeSlopes
from mmw_radar_perception.alignment.mounting import LARGE_ERRORS, PER_SENSOR
from mmw_radar_perception.alignment.robust import geman_mcclure_weight
from mmw_radar_perception.alignment.sway import Sway
from mmw_radar_perception.alignment.swings import Swings

_WIDEST_SCALE = 48.0  # in sigmas of a patch's height, so about 3 m
_OVERLAP_SCALE = 5.0  # the narrowest for passes, whose own scatter is measured below that
_TIE_SCALE = 1.0  # the narrowest for a reference, so that shallow digging is left out
_RELIEF_SCALE = 8.0  # digging up to about 2 m deep may keep the ground's relief
_RELIEF_BLOCK_M = 10.0
_RELIEF_STEPS = 4
_MAX_RIGID_STEPS = 20
_MAX_SWAYING_STEPS = 10
_RIGID_SETTLED_M = 0.02  # the rms of the heights' change in the last step
_SWAYING_SETTLED_M = 0.004
_HELD_SHARE = 1e-4  # of its usual prior sigma, for an error that is held at zero


class InstallationFit:
    """An estimate of the errors that is improved step by step.

    Attributes:
        anchor: The reference to which the ground is tied, if any.
        datum_m: How far the ground is taken to lie over that, for no fault of the installation's.
        is_held: [8] Which errors are held at zero.
        samples: The ground, as placed by the errors at the last `resample`.
        mounting: How the sensor was turned and moving at each sample.
        placed: The samples, as they lay before the last step.
        ties: How they compared with the anchor then, if it covered them.
        equations: The normal equations of that step.
    """

    placed: Linearisation
    equations: Equations

    def __init__(self, swings: Swings) -> None:
        self.anchor: Anchor | None = None
        self.datum_m = 0.0
        self.is_held = np.zeros(PER_SENSOR, bool)
        self.ties: Ties | None = None
        self._swings = swings
        self._sampled_at = np.zeros(PER_SENSOR)
        self.samples, self.mounting = swings.sample(self._sampled_at)
        self._estimate = Estimate(np.zeros(PER_SENSOR), self._no_sway())

    @property
    def errors(self) -> Array:
        """[8] What the configured installation needs added."""
        return self._sampled_at + self._estimate.constants

    @errors.setter
    def errors(self, errors: Array) -> None:
        self._estimate = replace(self._estimate, constants=errors - self._sampled_at)

    @property
    def sway(self) -> Sway:
        return self._estimate.sway

    def resample(self) -> None:
        """Place the points anew by the present errors. A step moves them only to first order."""
        self._sampled_at = self.errors
        self.samples, self.mounting = self._swings.sample(self._sampled_at)
        self.errors = self._sampled_at

    def settle_rigid(self, from_afar: bool = True) -> None:
        """Step until the errors settle, or nearly so, with the sway left as it is."""
        for step in range(_MAX_RIGID_STEPS):
            scale = _WIDEST_SCALE / 2**step if from_afar else _TIE_SCALE
            self._linearise(Linearisation, scale)
            change = self._step_rigidly(self.equations)
            narrowest = _TIE_SCALE if self.anchor else _OVERLAP_SCALE
            if scale <= narrowest and self._rms_rise_m(change) < _RIGID_SETTLED_M:
                return

    def match_relief(self) -> None:
        """Step to where the ground's small relief meets the anchor's, whatever their heights.

        Each block of ground has a height of its own, so a wide, shallow dig cannot tilt the fit.
        """
        errors = slice(PER_SENSOR)
        for _ in range(_RELIEF_STEPS):
            self._linearise(Linearisation, _RELIEF_SCALE)
            placed, ties = self.placed, self.ties
            if ties is None:
                return
            block = group_in_blocks(placed, _RELIEF_BLOCK_M)
            columns = np.vstack([ties.residual_m, self.rises_by_error_m()])
            total = np.maximum(np.bincount(block, ties.weight), 1e-9)
            columns -= [(np.bincount(block, ties.weight * c) / total)[block] for c in columns]
            relief_m, rows = columns[0], columns[1:]
            weight = ties.weight * ties.scale**2
            weight *= geman_mcclure_weight(relief_m * np.sqrt(weight))
            matrix = placed.overlap.matrix[errors, errors] + rows * weight @ rows.T
            right_side = placed.overlap.right_side[errors] - rows @ (weight * relief_m)
            self._step_rigidly(Equations(matrix, right_side))

    def settle_swaying(self) -> float:
        """Step until the errors settle, with the sway as further unknowns.

        The sway that is kept comes from the overlap alone. Tied to a reference, it would rise and
        fall with the swing so as to hide a wide, shallow dig.

        Returns:
            How far the errors' last step moved the ground up or down, as an rms in metres.
        """
        sway = Sway.over(self.samples.time_s, self.sway)
        self._estimate = replace(self._estimate, sway=sway)
        prior_sigma = LARGE_ERRORS * np.where(self.is_held, _HELD_SHARE, 1)
        for _ in range(_MAX_SWAYING_STEPS):
            self._linearise(FreeSlopes, _TIE_SCALE)
            before = self.errors
            found, _ = solve(self.equations, self._estimate, -self._sampled_at, prior_sigma)
            if self.ties:
                as_found = found.constants, _HELD_SHARE * LARGE_ERRORS
                found, _ = solve(self.placed.overlap, self._estimate, *as_found)
            self._estimate = found
            step_m = self._rms_rise_m(self.errors - before)
            if step_m < _SWAYING_SETTLED_M:
                break
        return step_m

    def rises_by_error_m(self) -> Array:
        """Return how far a unit of each error raises each of the `placed` patches, [8, patches]."""
        each_error = np.eye(PER_SENSOR, len(self._estimate.vector))
        return np.array([self.placed.patch_mean_m(self.placed.rise_m(one)) for one in each_error])

    def covariance(self) -> Array:
        """Return the formal covariance of all unknowns at the last step, with no error held."""
        prior = -self._sampled_at, LARGE_ERRORS
        return solve(self.equations, self._estimate, *prior, learn=False)[1]

    def disagreement(self) -> Disagreement:
        """Measure what is left once the errors and the sway are corrected."""
        placed = Linearisation(self.samples, self.mounting, self._estimate, _OVERLAP_SCALE)
        return Disagreement.of(placed, self.tie(placed, _TIE_SCALE))

    def rigid_disagreement(self, errors: Array, left: Disagreement) -> Disagreement:
        """Measure it with only these errors [8] corrected, where `left` is unchanged."""
        estimate = Estimate(errors - self._sampled_at, self._no_sway())
        placed = Linearisation(self.samples, self.mounting, estimate, _WIDEST_SCALE)
        return Disagreement.of(placed, self.tie(placed, np.inf), like=left)

    def tie(self, placed: Linearisation, max_scale: float) -> Ties | None:
        """Compare placed samples with the anchor, if there is one that covers them."""
        if self.anchor is None:
            return None
        centres_m = placed.centres_m - [0, 0, self.datum_m]
        # Once the fit is close, a patch counts only if the mean of those round it is very close.
        as_placed = np.zeros(len(centres_m))
        gate = Gate(as_placed, as_placed) if max_scale <= _TIE_SCALE else None
        variance_m2 = placed.centre_variance_m2
        return self.anchor.tie(placed.patches, centres_m, variance_m2, max_scale, gate)

    def _linearise(self, kind: type[Linearisation], scale: float) -> None:
        self.placed = kind(self.samples, self.mounting, self._estimate, max(scale, _OVERLAP_SCALE))
        self.ties = self.tie(self.placed, max(scale, _TIE_SCALE))
        self.equations = self.placed.overlap
        if self.ties:
            self.equations += self.placed.equations_of(self.ties)

    def _step_rigidly(self, equations: Equations) -> Array:
        """Solve for the errors alone, with their prior. Return their change [8]."""
        errors = slice(PER_SENSOR)
        matrix = equations.matrix[errors, errors] + np.diag(LARGE_ERRORS**-2.0)
        right_side = equations.right_side[errors] - self.errors / LARGE_ERRORS**2
        change = np.linalg.solve(matrix, right_side)
        self.errors = self.errors + change
        return change

    def _rms_rise_m(self, change: Array) -> float:
        rise_m = self.placed.rise_m(replace(self._estimate, constants=change).constants_vector)
        if self.anchor is None:
            rise_m = self.placed.contrast_m(rise_m)
        return float(np.sqrt(np.average(rise_m**2, weights=self.placed.weight)))

    def _no_sway(self) -> Sway:
        return Sway.over(self.samples.time_s[:1])


def group_in_blocks(placed: Linearisation, width_m: float) -> Array:
    """Return the index [patches] of the square block of ground in which each patch lies."""
    return np.unique(placed.centres_m[:, :2] // width_m, axis=0, return_inverse=True)[1].ravel()
