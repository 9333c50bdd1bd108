"""Correcting the bucket's reported pose, by registering its rim to its mesh.

The shovel's encoders drift, and a centimetre of height is about 0.4 % of a full bucket. The rim,
the steel edge round the mouth, is the one part that is in view whatever the load. It gives two
kinds of observation:

- The outline, where beams begin to go past the bucket, fixes x, y and yaw.
- The ranges of the rim's echoes fix height, roll and pitch.

Both are compared with what a beam of finite width would measure of the mesh. Matching nearest
points, as iterative closest point (ICP) does, would take the beam's blur for an offset. So each
beam is traced at the mesh as a bundle of rays across its width, and `beam_fraction` gives the share
of its power that some of those rays carry.

Everything is in the bucket's frame, that of its mesh, and a height is a z up out of the mouth. The
*struck level* is the top of a load levelled off on the rim. A point's *inset* is how far it lies
inside the mouth's edge, in plan. A *miss* is a beam with no echo from the bucket or its load.

The method is Gauss-Newton on weighted least squares with a Gaussian prior, from coarse to fine. It
has seven unknowns: a translation, a rotation vector about the mouth's centre, and a dilation of the
outline. The last is a nuisance parameter. It absorbs the fact that a bright edge seems larger.

Unless a comment says otherwise, the constants are empirical, chosen on simulated passes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array, Table, concatenate
from mmw_radar_perception.shovel.beams import RANGE_SIGMA_M, Beams
from mmw_radar_perception.shovel.ray_bundles import RayBundles, beam_fraction
from mmw_radar_perception.shovel.shape import BucketShape

# The unknowns are x, y, z (m), roll, pitch, yaw (rad), and the outline's dilation (m).
_PRIOR_SIGMA = np.array([0.2, 0.2, 0.2, 0.04, 0.04, 0.04, 0.1])
_MOTION = slice(0, 6)
_HEIGHT = 2
_HEIGHT_ROLL_PITCH = slice(2, 5)
# The modelled beam's width in each iteration, over the true one. A wide beam finds a distant rim.
_BEAM_WIDENINGS = (3.0, 2.0, 1.3, 1.0, 1.0)

# Choosing the beams: those in a band from 0.45 m inside the mouth's edge to 1.25 m outside it.
_BAND_CENTRE_OUTSIDE_M = 0.4
_BAND_HALF_WIDTH_M = 0.85
_MAX_RIM_BEAMS = 700  # bounds the time
_MIN_RIM_ECHOES = 20
_INTERIOR_INSET_M = 0.4  # an echo this far inside the mouth shows the load's height, not the rim's
_LOAD_NEIGHBOURS = 5  # echoes in the median of the load's height; with fewer, no correction is made
_UNREGISTERED_HEIGHT_SIGMA_M = 0.1  # is assumed when too little of the rim was seen
_NO_HIT_RANGE_M = 1.0  # any finite range will do for a beam that misses: it gets no weight

# The outline.
_EDGE_MIN_FRACTION = 0.01  # a beam straddles the edge if between these fractions of it hit steel
_EDGE_MAX_FRACTION = 0.99
_REFERENCE_MIN_FRACTION = 0.4  # an edge beam with more on steel shows how bright the rim is
_REFERENCE_NEIGHBOURS = 9
_HIT_THRESHOLD_DB = -6.0  # against the rim nearby; a weaker echo counts as a miss
_HIT_VARIANCE = 0.25  # derived: the greatest variance, p(1 - p), of a yes-or-no observation

# The rim's ranges.
_ECHO_DEPTH_M = 0.8  # rays that hit this far behind the nearest belong to another echo
_RIM_DEPTH_M = 0.3  # steel further than this under the struck level is not the rim
_BRIMFUL_DEPTH_M = 0.5  # a load this near the struck level blends into the rim's echo
_THIN_EDGE_FLATNESS = 0.25  # a rim with a lower `flatness` is the bare edge of a sheet
_SPILL_HEIGHT_M = 0.03  # of a heaped load over such an edge
_GRAZING_MISS_FRACTION = 0.6  # a beam grazes the outer edge if more than this of it goes past
_THIN_EDGE_WEIGHT = 0.15  # against 1 for a flat rim
_THIN_EDGE_VARIANCE_M2 = 0.01
_SPREAD_VARIANCE_FACTOR = 2  # speckle can put an echo's peak anywhere in its spread of ranges
_FLAT_RIM_BIAS_M = 0.02  # the systematic error to be feared in the range of a flat rim
_THIN_EDGE_BIAS_M = 0.09  # and in that of a bare edge

# Shrinking the height's correction.
_SIGNIFICANCE_SIGMAS = 2
_SHRINKAGE_EXPONENT = 4  # the larger, the more like a hard threshold
# The corrected height's variance, in squared thresholds: a base, and more if it is corrected.
_BASE_VARIANCE = 0.02
_APPLIED_VARIANCE = 0.08


@dataclass(frozen=True, eq=False)
class Registration:
    """The correction of one pass.

    Attributes:
        motion: [6] the translation (m) and the rotation vector (rad) about the mouth's centre
            that bring the beams on to the mesh. It is the argument of `Beams.transformed`.
        height_sigma_m: The standard deviation of the bucket's height after the correction.
    """

    motion: Array
    height_sigma_m: float


@dataclass(frozen=True, eq=False)
class _Observations(Table):
    """Linearised observation equations, one a beam: `jacobian @ step` should equal `residual`.

    Attributes:
        jacobian: [n, 7] the derivatives of the prediction with respect to the unknowns.
        residual: [n] measured minus predicted.
        weight: [n] the inverse of the residual's variance. Zero for a beam that is not used.
        bias: [n] the systematic error that the residual may have.
    """

    jacobian: Array
    residual: Array
    weight: Array
    bias: Array


def register(beams: Beams, shape: BucketShape, beam_sigma_rad: float) -> Registration:
    """Estimate the rigid error of the bucket's pose from its rim, by Gauss-Newton.

    Args:
        beams: One pass, misses included, in the bucket's frame as the encoders give it.
        shape: The empty bucket.
        beam_sigma_rad: The standard deviation of the two-way Gaussian beam.

    Returns:
        The motion that brings the beams on to the mesh. It is zero if too little was seen.
    """
    rim_beams = _select_rim_beams(beams, shape)
    interior_m = _interior_echoes(beams, shape)
    motion = np.zeros(6)
    if rim_beams.has_echo.sum() < _MIN_RIM_ECHOES or len(interior_m) < _LOAD_NEIGHBOURS:
        return Registration(motion, _UNREGISTERED_HEIGHT_SIGMA_M)
    load_height_m = _nearby_load_height(rim_beams, interior_m, shape)

    for widening in _BEAM_WIDENINGS:
        moved = rim_beams.transformed(motion, shape.mouth_centre_m)
        rays = RayBundles.trace(moved, shape.caster, widening * beam_sigma_rad)
        outline = _observe_outline(moved, rays, shape)
        ranges = _observe_rim_ranges(moved, rays, shape, load_height_m + motion[_HEIGHT], widening)
        step, information = _gauss_newton_step(concatenate([outline, ranges]), motion)
        motion = motion + step
    return _shrink_height(motion, np.linalg.inv(information), ranges)


def _select_rim_beams(beams: Beams, shape: BucketShape) -> Beams:
    """Select an even sample of the beams that cross the mouth's plane in a band along the rim."""
    inset_m = shape.inset_m(beams.points_at_height(shape.rim_height_m))
    in_band = np.abs(inset_m + _BAND_CENTRE_OUTSIDE_M) < _BAND_HALF_WIDTH_M
    return beams[in_band].thinned(shape.rim_height_m, _MAX_RIM_BEAMS)


def _interior_echoes(beams: Beams, shape: BucketShape) -> Array:
    """Return the positions [n, 3] of the echoes that lie well inside the mouth, in plan."""
    echoes = beams[beams.has_echo]
    xyz_m = echoes.points_at(echoes.range_m)
    return xyz_m[shape.inset_m(xyz_m) > _INTERIOR_INSET_M]


def _nearby_load_height(rim_beams: Beams, interior_m: Array, shape: BucketShape) -> Array:
    """Estimate the load's height [n] next to each rim beam, as the median of the nearest echoes.

    Args:
        interior_m: [echoes, 3] those that are well inside the mouth. Nearness is in plan.
    """
    crossings_m = rim_beams.points_at_height(shape.rim_height_m)
    _, nearest = KDTree(interior_m[:, :2]).query(crossings_m[:, :2], _LOAD_NEIGHBOURS)
    return np.median(interior_m[nearest, 2], axis=1)


def _observe_outline(beams: Beams, rays: RayBundles, shape: BucketShape) -> _Observations:
    """Compare whether each beam on the outline hit the bucket with how much of it should have.

    The measurement is 1 for a hit and 0 for a miss. Its expected value is taken to be the fraction
    of the beam that the mesh intercepts. A dilation moves the edge outward, along the gradient of
    that fraction, so the derivative by it is the gradient's length.
    """
    hit_fraction = beam_fraction(rays.hit)
    on_edge = (hit_fraction > _EDGE_MIN_FRACTION) & (hit_fraction < _EDGE_MAX_FRACTION)
    is_reference = beams.has_echo & on_edge & (hit_fraction > _REFERENCE_MIN_FRACTION)
    measured = _detect_hits(beams, is_reference, shape).astype(float)

    nearest_m = _nearest_hit_range(rays)
    gradient = rays.hit_fraction_gradient(nearest_m)  # [n, 3] per metre that the beam shifts
    lever_arm_m = beams.points_at(nearest_m) - shape.mouth_centre_m
    jacobian = _jacobian(gradient, lever_arm_m, by_dilation=np.linalg.norm(gradient, axis=1))
    jacobian[:, _HEIGHT_ROLL_PITCH] = 0  # the outline says next to nothing of these
    weight = np.where(on_edge, 1 / _HIT_VARIANCE, 0.0)
    return _Observations(jacobian, measured - hit_fraction, weight, bias=np.zeros(len(beams)))


def _detect_hits(beams: Beams, is_reference: Array, shape: BucketShape) -> Array:
    """Tell which beams hit the bucket, by comparing their power with the nearest reference beams'.

    Even the beam's fringe gives an echo from steel, so an echo alone is not enough. The threshold
    is local, because one side of a bucket may be far brighter than the other.

    Args:
        is_reference: [n] the beams on the outline whose echoes show how bright the rim is.

    Returns:
        [n] booleans. With too few references, every echo counts as a hit.
    """
    references = np.flatnonzero(is_reference)
    if len(references) <= _REFERENCE_NEIGHBOURS:
        return beams.has_echo
    crossings_m = beams.points_at_height(shape.rim_height_m)
    _, nearest = KDTree(crossings_m[references]).query(crossings_m, _REFERENCE_NEIGHBOURS)
    rim_power_db = beams.power_db[references[nearest]].mean(axis=1)
    return beams.has_echo & (beams.power_db >= rim_power_db + _HIT_THRESHOLD_DB)


def _observe_rim_ranges(
    beams: Beams, rays: RayBundles, shape: BucketShape, load_height_m: Array, widening: float
) -> _Observations:
    """Compare the range of each echo from the rim with the range that the mesh predicts.

    Args:
        beams: The rim beams, moved by the estimate so far.
        rays: Their trace to the mesh.
        shape: The empty bucket.
        load_height_m: [n] the load's height next to each beam.
        widening: The traced beam's width over the true one. The ranges' sigma grows with it.
    """
    nearest_m = _nearest_hit_range(rays)
    contact_m = beams.points_at(nearest_m)
    struck_m = shape.struck_height_m(contact_m)
    in_first_echo = rays.range_m < (nearest_m + _ECHO_DEPTH_M)[:, None]
    echo = rays.predict_echo(in_first_echo)  # the power-weighted mean and variance of their ranges
    # The squared share of the echo's power that comes from level faces: 1 on the rim's flat top,
    # and 0 on the bare edge of a sheet.
    flatness = np.where(rays.hit_level_face, echo.ray_share, 0).sum(axis=1) ** 2

    # Where a heap comes up to a bare edge, the echo is the load's, which is level with the rim.
    spills = (load_height_m > struck_m) & (flatness < _THIN_EDGE_FLATNESS)
    rise_to_spill_m = struck_m + _SPILL_HEIGHT_M - contact_m[:, 2]
    predicted_m = echo.range_m.copy()
    # A rise over the direction's z is the distance along the beam to that height.
    predicted_m[spills] = nearest_m[spills] + rise_to_spill_m[spills] / beams.direction[spills, 2]
    sideways_gradient = rays.echo_range_gradient(echo, nearest_m)  # [n, 3] per metre of shift
    sideways_gradient[spills] = 0
    gradient = sideways_gradient - beams.direction  # moving along the beam shortens the range
    lever_arm_m = contact_m - shape.mouth_centre_m
    jacobian = _jacobian(gradient, lever_arm_m, by_dilation=np.zeros(len(beams)))

    on_rim = rays.hit.any(axis=1) & (contact_m[:, 2] > struck_m - _RIM_DEPTH_M)
    usable = beams.has_echo & on_rim
    residual_m = np.where(usable, beams.range_m - predicted_m, 0.0)
    variance_m2 = (
        (widening * RANGE_SIGMA_M) ** 2
        + _SPREAD_VARIANCE_FACTOR * echo.variance_m2
        + (1 - flatness) * _THIN_EDGE_VARIANCE_M2
        + residual_m**2 / 2  # Cauchy's weight, 1 / (σ² + r² / 2), so outliers count for little
    )
    brimful = load_height_m > struck_m - _BRIMFUL_DEPTH_M
    weight = _rim_reliability(rays, flatness, brimful) * np.where(usable, 1 / variance_m2, 0.0)
    bias_m = _THIN_EDGE_BIAS_M + flatness * (_FLAT_RIM_BIAS_M - _THIN_EDGE_BIAS_M)
    return _Observations(jacobian, residual_m, weight, bias_m)


def _rim_reliability(rays: RayBundles, flatness: Array, brimful: Array) -> Array:
    """Rate from 0 to 1 how far each beam's echo can be taken for the rim's alone.

    A flat rim is reliable, but where the load comes up to it, only beams that partly go past the
    outer edge see steel alone. A bare edge counts for little, and only in such beams.

    Args:
        flatness: [n] from 1 for an echo of the rim's flat top to 0 for one of a sheet's bare edge.
        brimful: [n] whether the load next to the beam comes nearly up to the rim, or over it.
    """
    miss_fraction = 1 - beam_fraction(rays.hit)
    as_flat_rim = flatness * np.where(brimful, miss_fraction**2, 1)
    grazes = miss_fraction > _GRAZING_MISS_FRACTION
    as_thin_edge = np.where(grazes, _THIN_EDGE_WEIGHT * (1 - flatness), 0)
    return as_flat_rim + as_thin_edge


def _nearest_hit_range(rays: RayBundles) -> Array:
    """Return the range [n] at which each beam first touches the mesh, or a stand-in if never."""
    return np.where(rays.hit.any(axis=1), rays.range_m.min(axis=1), _NO_HIT_RANGE_M)


def _jacobian(gradient: Array, lever_arm_m: Array, by_dilation: Array) -> Array:
    """Assemble the derivatives [n, 7] from those [n, 3] with respect to a translation.

    A small rotation ω moves a point at r by ω × r, so the derivative by ω is r × gradient.

    Args:
        gradient: [n, 3] each prediction's change per metre that its beam moves.
        lever_arm_m: [n, 3] r, from the mouth's centre to where the beam meets the mesh.
        by_dilation: [n] each prediction's change per metre that the outline is dilated.
    """
    return np.column_stack([gradient, np.cross(lever_arm_m, gradient), by_dilation])


def _gauss_newton_step(observations: _Observations, motion: Array) -> tuple[Array, Array]:
    """Solve the normal equations, with a prior that pulls the whole motion towards zero.

    They are (Jᵀ W J + P) step = Jᵀ W residual - P motion, for the Jacobian J, the weights W, the
    prior's inverse variances P, and the motion [6] so far, with a dilation of zero.

    Returns:
        The step [6] to add to `motion`, and the information matrix [7, 7]. The dilation is
        estimated afresh in each iteration, and is not kept.
    """
    jacobian, weight = observations.jacobian, observations.weight
    information = jacobian.T @ (weight[:, None] * jacobian) + np.diag(_PRIOR_SIGMA**-2)
    from_data = jacobian.T @ (weight * observations.residual)
    from_prior = np.append(motion, 0) / _PRIOR_SIGMA**2
    step = np.linalg.solve(information, from_data - from_prior)
    return step[_MOTION], information


def _shrink_height(motion: Array, covariance: Array, ranges: _Observations) -> Registration:
    """Shrink an insignificant height correction towards zero, and estimate the height's sigma.

    The encoders may be right, and then a correction only adds this method's own error. So one is
    applied only as far as it exceeds a threshold: what the ranges' bias and noise could cause. Of a
    correction h, the fraction h⁴ / (h⁴ + threshold⁴) is applied, which is a smooth step.

    Args:
        motion: [6] the estimate.
        covariance: [7, 7] of the unknowns.
        ranges: The last iteration's observations of the rim's ranges.
    """
    # Least squares turns residuals r into the estimate C Jᵀ W r. This is the height's row of C Jᵀ.
    height_per_residual = covariance[_HEIGHT] @ ranges.jacobian.T
    from_bias_m = height_per_residual @ (ranges.weight * ranges.bias)
    from_noise_m = _SIGNIFICANCE_SIGMAS * np.sqrt(covariance[_HEIGHT, _HEIGHT])
    threshold_m = np.hypot(from_bias_m, from_noise_m)

    height_m = motion[_HEIGHT]
    evidence = height_m**_SHRINKAGE_EXPONENT
    applied_fraction = evidence / (evidence + threshold_m**_SHRINKAGE_EXPONENT)
    shrunk = motion.copy()
    shrunk[_HEIGHT] = height_m * applied_fraction

    # The variance of a mixture of two cases: the correction is real, or it is not. The applied
    # fraction p serves as the probability of the first, and the cases' means add p (1 - p) h².
    within_cases_m2 = (_BASE_VARIANCE + _APPLIED_VARIANCE * applied_fraction) * threshold_m**2
    between_cases_m2 = applied_fraction * (1 - applied_fraction) * height_m**2
    return Registration(shrunk, float(np.sqrt(within_cases_m2 + between_cases_m2)))
