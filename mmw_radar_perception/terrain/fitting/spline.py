"""A robust thin-plate smoothing spline through the mean echoes of a grid of nodes.

A *node* is a cell of the map, or a square of cells merged into one. Each node that holds an echo
gives one observation of the surface, and every node gives three equations that penalise curvature.
They are solved by iteratively reweighted least squares. Each iteration estimates again:

- the bias of each echo towards the brighter side of its footprint;
- the variance factor, which scales the predicted variances to suit the residuals;
- the weight of each observation, which falls if its normalised residual marks it as an outlier;
- the smoothing weights.

A *stencil* is nine coefficients for the 3 × 3 nodes round a node, row by row from the south-west.
An observation's *leverage* is how far its fitted value follows it, from 0 to 1: its weight times
that value's variance. Its *normalised residual* is its residual over that residual's own sigma.

A node's record holds its echoes' `count`, and their means: the height `z_m`, with inverse variance
`weight`; the offsets `east` and `north` from its centre, in nodes; `range_m` and `power_db`.
The *footprint* is the ground that the beam illuminates, and *speckle* the random fading of an echo.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.cells import LOG_POWER_PER_DB, mean_rays
from mmw_radar_perception.terrain.fitting.least_squares import GridLeastSquares
from mmw_radar_perception.terrain.fitting.smoothing import (
    INITIAL_CURVATURE_SIGMA,
    LAPLACIAN_STENCIL,
    Penalty,
    adaptive_penalty,
    uniform_penalty,
)

# Central differences, eastwards and northwards.
_GRADIENT_STENCILS = np.array([[0, 0, 0, -1, 0, 1, 0, 0, 0], [0, -1, 0, 0, 0, 0, 0, 1, 0]]) / 2
# Where a node's four equations lie: its observation, and then its curvature penalties.
_OBSERVATION = 0
_PENALTIES = slice(1, 4)

# Values without a derivation are empirical, chosen on simulated ground.
_ITERATIONS = 4
_OUTLIER_SIGMAS = 2.5  # past this normalised residual, the weight falls as its inverse square
_MAX_LEVERAGE = 0.99  # 1 - leverage is a divisor
_VARIANCE_FACTOR_PRIOR_DOF = 10  # the predicted variances count as this many residuals that fit

_DECONVOLVED_SHARE = 0.5  # of the beam's blur; to undo it all adds as much noise as it sharpens
_MAX_BLUR_NODES2 = 0.4  # in nodes²: the greatest variance that three nodes are made to model

# The smoothing of power, which the beam lets change no faster than over a *detail length*.
_DETAIL_BEAM_SIGMAS = 0.5
_MIN_DETAIL_M = 1.0
_MAX_LOG_POWER_PER_DETAIL = 2  # the steepest gradient of ln(power) that is believed
_MAX_POWER_WEIGHT = 16  # each echo adds 1, since speckle's log power has a variance of about 1

# A ray is taken to meet the ground at 6° or more, and at least half as steeply as level ground.
_MIN_GRAZING_SINE = 0.1
_MIN_GRAZING_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class SplineFit:
    """A fitted surface. Each array is [rows, columns], from the south-west node.

    Attributes:
        variance_m2: The posterior variance of the height.
        slope: [rows, columns, 2] The rise for each metre east and north.
        laplacian_m: The sum of the height's second differences along rows and columns.
        residual_m: The mean echo's height, as measured, over the fit. Zero at an empty node.
        redundancy: 1 - leverage: the share of an echo's error that shows in its residual. Zero at
            an empty node.
    """

    height_m: Array
    variance_m2: Array
    slope: Array
    laplacian_m: Array
    residual_m: Array
    redundancy: Array

    @property
    def secant_squared(self) -> Array:
        """1 + slope², which turns a variance normal to the surface into a variance of height."""
        return 1 + (self.slope**2).sum(axis=-1)


def fit_spline(nodes: Array, node_m: float, beam_sigma_rad: float) -> SplineFit:
    """Fit the spline by iteratively reweighted least squares.

    Args:
        nodes: [rows, columns] Records of `CELL_DTYPE`, of which at least one holds an echo.
        node_m: The distance between nodes.
        beam_sigma_rad: The standard deviation of the two-way beam.
    """
    seen = nodes["count"] > 0
    prior_weight = nodes["weight"].astype(np.float64)
    beam_sigma_m = beam_sigma_rad * nodes["range_m"]
    rays = mean_rays(nodes)  # [rows, columns, 3] unit vectors from the radar: east, north and up
    datum_m = np.median(nodes["z_m"][seen])  # heights are fitted about zero, for precision
    measured_m = np.where(seen, nodes["z_m"] - datum_m, 0).astype(np.float64)

    equations = _Equations(_observation_stencils(nodes, beam_sigma_m / node_m))
    displacement_m = _echo_displacement_m(nodes, equations, node_m, beam_sigma_m)

    weight, target_m, variance_factor = prior_weight, measured_m, 1.0
    penalty = uniform_penalty(INITIAL_CURVATURE_SIGMA * node_m)  # a second difference's sigma, in m
    for iteration in range(1, _ITERATIONS + 1):
        solution = equations.solve(target_m, weight, penalty)
        node_variance_m2, fitted_variance_m2 = solution.variances()
        neighbourhoods = _neighbourhoods(solution.nodes)
        slope = _gradient(neighbourhoods, node_m)
        fitted_m = equations.predict(neighbourhoods)
        leverage = np.clip(weight * fitted_variance_m2, 0, _MAX_LEVERAGE)
        redundancy = 1 - leverage
        if iteration == _ITERATIONS:
            break

        correction_m = _height_correction_m(displacement_m, rays, slope)
        target_m = measured_m + correction_m
        residual_m2 = (target_m - fitted_m) ** 2
        variance_factor = _update_variance_factor(
            variance_factor, (weight * residual_m2).sum(), redundancy[seen].sum()
        )
        # A correction is taken to be as uncertain as it is large: its square adds to the variance.
        weight = prior_weight / (variance_factor + prior_weight * correction_m**2)
        weight = _downweight_outliers(weight, residual_m2, redundancy)
        # Less smoothing where this fit is curved, and least across a crease.
        penalty = adaptive_penalty(neighbourhoods, leverage, node_m)

    return SplineFit(
        height_m=solution.nodes[1:-1, 1:-1] + datum_m,  # without the solver's border of one node
        variance_m2=node_variance_m2[1:-1, 1:-1],
        slope=slope,
        laplacian_m=neighbourhoods @ LAPLACIAN_STENCIL,
        residual_m=np.where(seen, measured_m - fitted_m, 0),
        redundancy=np.where(seen, redundancy, 0),
    )


class _Equations:
    """The four equations of each node. The observation stencils [rows, columns, 9] never change."""

    def __init__(self, observation_stencils: Array) -> None:
        rows, columns, stencil_size = observation_stencils.shape
        self._stencils = np.empty((rows, columns, _PENALTIES.stop, stencil_size))
        self._weights = np.empty((rows, columns, _PENALTIES.stop))
        self._stencils[..., _OBSERVATION, :] = observation_stencils

    def solve(self, observed: Array, weight: Array, penalty: Penalty) -> GridLeastSquares:
        """Fit a spline to observations and their weights [rows, columns], by linear least squares.

        Returns:
            The solution, whose `nodes` are [rows + 2, columns + 2] with a border. It shares this
            object's stencils, so it is valid until the next call.
        """
        self._weights[..., _OBSERVATION] = weight
        self._weights[..., _PENALTIES] = penalty.weights
        self._stencils[..., _PENALTIES, :] = penalty.stencils
        return GridLeastSquares(self._stencils, self._weights, observed)

    def predict(self, neighbourhoods: Array) -> Array:
        """Return what each node would observe of a surface, given as [rows, columns, 9]."""
        return np.einsum("...i,...i", self._stencils[..., _OBSERVATION, :], neighbourhoods)


def _observation_stencils(nodes: Array, beam_sigma_nodes: Array) -> Array:
    """Model what each node's mean echo measures: the surface there, blurred by beam and averaging.

    Args:
        beam_sigma_nodes: [rows, columns] The beam's standard deviation at each node, in nodes.

    Returns:
        [rows, columns, 9] The product of one stencil along the rows and one along the columns.
    """
    # The expected variance of n positions about their own mean, if they are uniform over a node.
    # That of one position about the node's centre is 1 / 12 nodes².
    averaging_blur = (1 - 1 / np.maximum(nodes["count"], 1)) / 12
    blur = np.minimum(_DECONVOLVED_SHARE * beam_sigma_nodes**2 + averaging_blur, _MAX_BLUR_NODES2)
    north = _blurred_quadratic_weights(nodes["north"], blur)
    east = _blurred_quadratic_weights(nodes["east"], blur)
    return (north[..., :, None] * east[..., None, :]).reshape(*nodes.shape, 9)


def _blurred_quadratic_weights(offset: Array, blur: Array) -> Array:
    """Return weights [..., 3] for nodes at -1, 0 and 1 whose mean is `offset` and variance `blur`.

    With no blur they are those of quadratic (Lagrange) interpolation.
    """
    before = (offset**2 + blur - offset) / 2
    centre = 1 - offset**2 - blur
    after = (offset**2 + blur + offset) / 2
    return np.stack([before, centre, after], axis=-1)


def _update_variance_factor(factor: float, weighted_squares: float, redundancy: float) -> float:
    """Estimate the variance of unit weight from the residuals, drawn towards 1 where they are few.

    It is Σ (predicted weight × residual²) / Σ redundancy, with the prior's dof added to both sums.

    Args:
        factor: The last estimate, by which the weights were divided.
        weighted_squares: The sum of the squared residuals times those weights.
        redundancy: The degrees of freedom (dof) of that sum.
    """
    prior_dof = _VARIANCE_FACTOR_PRIOR_DOF
    return (factor * weighted_squares + prior_dof) / (redundancy + prior_dof)


def _downweight_outliers(weight: Array, residual_m2: Array, redundancy: Array) -> Array:
    """Lower each weight until its normalised residual is no more than `_OUTLIER_SIGMAS`.

    All arrays are [rows, columns]. `residual_m2` is the squared residual, whose expected value is
    redundancy / weight.
    """
    normalised_squared = weight * residual_m2 / redundancy
    return weight / np.maximum(normalised_squared / _OUTLIER_SIGMAS**2, 1)


def _echo_displacement_m(
    nodes: Array, equations: _Equations, node_m: float, beam_sigma_m: Array
) -> Array:
    """Estimate how far from the beam's axis each echo came, towards the brighter side.

    For a Gaussian beam that is the beam's variance times the gradient of the log of the power
    received (Tweedie's formula). The gradient comes from a spline through the nodes' log power.

    Args:
        beam_sigma_m: [rows, columns] The beam's standard deviation at each node's range.

    Returns:
        [rows, columns, 2] Metres east and north, as for a vertical ray. `_height_correction_m`
        allows for the slant.
    """
    if not nodes["range_m"].any():  # a surveyor's points have range 0, and no beam or power
        return np.zeros((*nodes.shape, 2))
    seen = nodes["count"] > 0
    log_power = nodes["power_db"].astype(np.float64) * LOG_POWER_PER_DB
    log_power -= log_power[seen].mean()
    detail_m = max(_DETAIL_BEAM_SIGMAS * float(np.median(beam_sigma_m[seen])), _MIN_DETAIL_M)

    weight = np.minimum(nodes["count"], _MAX_POWER_WEIGHT)
    penalty = uniform_penalty(node_m / detail_m)  # the gradient may change by 1 / detail_m a node
    smooth_log_power = equations.solve(log_power, weight, penalty).nodes
    gradient = _gradient(_neighbourhoods(smooth_log_power), node_m)
    max_gradient = _MAX_LOG_POWER_PER_DETAIL / detail_m
    return beam_sigma_m[..., None] ** 2 * np.clip(gradient, -max_gradient, max_gradient)


def _height_correction_m(displacement_m: Array, rays: Array, slope: Array) -> Array:
    """Return what to add to each measured height, for an echo that came from off the beam's axis.

    The echo was placed on the axis. Moving it square to the ray, to where it came from, changes its
    height over the surface by this much.

    With n = (-slope, 1) normal to the surface, a move u square to the ray raises the echo over the
    surface by n · u, and shifts the ray's spot on the ground by u + ray (n · u) / closing rate. By
    the chain rule, the displacement d along the ground then stands for the move
    u = d + n (d · ray) / closing rate, whose n · u is the result.

    Args:
        displacement_m: [rows, columns, 2] The result of `_echo_displacement_m`.
        rays: [rows, columns, 3] Unit rays from the radar: east, north and up.
        slope: [rows, columns, 2] The surface's rise for each metre east and north.

    Returns:
        [rows, columns] The corrections, in metres.
    """
    ray_in_plan, depression_sine = rays[..., :2], -rays[..., 2]
    # How fast the ray closes on the surface, in metres of height for each metre of range.
    closing_rate = depression_sine + (slope * ray_in_plan).sum(axis=-1)
    min_closing_rate = np.maximum(_MIN_GRAZING_SHARE * depression_sine, _MIN_GRAZING_SINE)
    closing_rate = np.maximum(closing_rate, min_closing_rate)

    secant_squared = 1 + (slope**2).sum(axis=-1)
    outwards_m = (displacement_m * ray_in_plan).sum(axis=-1)
    uphill_m = (displacement_m * slope).sum(axis=-1)
    return secant_squared * outwards_m / closing_rate - uphill_m


def _neighbourhoods(values: Array) -> Array:
    """Gather the 3 × 3 values round each inner node of [rows + 2, columns + 2], as [..., 9]."""
    windows = np.lib.stride_tricks.sliding_window_view(values, (3, 3))
    return windows.reshape(*windows.shape[:2], 9)


def _gradient(neighbourhoods: Array, node_m: float) -> Array:
    """Return the change for each metre east and north, as [rows, columns, 2]."""
    return neighbourhoods @ _GRADIENT_STENCILS.T / node_m
