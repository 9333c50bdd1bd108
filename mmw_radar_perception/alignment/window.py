"""The sliding window of samples that is adjusted while the map is made, and its estimate."""

from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_perception.alignment.adjustment import Estimate, Linearisation, solve
from mmw_radar_perception.alignment.anchors import Anchor, Gate, Ties
from mmw_radar_perception.alignment.free_slopes import FreeSlopes
from mmw_radar_perception.alignment.mounting import LARGE_ERRORS, PER_SENSOR, Mounting
from mmw_radar_perception.alignment.samples import SQUARE_M, Samples
from mmw_radar_perception.alignment.sway import Sway

WINDOW_S = 20.0  # several periods of a boom's sway, and most of a swing out and back
# Assumed. If a smaller view all sinks or rises at once, that may be digging and not the poses.
MAX_EVEN_DIG_M2 = 2000.0
_MAX_SAMPLES = 20_000  # bounds it when the clock stands still
_MAX_LAG_S = 5.0  # a batch that ends longer before the window does has another clock
_MAX_ITERATIONS = 4  # the next batch goes on from where these leave off
_CONVERGED_M = 0.02
_MAX_SCALE = 5.0  # passes that differ by this many sigmas, about 0.5 m, are still drawn together

# The *severity* is the prior's sigma of the installation's errors, as a share of `LARGE_ERRORS`.
_FIRST_SEVERITY = 0.5
_MIN_SEVERITY = 0.02
_MIN_SEVERITY_WITH_SURVEY = 0.3  # a survey shows errors that the overlap cannot
_SEVERITY_PER_M = 1.0  # `LARGE_ERRORS` misplace the ground by about a metre
_SEVERITY_INERTIA = 0.1  # its last value counts as this many errors that bear it out


@dataclass(frozen=True, eq=False)
class Window:
    """The samples of the last `WINDOW_S`, and what has been estimated from them.

    Attributes:
        severity: How wrong the overlap shows the installation to be.
    """

    samples: Samples
    mounting: Mounting
    estimate: Estimate
    severity: float = _FIRST_SEVERITY

    @classmethod
    def of(cls, samples: Samples) -> "Window":
        """Start a window, with poses that are taken to be right."""
        constants = np.zeros(PER_SENSOR)
        return cls(samples, _mounting(samples), Estimate(constants, Sway.over(samples.time_s)))

    def with_sensors(self, count: int) -> "Window":
        """Return it with the constants of at least this many sensors. New ones are zero."""
        constants = self.estimate.constants
        padded = np.pad(constants, (0, max(PER_SENSOR * count - len(constants), 0)))
        return replace(self, estimate=replace(self.estimate, constants=padded))

    @property
    def area_m2(self) -> float:
        """The area of the squares that hold a sample."""
        east, north = np.floor(self.samples.xyz_m[:, :2] / SQUARE_M).T
        return len(np.unique(east + 1j * north)) * SQUARE_M**2

    def leads_to(self, samples: Samples) -> bool:
        """Tell whether a batch follows on, rather than after a long gap or a step of the clock."""
        return bool(-_MAX_LAG_S < samples.time_s[-1] - self.samples.time_s[-1] < WINDOW_S)

    def followed_by(self, samples: Samples) -> "Window":
        """Add a batch's samples, and drop those that are now too old."""
        is_kept = self.samples.time_s > samples.time_s[-1] - WINDOW_S
        is_kept[:-_MAX_SAMPLES] = False
        joined = concatenate([self.samples[is_kept], samples])
        return replace(
            self,
            samples=joined,
            mounting=concatenate([self.mounting[is_kept], _mounting(samples)]),
            estimate=replace(self.estimate, sway=Sway.over(joined.time_s, self.estimate.sway)),
        )


@dataclass(frozen=True, eq=False)
class Adjusted:
    """The result of adjusting a window.

    Attributes:
        window: With its new estimate.
        covariance: Of the estimate's vector.
        fit: The samples as they lay before the last, small step.
        latest: The indices in `fit` of the passes that the newest batch has a part in.
        map_ties: How the patches compare with the old map, if it covers them.
        matches_survey: Whether they were tied to a survey.
    """

    window: Window
    covariance: Array
    fit: Linearisation
    latest: Array
    map_ties: Ties | None
    matches_survey: bool


def adjust(window: Window, new_samples: int, survey: Anchor | None, old_map: Anchor) -> Adjusted:
    """Iterate until the correction of the window's last `new_samples` has settled.

    Each iteration first solves by the overlap alone, which no digging since a survey can mislead.
    That shows how wrong the poses are, and so how far from an anchor unchanged ground can lie. Only
    such ground is then tied to the anchors.

    The installation's errors are always estimated, so that the sway does not try to mimic them. But
    only a survey determines all of them, so without one they are no part of the correction.
    """
    estimate = window.estimate
    # A wander that lasts may be a mount that has just moved, so that gets a chance to explain it.
    severity = max(window.severity, min(_SEVERITY_PER_M * estimate.sway.wander_m, _FIRST_SEVERITY))
    large_errors = np.resize(LARGE_ERRORS, len(estimate.constants))
    no_errors = np.zeros(len(large_errors))
    for _ in range(_MAX_ITERATIONS):
        start = estimate
        fit = FreeSlopes(window.samples, window.mounting, start, _MAX_SCALE)
        estimate, covariance = solve(fit.overlap, start, no_errors, severity * large_errors)
        severity = _learn_severity(estimate.constants, covariance, large_errors, severity)

        gate = Gate(
            rise_m=fit.patch_mean_m(fit.rise_m(estimate.vector - start.vector)),
            variance_m2=fit.patch_variance_m2(covariance),
        )
        survey_ties = _tie_survey(survey, fit, gate) if survey else None
        map_ties = _tie_map(old_map, fit, gate, None if survey else start)
        equations = fit.overlap
        if survey_ties:
            equations += fit.equations_of(survey_ties)
        if map_ties and map_ties.matches:
            equations += fit.equations_of(map_ties, with_constants=survey is not None)
        if equations is not fit.overlap:
            prior_share = max(severity, _MIN_SEVERITY_WITH_SURVEY) if survey_ties else severity
            learned = replace(
                start, sway=replace(start.sway, amplitude_m=estimate.sway.amplitude_m)
            )
            estimate, covariance = solve(
                equations, learned, no_errors, prior_share * large_errors, learn=False
            )

        latest = np.unique(fit.passes.of_sample[-new_samples:])
        step_m = fit.rise_m(estimate.vector - start.vector)[latest]
        if np.mean(step_m**2) < _CONVERGED_M**2:
            break
    window = replace(window, estimate=estimate, severity=severity)
    return Adjusted(window, covariance, fit, latest, map_ties, survey_ties is not None)


def _mounting(samples: Samples) -> Mounting:
    position_m = samples.xyz_m - samples.lever_m
    return Mounting.from_track(samples.sensor, samples.time_s, position_m, samples.heading_rad)


def _tie_survey(survey: Anchor, fit: Linearisation, gate: Gate) -> Ties | None:
    """Tie the ground that the gate lets through. If there is too little, look for a wrong height.

    The overlap cannot show an error of height that never changes.
    """
    for each in (gate, replace(gate, any_height=True)):
        ties = survey.tie(fit.patches, fit.centres_m, fit.centre_variance_m2, _MAX_SCALE, each)
        if ties and ties.matches:
            return ties
    return None


def _tie_map(
    old_map: Anchor, fit: Linearisation, gate: Gate, uncorrected: Estimate | None
) -> Ties | None:
    """Compare the patches with the map as it receives them: without any constants that it lacks."""
    centres_m = fit.centres_m.copy()
    if uncorrected is not None:
        centres_m[:, 2] -= fit.patch_mean_m(fit.rise_m(uncorrected.constants_vector))
    return old_map.tie(fit.patches, centres_m, fit.centre_variance_m2, _MAX_SCALE, gate)


def _learn_severity(
    errors: Array, covariance: Array, large_errors: Array, severity: float
) -> float:
    """Rescale the prior to the size of those errors that the data determine, by MacKay's update."""
    prior_variance = (severity * large_errors) ** 2
    determined = np.sum(1 - np.diag(covariance)[: len(errors)] / prior_variance)
    ratio = (np.sum(errors**2 / prior_variance) + _SEVERITY_INERTIA) / (
        determined + _SEVERITY_INERTIA
    )
    return float(np.clip(severity * np.sqrt(ratio), _MIN_SEVERITY, 1))
