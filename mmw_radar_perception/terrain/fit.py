"""The surface that best explains a patch of cells, and how well it is known.

It is a thin-plate spline whose smoothing weight is learned from place to place: high on a floor, so
that speckle averages away, and low across a crest but high along it. docs/dragline.md has the
method.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.banded import Solution
from mmw_radar_perception.terrain.beam import directions_of
from mmw_radar_perception.terrain.cells import LOG_POWER_A_DB

_XX = np.array([0, 0, 0, 1, -2, 1, 0, 0, 0.0])
_YY = _XX.reshape(3, 3).T.ravel()
_XY = np.array([1, 0, -1, 0, 0, 0, -1, 0, 1]) / 4
_CURVATURES = np.array([_XX, _YY, _XY])
_SLOPES = np.array([[0, 0, 0, -1, 0, 1, 0, 0, 0], [0, -1, 0, 0, 0, 0, 0, 1, 0]]) / 2

_ROUNDS = 4
_FIRST_CURVATURE, _LEAST_CURVATURE = 0.07, 0.02  # change of slope in a cell
_CREASE_RATIO = 10.0  # how much smoother along a crease than across it
_OUTLIER_SIGMAS = 2.5
_PRIOR_CELLS = 10  # how strongly the noise is drawn to what `height_variance` predicts
_LEAST_FACING = 0.1  # ground is taken to meet a ray at 6° or more


@dataclass(frozen=True, eq=False)
class Fit:
    """Grids [north, east]."""

    height_m: Array
    variance_m2: Array
    slope: Array  # [north, east, 2]: the rise for each metre east and north
    bend_m: Array  # the sum of the second differences
    residual_m: Array  # of the echoes as they were measured; zero in an empty cell
    freedom: Array  # the share of each residual that the fit could not absorb

    @property
    def tilt(self) -> Array:
        """1 + slope²: what turns a variance across the surface into one of height."""
        return 1 + (self.slope**2).sum(axis=-1)


def fit_surface(cells: Array, cell_m: float, beam_sigma_rad: float) -> Fit:
    """Fit cells [north, east], of which one at least holds an echo, by reweighted least squares."""
    seen, given = cells["count"] > 0, cells["weight"].astype(np.float64)
    beam_m, direction = beam_sigma_rad * cells["range_m"], directions_of(cells)
    stencils = np.empty((*cells.shape, 4, 9))
    stencils[..., 0, :] = _observations(cells, (beam_m / cell_m) ** 2)
    stencils[..., 1:, :] = _CURVATURES
    brightening = _brightening(cells, stencils, cell_m, float(np.median(beam_m[seen])))
    pull = beam_m[..., None] ** 2 * brightening
    level_m = np.median(cells["z_m"][seen])
    measured = target = np.where(seen, cells["z_m"] - level_m, 0).astype(np.float64)
    weights, noise = _weights(given, _FIRST_CURVATURE * cell_m), 1.0
    for remaining in reversed(range(_ROUNDS)):
        solution = Solution(stencils, weights, target)
        variance, fitted_variance = solution.variances()
        around = _neighbourhoods(solution.nodes)
        slope = around @ _SLOPES.T / cell_m
        predicted = np.einsum("...i,...i", stencils[..., 0, :], around)
        leverage = np.clip(weights[..., 0] * fitted_variance, 0, 0.99)
        if remaining:
            shift = _pull_m(direction, pull, slope)
            target = measured + shift
            misfit = (target - predicted) ** 2
            scatter = noise * (weights[..., 0] * misfit).sum()
            noise = (scatter + _PRIOR_CELLS) / ((1 - leverage)[seen].sum() + _PRIOR_CELLS)
            precision = given / (noise + given * shift**2)  # a shift is no surer than it is large
            normalised = precision * misfit / (1 - leverage) / _OUTLIER_SIGMAS**2
            weights[..., 0] = precision / np.maximum(normalised, 1)
            stencils[..., 1:, :], weights[..., 1:] = _smoothing(around, leverage, cell_m)
    return Fit(
        height_m=solution.nodes[1:-1, 1:-1] + level_m,
        variance_m2=variance[1:-1, 1:-1],
        slope=slope,
        bend_m=around @ (_XX + _YY),
        residual_m=seen * (measured - predicted),
        freedom=seen * (1 - leverage),
    )


def _observations(cells: Array, footprint: Array) -> Array:
    """What each cell's mean height measures: the surface there, blurred by beam and cell.

    Half of the beam's blur is undone. Undoing all of it raises the noise as much as it sharpens.
    """
    blur = np.minimum(footprint / 2 + (1 - 1 / np.maximum(cells["count"], 1)) / 12, 0.4)
    north, east = (
        np.stack([(u**2 + blur - u) / 2, 1 - u**2 - blur, (u**2 + blur + u) / 2], axis=-1)
        for u in (cells["north"], cells["east"])
    )
    return (north[..., :, None] * east[..., None, :]).reshape(*cells.shape, 9)


def _weights(data: Array, curvature: float) -> Array:
    weights = np.empty((*data.shape, 4))
    weights[..., 0] = data
    weights[..., 1:] = np.array([1, 1, 2]) / curvature**2
    return weights


def _neighbourhoods(nodes: Array) -> Array:
    windows = np.lib.stride_tricks.sliding_window_view(nodes, (3, 3))
    return windows.reshape(*windows.shape[:2], 9)


def _brightening(cells: Array, stencils: Array, cell_m: float, beam_m: float) -> Array:
    """The gradient of log power, per metre. `beam_m` is the beam's standard deviation there."""
    if not cells["range_m"].any():
        return np.zeros((*cells.shape, 2))
    log_power = cells["power_db"].astype(np.float64) * LOG_POWER_A_DB
    log_power -= log_power[cells["count"] > 0].mean()
    detail_m = max(beam_m / 2, 1.0)  # the beam lets power change no faster than over this length
    speckle_weight = np.minimum(cells["count"], 16)  # speckle's log varies by about 1
    smooth = Solution(stencils, _weights(speckle_weight, cell_m / detail_m), log_power).nodes
    return np.clip(_neighbourhoods(smooth) @ _SLOPES.T / cell_m, -2 / detail_m, 2 / detail_m)


def _pull_m(direction: Array, pull: Array, slope: Array) -> Array:
    """What to add to each height, since an echo comes from the brighter side of its footprint.

    For a Gaussian beam the displacement is exactly its variance times the gradient of the log of
    the power received (Tweedie's formula). This is that step's part in height over the surface.
    """
    ray, down = direction[..., :2], -direction[..., 2]
    facing = np.maximum(down + (slope * ray).sum(-1), np.maximum(down / 2, _LEAST_FACING))
    return (1 + (slope**2).sum(-1)) * (pull * ray).sum(-1) / facing - (pull * slope).sum(-1)


def _smoothing(around: Array, leverage: Array, cell_m: float) -> tuple[Array, Array]:
    """Curvature equations across and along the local crease, and their weights.

    The variance of curvature is its local energy over the degrees of freedom that the data spend
    there (MacKay's update), drawn towards a wider average where they spend few.
    """
    xx, yy, xy = np.moveaxis(around @ _CURVATURES.T, -1, 0)
    moments = np.array([(xx**2 + yy**2) / 2 + xy**2, (xx**2 - yy**2) / 2, xy * (xx + yy), leverage])
    mean, difference, twist, freedom = _blurred(moments, max(2 / cell_m, 1.5))
    wide_mean, wide_freedom = _blurred(moments[[0, 3]], max(4 / cell_m, 3))
    pooled = 0.02 * min(cell_m, 1) ** 2
    wide = (2 * wide_mean + 1e-3 * (_FIRST_CURVATURE * cell_m) ** 2) / (wide_freedom + 1e-3)
    half = np.hypot(difference, twist)
    across = mean + half + pooled * wide / 2
    along = mean - half + pooled * wide / 2
    ratio = np.clip(across / along, 1, _CREASE_RATIO)
    variance = (mean + half + ratio * (mean - half) + pooled * wide) / (freedom + pooled)
    weight = 2 / (variance + (_LEAST_CURVATURE * cell_m) ** 2)

    angle = np.arctan2(twist, difference)  # twice the direction across the crease
    cosine, sine, one = np.cos(angle), np.sin(angle), np.ones(angle.shape)
    turned = [
        [one + cosine, one - cosine, 2 * sine],
        [one - cosine, one + cosine, -2 * sine],
        [-sine, sine, 2 * cosine],
    ]
    stencils = np.moveaxis(np.array(turned) / 2, (0, 1), (2, 3)) @ _CURVATURES
    return stencils, np.stack([weight, weight * ratio, 2 * weight * ratio], axis=-1)


def _blurred(grids: Array, sigma: float) -> Array:
    rows, columns = grids.shape[-2:]
    return _gaussian(rows, sigma) @ grids @ _gaussian(columns, sigma)


@lru_cache(maxsize=128)
def _gaussian(size: int, sigma: float) -> Array:
    apart = np.subtract.outer(np.arange(size), np.arange(size)) / sigma
    return np.exp(-(apart**2) / 2) / (sigma * np.sqrt(2 * np.pi))
