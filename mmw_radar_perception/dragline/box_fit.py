"""Locate a box of known size and orientation from radar echoes, by a Bayesian grid search.

Every candidate centre on a grid gets a cost, which is a negative log-likelihood with two terms:
echoes should lie on the faces that the radar can see, and rays that went past should not cross the
box. The beam draws only a few lines across a dragline's bucket, so the echoes alone would leave it
free to slide. The estimate is the posterior mean, and its sigma the posterior's spread.

All coordinates have the radar at the origin, and axes parallel to the box's edges.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array

# The sigma, the weights and the grid are empirical, chosen on simulated swings.

_ECHO_SIGMA_M = 0.45  # how far a bucket's echoes lie from a plain box
_OUTLIER_COST = 2  # the most that one echo or ray can cost
# The weight of a ray against an echo. A ray that ends beyond the bucket may have bounced off it.
_PASSING_RAY_WEIGHT = 0.5
# Neighbouring echoes share their error, so all of them together count as no more than this many.
_MAX_INDEPENDENT_ECHOES = 20
_MAX_ECHOES = 60  # more are thinned out, for speed

# The candidate centres [boxes, 3] lie round the echoes' median. They are finest along x, the box's
# length: 17 steps over ±1.2 half sizes, with 9 steps over ±0.8 in y and 9 over ±1.2 in z.
_STEPS = np.linspace(-1.2, 1.2, 17)
_OFFSETS_IN_HALF_SIZES = np.stack(
    np.meshgrid(_STEPS, _STEPS[::2] / 1.5, _STEPS[::2]), axis=-1
).reshape(-1, 3)

_NO_FACE_M2 = 1e6  # the squared distance to a box that shows no face, since it holds the radar
_TINY = 1e-9  # stands in for a zero that would be divided by


@dataclass(frozen=True, eq=False)
class BoxFit:
    """Where a box is.

    Attributes:
        centre_m: The posterior mean [3] of its centre.
        sigma_m: The posterior's rms distance from that mean.
    """

    centre_m: Array
    sigma_m: float


def fit_box(echoes_m: Array, passing_ends_m: Array, half_size_m: Array) -> BoxFit:
    """Estimate a box's centre as the mean of candidates, each weighted by its likelihood.

    Args:
        echoes_m: Echoes [n, 3] from the box. Some may be outliers.
        passing_ends_m: The far ends [m, 3] of rays that passed near the box. There may be none.
        half_size_m: Half of the box's extent [3] along each axis.

    Returns:
        The centre, measured from the radar, and its sigma.
    """
    centres_m = np.median(echoes_m, axis=0) + _OFFSETS_IN_HALF_SIZES * half_size_m
    stride = len(echoes_m) // _MAX_ECHOES + 1
    cost = _echo_cost(echoes_m[::stride], centres_m, half_size_m)
    cost += _PASSING_RAY_WEIGHT * _blocking_cost(passing_ends_m[::stride], centres_m, half_size_m)

    # About len(echoes_m) / stride echoes are in the cost. Only this share counts as independent.
    independent_fraction = min(_MAX_INDEPENDENT_ECHOES * stride / len(echoes_m), 1)
    # With a flat prior, the posterior is proportional to exp(-cost × that share).
    likelihood = np.exp((cost.min() - cost) * independent_fraction)
    mean_m = np.average(centres_m, axis=0, weights=likelihood)
    variance_m2 = np.average(((centres_m - mean_m) ** 2).sum(axis=1), weights=likelihood)
    return BoxFit(mean_m, float(np.sqrt(variance_m2)))


def _echo_cost(echoes_m: Array, centres_m: Array, half_size_m: Array) -> Array:
    """Sum, for each box, a robust loss of the echoes' distances to its nearest visible face.

    The loss is Geman-McClure's, scaled to be d² / 2σ² at a small distance d, as for Gaussian
    errors, and to level off at c = `_OUTLIER_COST`: it is c d² / (d² + 2 c σ²).

    Args:
        echoes_m: [echoes, 3]
        centres_m: [boxes, 3] The candidates.

    Returns:
        [boxes] The costs.
    """
    # These arrays are [axis, box, echo], in float32 for speed.
    offset_m = (echoes_m.T[:, None] - centres_m.T[..., None]).astype(np.float32)
    half_m = half_size_m[:, None, None].astype(np.float32)

    # Of the two faces across an axis, the radar sees the nearer, or from between them none (NaN).
    side = np.where(np.abs(centres_m) > half_size_m, np.sign(centres_m), np.nan)
    visible_face_m = -side.T[..., None].astype(np.float32) * half_m  # from the box's centre

    # The distance to a face has one part out of its plane, and one past its edges in that plane.
    out_of_plane_m2 = (offset_m - visible_face_m) ** 2
    outside_box_m2 = np.maximum(np.abs(offset_m) - half_m, 0) ** 2
    past_edges_m2 = outside_box_m2.sum(axis=0) - outside_box_m2  # along the other two axes
    to_face_m2 = past_edges_m2 + out_of_plane_m2

    nearest_m2 = np.fmin(np.fmin.reduce(to_face_m2, axis=0), _NO_FACE_M2)  # fmin skips NaN
    loss = _OUTLIER_COST * nearest_m2 / (nearest_m2 + 2 * _OUTLIER_COST * _ECHO_SIGMA_M**2)
    return loss.sum(axis=1)


def _blocking_cost(ends_m: Array, centres_m: Array, half_size_m: Array) -> Array:
    """Sum, for each box, a cost for the rays that it would have stopped.

    The slab method gives the length of each ray's chord through the box: the stretch over which
    it lies between the two faces of all three axes at once. A ray that only clips a corner costs
    little, and one with a chord of two sigmas or more costs `_OUTLIER_COST`.

    Args:
        ends_m: [rays, 3] The rays' far ends. Only their directions are used.
        centres_m: [boxes, 3] The candidates.

    Returns:
        [boxes] The costs.
    """
    direction = ends_m / np.linalg.norm(ends_m, axis=1, keepdims=True)
    inverse_direction = 1 / np.where(direction == 0, _TINY, direction)

    # These arrays are [axis, box, ray], in float32 for speed. Lengths are measured along the ray.
    range_per_metre = inverse_direction.T[:, None].astype(np.float32)
    slab_middle_m = centres_m.T[..., None].astype(np.float32) * range_per_metre
    slab_half_m = half_size_m[:, None, None].astype(np.float32) * np.abs(range_per_metre)

    entry_m = (slab_middle_m - slab_half_m).max(axis=0)
    exit_m = (slab_middle_m + slab_half_m).min(axis=0)
    blocked = np.clip((exit_m - entry_m) / (2 * _ECHO_SIGMA_M), 0, 1)
    return _OUTLIER_COST * blocked.sum(axis=1)
