"""Estimating the length of each of the bucket's teeth, and detecting a lost one.

A tooth is only a beam or two wide, too small to be measured from points. So hypotheses are tested:
the bucket is traced with its teeth cut to each of six lengths, and each length gets the likelihood
of the echoes and misses that were observed. The log-likelihood ratio of "lost" to "sound" is summed
from pass to pass and kept from falling under zero, as in a cumulative sum (CUSUM) test. A tooth is
missing on a pass that favours its loss, if the sum has reached a threshold.

A pass is one crossing of the radar's scan plane by the bucket, and a miss is a beam with no echo
from it. Positions are in the bucket's frame: that of its mesh, with z up out of the mouth.

Unless a comment says otherwise, the constants are empirical, chosen on simulated passes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.rays import RayCaster
from mmw_radar_perception.shovel.beams import RANGE_SIGMA_M, Beams
from mmw_radar_perception.shovel.plan import Tooth, find_teeth, shorten_teeth
from mmw_radar_perception.shovel.ray_bundles import RayBundles, beam_fraction
from mmw_radar_perception.shovel.report import ToothReport, ToothState
from mmw_radar_perception.shovel.shape import BucketShape

# The hypotheses: a tooth's length as a fraction of its length in the mesh.
_LENGTHS = np.linspace(0, 1, 6)
_NO_TOOTH, _WHOLE_TOOTH = 0, -1  # their indices
_IS_LOST = _LENGTHS < 0.3  # a lost tooth leaves a stub: the nose of the adapter that held it
_IS_SOUND = _LENGTHS > 0.5
_IS_UNWORN = _LENGTHS > 0.7  # these must all be ruled out before a tooth is called worn

# Choosing the beams.
_AXIS_SAMPLES = 5  # points along a tooth, from which a beam's distance is measured
_MAX_BEAM_DISTANCE_M = 0.25
_MAX_BEAMS_PER_TOOTH = 40
_MAX_INDEPENDENT_BEAMS = 20  # more add no evidence, since neighbours share the model's errors
_RANGE_GATE_M = 1.0  # what lies further than this behind a tooth is background
_ON_TOOTH_FRACTION = 0.5  # a beam is on a tooth if more than this of it hits steel
_MIN_REFERENCE_ECHOES = 3
_OCCLUSION_SIGMAS = 3  # an echo this far in front of the steel is of rock
_MAX_OCCLUDED_FRACTION = 0.4

# The model of an echo.
_DETECTION_THRESHOLD = 10 ** (-13 / 10)  # -13 dB from the power of steel that fills the beam
_FALSE_ECHO_PROBABILITY = 0.04
_DETECTION_PROBABILITY_SPAN = 0.93  # so even the brightest steel is missed 3 % of the time
_RANGE_VARIANCE_FACTOR = 1.5  # a tooth's range is noisier than that of a surface square to the beam
_OUTLIER_FRACTION = 0.15  # of ranges, which are taken to be spread evenly over a metre
_SQRT_TWO_PI = 2.5  # rounded
_TINY_FRACTION = 1e-6  # keeps a divisor from being zero
_TINIER_FRACTION = 1e-9  # and a logarithm's argument

# The decision, in natural logarithms of likelihood ratios.
_ALARM_EVIDENCE = 7.0  # about 1000 to 1
_MAX_EVIDENCE = 1.25 * _ALARM_EVIDENCE  # a cap, so that a new tooth soon brings the sum down
_REJECTION_MARGIN = 2  # a length that is this much less likely than the best is ruled out
_MIN_PRESENT_LENGTH = 0.35  # a shorter estimate is not reported until the tooth is missing


@dataclass(frozen=True, eq=False)
class _ToothView:
    """The beams that pass near one tooth, and what they would measure at each of its lengths.

    Attributes:
        beams: n beams.
        tooth_range_m: [n] along each beam to the tooth's middle.
        hit_fraction: [lengths, n] of each beam that steel would intercept.
        echo_range_m: [lengths, n] the range of that steel's echo.
        echo_variance_m2: [lengths, n] its spread.
    """

    beams: Beams
    tooth_range_m: Array
    hit_fraction: Array
    echo_range_m: Array
    echo_variance_m2: Array

    @property
    def on_tooth(self) -> Array:
        """[n] whether steel would stop most of each beam, were the tooth whole."""
        return self.hit_fraction[_WHOLE_TOOTH] > _ON_TOOTH_FRACTION


class ToothMonitor:
    """Assesses a bucket's teeth on each pass, and keeps the evidence that one is lost.

    Attributes:
        teeth: Those found in the mesh, in order along the lip.
    """

    def __init__(self, shape: BucketShape, worn_share: float, beam_sigma_rad: float) -> None:
        """Find the teeth, and prepare a mesh for each of their possible lengths.

        Args:
            shape: The empty bucket, with new teeth.
            worn_share: A tooth is worn when less than this fraction of its length is left.
            beam_sigma_rad: The standard deviation of the two-way Gaussian beam.
        """
        self.teeth = find_teeth(shape.mesh, shape.plan)
        self._worn_share = worn_share
        self._beam_sigma_rad = beam_sigma_rad
        # In each of these meshes, all the teeth are cut to the same fraction of their length.
        meshes = (shorten_teeth(shape.mesh, self.teeth, length) for length in _LENGTHS)
        self._casters = [RayCaster(mesh) for mesh in meshes]
        self._loss_evidence = np.zeros(len(self.teeth))

    def assess(self, beams: Beams) -> tuple[ToothReport, ...]:
        """Estimate each tooth's state and length from one pass, and update the evidence of loss.

        Args:
            beams: The pass, misses included, in the bucket's frame after registration.

        Returns:
            A report for each of `teeth`, in the same order.
        """
        views = [self._view(tooth, beams) for tooth in self.teeth]
        threshold_db = _detection_threshold_db(views)
        reports = []
        for index, view in enumerate(views):
            log_likelihood = None if threshold_db is None else _log_likelihoods(view, threshold_db)
            reports.append(self._update_tooth(index, log_likelihood))
        return tuple(reports)

    def _view(self, tooth: Tooth, beams: Beams) -> _ToothView:
        """Select the beams near a tooth, and trace them at the mesh of each length.

        A beam is traced as a bundle of rays across its width. Those that hit steel inside the range
        gate give its hit fraction, by their share of its power, and its echo's range and variance.
        """
        beams, tooth_range_m = _select_beams_near(tooth, beams)
        fractions, echoes = [], []
        for caster in self._casters:
            rays = RayBundles.trace(beams, caster, self._beam_sigma_rad)
            in_gate = rays.range_m < tooth_range_m[:, None] + _RANGE_GATE_M
            fractions.append(beam_fraction(in_gate))
            echoes.append(rays.predict_echo(in_gate))
        return _ToothView(
            beams,
            tooth_range_m,
            hit_fraction=np.array(fractions),
            echo_range_m=np.array([echo.range_m for echo in echoes]),
            echo_variance_m2=np.array([echo.variance_m2 for echo in echoes]),
        )

    def _update_tooth(self, index: int, log_likelihood: Array | None) -> ToothReport:
        """Add one pass to a tooth's evidence of loss, and report on the tooth.

        The evidence becomes the old plus ln(L_lost / L_sound), for the likelihoods L of the best
        length of each kind, clipped to between 0 and `_MAX_EVIDENCE`.

        A tooth that is not missing is present or worn only if the pass rules out a length of zero,
        and puts its length over `_MIN_PRESENT_LENGTH`. Otherwise it is reported as not seen.

        Args:
            index: Its place in `teeth`.
            log_likelihood: [lengths] of this pass's beams, or None if they do not show the tooth.
        """
        number = index + 1
        if log_likelihood is None:
            return ToothReport(number, "not seen", None)
        for_loss = log_likelihood[_IS_LOST].max() - log_likelihood[_IS_SOUND].max()
        evidence = np.clip(self._loss_evidence[index] + for_loss, 0, _MAX_EVIDENCE)
        self._loss_evidence[index] = evidence

        mean_length = float(softmax(log_likelihood) @ _LENGTHS)  # the posterior's, on a flat prior
        ruled_out = log_likelihood < log_likelihood.max() - _REJECTION_MARGIN
        state: ToothState
        if for_loss > 0 and evidence >= _ALARM_EVIDENCE:
            state = "missing"
        elif ruled_out[_NO_TOOTH] and mean_length > _MIN_PRESENT_LENGTH:
            is_worn = mean_length < self._worn_share and ruled_out[_IS_UNWORN].all()
            state = "worn" if is_worn else "present"
        else:
            return ToothReport(number, "not seen", None)
        return ToothReport(number, state, mean_length * self.teeth[index].length_m)


def _select_beams_near(tooth: Tooth, beams: Beams) -> tuple[Beams, Array]:
    """Select beams that pass near a tooth, and give the range along each to the tooth's middle."""
    axis_m = np.linspace(tooth.root_m, tooth.tip_m, _AXIS_SAMPLES)[:, None]
    middle_m = axis_m[_AXIS_SAMPLES // 2]  # [1, 3], as `axis_m` is [samples, 1, 3]
    # A first cut by the middle alone spares most of the work.
    beams = beams[_distance_to_beams(middle_m, beams) < tooth.length_m / 2 + _MAX_BEAM_DISTANCE_M]
    beams = beams[_distance_to_beams(axis_m, beams).min(axis=0) < _MAX_BEAM_DISTANCE_M]
    beams = beams.thinned(tooth.tip_m[2], _MAX_BEAMS_PER_TOOTH)  # evenly, at the tip's height
    return beams, ((middle_m - beams.origin_m) * beams.direction).sum(axis=1)


def _distance_to_beams(points_m: Array, beams: Beams) -> Array:
    """Return the perpendicular distance [..., beams] from points [..., 1, 3] to each beam."""
    return np.linalg.norm(np.cross(points_m - beams.origin_m, beams.direction), axis=-1)


def _detection_threshold_db(views: list[_ToothView]) -> float | None:
    """Set the power that counts as an echo, from the median brightness of all the teeth.

    Each echo from a tooth is first scaled up to the power that it would have if steel filled its
    beam. The threshold is `_DETECTION_THRESHOLD` times the median of those.

    Returns:
        The threshold, or None if too few beams on the teeth have an echo.
    """
    full_beam_db: list[float] = []
    for view in views:
        filling_db = 10 * np.log10(view.hit_fraction[_WHOLE_TOOTH] + _TINIER_FRACTION)
        is_reference = view.beams.has_echo & view.on_tooth
        full_beam_db.extend((view.beams.power_db - filling_db)[is_reference])
    if len(full_beam_db) < _MIN_REFERENCE_ECHOES:
        return None
    return np.median(full_beam_db) + 10 * np.log10(_DETECTION_THRESHOLD)


def _log_likelihoods(view: _ToothView, threshold_db: float) -> Array | None:
    """Compute the log-likelihood [lengths] of a tooth's echoes and misses at each length.

    A beam with an echo has the likelihood P(detection) times the density of its range, and one
    without has 1 - P(detection). Beams that rock hides are left out, and the sum is scaled down to
    count as no more than `_MAX_INDEPENDENT_BEAMS`.

    Returns:
        None if no beam is on the tooth, or if rock hides too much of it.
    """
    beams = view.beams
    in_gate = beams.range_m < view.tooth_range_m + _RANGE_GATE_M
    detected = in_gate & (beams.power_db >= threshold_db)
    occluded = detected & _is_in_front_of_steel(view)
    if not view.on_tooth.any() or occluded[view.on_tooth].mean() > _MAX_OCCLUDED_FRACTION:
        return None

    # Speckle makes the power exponentially distributed (Swerling's case 1), so it exceeds a
    # threshold with the probability exp(-threshold / mean). In units of the power of steel that
    # fills the beam, the mean is the hit fraction.
    exceeds_threshold = np.exp(-_DETECTION_THRESHOLD / (view.hit_fraction + _TINY_FRACTION))
    detection_probability = (
        _FALSE_ECHO_PROBABILITY + _DETECTION_PROBABILITY_SPAN * exceeds_threshold
    )

    # The range is Gaussian about the prediction, but for outliers. With no steel it is uniform.
    # Densities are per metre, so that of a range spread evenly over a metre is 1.
    sigma_m = np.sqrt(_RANGE_VARIANCE_FACTOR * RANGE_SIGMA_M**2 + view.echo_variance_m2)
    normalised_residual = (np.where(detected, beams.range_m, 0) - view.echo_range_m) / sigma_m
    bell = np.exp(-(normalised_residual**2) / 2)
    range_density = _OUTLIER_FRACTION + (1 - _OUTLIER_FRACTION) * bell / (_SQRT_TWO_PI * sigma_m)
    range_density = np.where(view.hit_fraction > 0, range_density, 1)

    if_detected = detection_probability * range_density
    likelihood = np.where(detected, if_detected, 1 - detection_probability)
    independent_fraction = min(_MAX_INDEPENDENT_BEAMS / len(beams), 1)
    return np.log(likelihood[:, ~occluded]).sum(axis=1) * independent_fraction


def _is_in_front_of_steel(view: _ToothView) -> Array:
    """Tell which beams' echoes [n] are too near to be of the bucket, even with a whole tooth."""
    spread_m = np.sqrt(view.echo_variance_m2[_WHOLE_TOOTH])
    front_of_echo_m = view.echo_range_m[_WHOLE_TOOTH] - spread_m
    meets_steel = view.hit_fraction[_WHOLE_TOOTH] > 0
    nearest_steel_m = np.where(meets_steel, front_of_echo_m, view.tooth_range_m)
    return view.beams.range_m < nearest_steel_m - _OCCLUSION_SIGMAS * RANGE_SIGMA_M
