"""Estimate the horizontal shift between two surveys of one site, from the ground itself.

Shifted ground differs in height by its gradient times the shift (Nuth and Kääb, 2011). That is
solved by iteratively reweighted least squares, with a free vertical offset, on a bounded sample of
points. It holds only within a cell or so, and a coarse-to-fine search finds where to start.

Noise gives each survey gradients of its own. Only what the two surveys' gradients have in common
is taken for relief, as with instrumental variables. The fit minimises no sum of squares, which
would favour half a cell, where interpolation smooths the noise most.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.surface import Surface

# The size of the sample: a choice between precision and time. "Cells" are the coarser survey's.
_MIN_POINTS, _MAX_POINTS = 4000, 50_000
_CELLS_PER_POINT = 100
_MAX_PROBES = 1_000_000  # tried, to find the sample where most of the grids is unknown
_FEWEST_POINTS = 100  # with fewer, nothing is estimated
_SEARCH_SHARE = 1 / 6  # of the sample, for the search

_FIRST_REACH_CELLS = 4  # of the search, which is repeated ever further out
_REACH_GROWTH = 3
_MAX_REACH_SHARE = 1 / 4  # of the side of a square with the common ground's area
_MAX_STENCIL_SHARE = 1 / 25  # likewise
_MAX_ITERATIONS = 12
_CONVERGED_CELLS = 0.003

_TUKEY_SIGMAS = 4.685  # the biweight's usual cut-off, 95 % efficient on normal errors
_MISFIT_SIGMAS = 3  # a point that is further off does not fit
_SHORTH_SIGMAS = 1.349  # the width of a normal distribution's densest half
_MIN_NOISE_M = 0.001  # heights are seldom stored more finely

# The rest are empirical, from surveys with known shifts and with none. First, the fit:
_PLACEMENT_SIGMA_CELLS = 0.1  # how well a grid places one piece of a slope
_NEIGHBOURHOOD_SQUARES = 5
_STENCIL_POINTS = 8
_NOISY_SLOPE_RATIO = 0.85  # a stencil twice as wide gives 0.5 of the slope of noise, 1 of relief
_MIN_CORRELATION = 0.6  # of the two surveys' slopes in a direction, for it to be observable
_MIN_RELIEF_SLOPE = 1e-3  # the slopes of an exact plane vary by less, from rounding
_MIN_RELIEF_RATIO = 0.04  # gridding gives a straight bench up to half of this along itself
_MENDED_PER_SPOILT = 4
_MIN_MENDED_SHARE = 0.1
# Its uncertainty:
_MIN_SIGMA_CELLS = 0.015  # how well a grid places all of its slopes together
_MIN_STIFFNESS = 0.1
_BLOCKS_ACROSS = 5
_SIGNIFICANT_SIGMAS = 5  # more than the usual 2 or 3, since the sigma is itself an estimate
# Telling it from earthworks:
_MOST_SLOPES = 0.55  # over a half, which is what one of two opposite walls has
_MIN_OPPOSITE_SHARE = 0.1
_UNEXPLAINED_SHARE = 0.3  # of the height that a shift explains, allowed for on rough faces
_DIRECTIONS_TRIED = 12


@dataclass(frozen=True)
class Shift:
    """How far the later survey lies from the earlier. Subtract it from the later's coordinates.

    Along a direction in which the ground has no relief, as along a straight bench, it is zero.

    Attributes:
        sigma_m: Its standard deviation, in the observable direction in which that is largest.
        is_significant: Whether it is more than the surveys' errors can explain.
    """

    east_m: float
    north_m: float
    sigma_m: float
    is_significant: bool


@dataclass(frozen=True, eq=False)
class _Sample:
    """Points on the common ground, one at random in each square of a lattice.

    Attributes:
        xy_m: [2, n] east and north.
        squares: [2, n] each point's place in the lattice.
        side_m: The side of a square with the area that the points stand for.
    """

    xy_m: Array
    squares: Array
    side_m: float

    def on_lattice(self, values: Array) -> Array:
        """Spread values [..., n] over the lattice, with zero in the squares that have no point."""
        grid = np.zeros((*values.shape[:-1], *self.squares.max(axis=1) + 1))
        grid[..., self.squares[0], self.squares[1]] = values
        return grid

    def local_mean(self, values: Array) -> Array:
        """Average values [n] over the squares around each point."""
        means = ndimage.uniform_filter(self.on_lattice(values), _NEIGHBOURHOOD_SQUARES)
        return means[tuple(self.squares)]


@dataclass(frozen=True, eq=False)
class _Match:
    """How the surveys agree at each of n points, once a shift is taken out.

    Attributes:
        residual: [n] later minus earlier height, less the offset, in sigmas. Infinite if unknown.
        slopes: [2 surveys, 2, n] the gradients less their mean, in sigmas a metre. 0 if unknown.
        weight: [n] from 1 to 0, where the ground has changed or is unknown.
        sigma_m: [n] the standard deviation of the height difference, which grows with the slope.
    """

    shift_m: Array
    residual: Array
    slopes: Array
    weight: Array
    sigma_m: Array

    @property
    def influence(self) -> Array:
        """The weighted residuals [n]."""
        return self.weight * np.where(self.weight > 0, self.residual, 0)

    @property
    def misfit_m(self) -> Array:
        """The sizes [n] of the residuals, in metres."""
        return np.abs(self.residual) * self.sigma_m

    def slope_products(self, first: int, second: int) -> Array:
        """Sum the weighted products [2, 2] of two surveys' slopes; 0 is the earlier survey."""
        products = (self.weight * self.slopes[first]) @ self.slopes[second].T
        return (products + products.T) / 2

    def observable_relief(self) -> tuple[Array, Array]:
        """Find the k directions, from 0 to 2, in which both surveys show the same relief.

        Returns:
            The eigenvalues [k] and the eigenvectors [k, 2] of the normal matrix.
        """
        relief, vectors = np.linalg.eigh(self.slope_products(0, 1))
        own = [np.diag(vectors.T @ self.slope_products(i, i) @ vectors) for i in (0, 1)]
        is_common = relief > _MIN_CORRELATION * np.sqrt(np.abs(own[0] * own[1]))
        of_a_plane = _MIN_RELIEF_SLOPE**2 * np.sum(self.weight / self.sigma_m**2)
        is_observable = is_common & (relief > max(_MIN_RELIEF_RATIO * relief.max(), of_a_plane))
        return relief[is_observable], vectors.T[is_observable]


def estimate_shift(before: Surface, after: Surface) -> Shift | None:
    """Co-register two surveys in one coordinate system, on the ground that has not changed.

    Time and memory are bounded, however large the grids. The smallest shift that explains the
    ground is taken, and one that spoils the fit of some slopes to mend that of others is not.

    Returns:
        The shift of `after` from `before`. None if their common ground is too small, too
        featureless or too much changed to tell.
    """
    cell_m = max(before.cell_m, after.cell_m)
    sample = _draw_sample(before, after, cell_m)
    if sample is None:
        return None
    best = _Surveys(before, after, sample, cell_m).register()
    relief, directions = best.observable_relief()
    if not len(relief):
        return None
    covariance_m2 = _covariance_m2(best, sample, relief, directions)
    covariance_m2 += (_MIN_SIGMA_CELLS * cell_m) ** 2 * np.eye(len(relief))
    components_m = directions @ best.shift_m
    sigmas = math.sqrt(components_m @ np.linalg.solve(covariance_m2, components_m))
    is_significant = sigmas > _SIGNIFICANT_SIGMAS
    if is_significant and _could_be_earthworks(best, directions):
        return None
    east_m, north_m = (components_m @ directions).tolist()
    return Shift(east_m, north_m, math.sqrt(np.linalg.eigvalsh(covariance_m2)[-1]), is_significant)


class _Surveys:
    """Two surveys at the points of a sample, of which the later can be shifted."""

    def __init__(self, before: Surface, after: Surface, sample: _Sample, cell_m: float) -> None:
        self.after = after
        self.sample = sample
        self.xy_m = sample.xy_m
        self.cell_m = cell_m
        self.searched = slice(max(round(_SEARCH_SHARE * self.xy_m.shape[1]), _FEWEST_POINTS))
        widest_m = _MAX_STENCIL_SHARE * sample.side_m
        self.stencil_m = max(
            _choose_stencil_m(each, self.xy_m[:, self.searched], cell_m, widest_m)
            for each in (before, after)
        )
        self.before_m = before.sample(*self.xy_m)
        self.before_gradient = _gradient(before, self.xy_m, self.stencil_m)

    def register(self) -> _Match:
        """Fit from no shift, and again wherever a wider search finds a clearly better start."""
        best = self.refine(np.zeros(2))
        furthest_m = _MAX_REACH_SHARE * self.sample.side_m
        reach_m = _FIRST_REACH_CELLS * self.cell_m
        while reach_m < _REACH_GROWTH * furthest_m:
            start_m = self.search(min(reach_m, furthest_m))
            if _fits_better(self.match(start_m), best):
                best = self.refine(start_m)
            reach_m *= _REACH_GROWTH
        return best

    def match(self, shift_m: Array) -> _Match:
        """Compare the surveys at one shift [2], and weigh each point by how well it agrees."""
        xy_m = self.xy_m + shift_m[:, None]
        difference_m = self.after.sample(*xy_m) - self.before_m
        gradients = np.array([self.before_gradient, _gradient(self.after, xy_m, self.stencil_m)])
        is_known = np.isfinite(difference_m + gradients.sum(axis=(0, 1)))
        gradients[..., ~is_known] = 0
        if is_known.sum() < _FEWEST_POINTS:
            unknown = np.full(len(is_known), np.inf)
            return _Match(shift_m, unknown, gradients, np.zeros(len(is_known)), unknown)

        offset_m, noise_m = _shortest_half(difference_m[is_known])
        is_near = np.abs(difference_m - offset_m) <= _MISFIT_SIGMAS * noise_m
        offset_m, noise_m = _shortest_half(difference_m[is_near])  # less swollen by change
        slope = np.linalg.norm(gradients, axis=1).max(axis=0)
        sigma_m = np.hypot(noise_m, _PLACEMENT_SIGMA_CELLS * self.cell_m * slope)
        residual = np.where(is_known, (difference_m - offset_m) / sigma_m, np.inf)
        weight = np.maximum(1 - (residual / _TUKEY_SIGMAS) ** 2, 0) ** 2
        # Change comes in patches, so a point among misfits is suspect even if it fits.
        weight /= np.maximum(self.sample.local_mean(_clipped(residual) ** 2), 1)

        # Taking out the slopes' weighted means eliminates the offset from the normal equations.
        mean_weight = weight / sigma_m**2 / np.sum(weight / sigma_m**2)
        slopes = is_known * (gradients - (gradients @ mean_weight)[..., None]) / sigma_m
        return _Match(shift_m, residual, slopes, weight, sigma_m)

    def refine(self, shift_m: Array) -> _Match:
        """Iterate Nuth and Kääb's fit from a shift [2], in the directions that are observable."""
        gain, last_step_m = 1.0, np.zeros(2)
        for _ in range(_MAX_ITERATIONS):
            match = self.match(shift_m)
            relief, directions = match.observable_relief()
            pull = directions @ match.slopes.mean(axis=0) @ match.influence
            solution_m = (directions @ shift_m - pull / relief) @ directions
            step_m = solution_m - shift_m
            if step_m @ last_step_m < 0:  # it overshot, as on faces narrower than the stencil
                gain /= 2
            if gain * np.linalg.norm(step_m) < _CONVERGED_CELLS * self.cell_m:
                break
            shift_m, last_step_m = shift_m + gain * step_m, step_m
        return match

    def search(self, reach_m: float) -> Array:
        """Find the shift [2] of least Cauchy loss near zero, by a pattern search that narrows."""
        xy_m, before_m = self.xy_m[:, self.searched], self.before_m[self.searched]
        pattern = np.array([(east, north) for east in (0, -1, 1) for north in (0, -1, 1)])
        shift_m, step_m = np.zeros(2), reach_m / 2
        while step_m > _PLACEMENT_SIGMA_CELLS * self.cell_m:
            trials_m = shift_m + step_m * pattern
            differences_m = self.after.sample(*(trials_m.T[..., None] + xy_m[:, None])) - before_m
            differences_m = differences_m[:, np.isfinite(differences_m).all(axis=0)]
            if not differences_m.size:
                break
            offsets_m, noises_m = _shortest_half(differences_m)
            residuals = (differences_m - offsets_m[:, None]) / noises_m.min()
            loss = np.log1p(residuals**2).sum(axis=1)
            shift_m, step_m = trials_m[loss.argmin()], step_m / 2
        return shift_m


def _draw_sample(before: Surface, after: Surface, cell_m: float) -> _Sample | None:
    """Draw a stratified sample of the ground that both surveys know, in random order."""
    low_m = np.maximum(before.bounds[:2], after.bounds[:2])
    extent_m = np.minimum(before.bounds[2:], after.bounds[2:]) - low_m
    if extent_m.min() < cell_m:
        return None
    cells = extent_m.prod() / cell_m**2
    wanted = np.clip(cells / _CELLS_PER_POINT, _MIN_POINTS, _MAX_POINTS)
    most_probes = min(cells, _MAX_PROBES)
    random = np.random.default_rng(0)  # the same surveys always give the same shift
    probes = min(wanted, most_probes)
    while True:
        shape = np.ceil(extent_m * math.sqrt(probes / extent_m.prod())).astype(int)
        squares = np.indices(shape).reshape(2, -1)
        xy_m = ((squares + random.random(squares.shape)).T * extent_m / shape + low_m).T
        known = np.flatnonzero(np.isfinite(before.sample(*xy_m) + after.sample(*xy_m)))
        if len(known) > wanted / 2 or probes == most_probes:
            break
        probes = min(2 * probes, most_probes)
    if len(known) < _FEWEST_POINTS:
        return None
    random.shuffle(known)
    side_m = math.sqrt(extent_m.prod() * len(known) / shape.prod())
    squares = squares[:, known]
    return _Sample(xy_m[:, known], squares - squares.min(axis=1, keepdims=True), side_m)


def _gradient(surface: Surface, xy_m: Array, stencil_m: float) -> Array:
    """Find the gradient [2, n] from a ring of heights around each point.

    By symmetry, its noise is uncorrelated with that of the point's own height. A cross would give
    a diagonal bench a slope along itself.
    """
    angles_rad = np.linspace(0, 2 * np.pi, _STENCIL_POINTS, endpoint=False)
    ring_m = stencil_m * np.array([np.cos(angles_rad), np.sin(angles_rad)])
    heights_m = surface.sample(*(xy_m[:, None] + ring_m[..., None]))
    return ring_m @ (heights_m - heights_m[0]) / np.sum(ring_m[0] ** 2)


def _choose_stencil_m(surface: Surface, xy_m: Array, stencil_m: float, widest_m: float) -> float:
    """Double the radius of the gradient's ring until it shows relief rather than noise."""
    narrow = _gradient(surface, xy_m, stencil_m)
    while 2 * stencil_m <= widest_m:
        wide = _gradient(surface, xy_m, 2 * stencil_m)
        both = np.array([narrow, wide])[..., np.isfinite(narrow + wide).all(axis=0)]
        if both.shape[-1] < xy_m.shape[1] / 2:  # a wider one would fall into too many gaps
            break
        narrow_slope, wide_slope = np.abs(both - both.mean(axis=-1, keepdims=True)).sum(axis=(1, 2))
        if wide_slope >= _NOISY_SLOPE_RATIO * narrow_slope:
            break
        narrow, stencil_m = wide, 2 * stencil_m
    return stencil_m


def _shortest_half(values: Array) -> tuple[Array, Array]:
    """Estimate a mean and a standard deviation from the densest half along the last axis.

    Unlike the median, it stays on unchanged ground when much of the rest has moved one way.
    """
    ordered = np.sort(values, axis=-1)
    half = ordered.shape[-1] // 2
    widths = ordered[..., half:] - ordered[..., : ordered.shape[-1] - half]
    middle = widths.argmin(axis=-1, keepdims=True) + half // 2
    sigma = np.maximum(widths.min(axis=-1) / _SHORTH_SIGMAS, _MIN_NOISE_M)
    return np.take_along_axis(ordered, middle, axis=-1)[..., 0], sigma


def _fits_better(rival: _Match, best: _Match) -> bool:
    """Tell whether another shift mends the fit of many slopes, and spoils far fewer points.

    On regular benches, a shift by one bench fits as well, and may chance to step round a heap.
    """
    is_known = np.isfinite(rival.residual + best.residual)
    tolerance_m = _MISFIT_SIGMAS * np.minimum(best.sigma_m, rival.sigma_m)[is_known]
    old, new = (each.misfit_m[is_known] / tolerance_m for each in (best, rival))
    is_mended = (new < 1) & (old > new + 1)
    is_spoilt = (old < 1) & (new > old + 1)
    relief = np.prod(rival.slopes, axis=0).sum(axis=0)[is_known]
    mends_many = relief[is_mended].sum() > _MIN_MENDED_SHARE * relief[new < 1].sum()
    return bool(mends_many and is_mended.sum() > _MENDED_PER_SPOILT * (is_spoilt.sum() + 1))


def _could_be_earthworks(match: _Match, directions: Array) -> bool:
    """Tell whether a shift could be one face that was dug back, or tipped on, instead.

    It could not if, in every observable direction [k, 2], it explains most of the slopes, or
    slopes that face both ways. Earthworks seldom cut one side exactly as they fill the other.
    """
    if len(directions) == 2:
        angles_rad = np.linspace(0, np.pi, _DIRECTIONS_TRIED, endpoint=False)
        directions = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
    is_known = np.isfinite(match.residual)
    sigma_m = match.sigma_m[is_known]
    gradients = match.slopes[..., is_known] * sigma_m
    gradients -= np.median(gradients, axis=-1, keepdims=True)
    explained_m = np.abs(match.shift_m @ gradients).min(axis=0)
    agrees = match.misfit_m[is_known] < _MISFIT_SIGMAS * sigma_m + _UNEXPLAINED_SHARE * explained_m

    earlier, later = slopes = directions @ gradients  # [2 surveys, directions, n]
    # Either survey may have heaps of its own, so it is enough if the other's slopes agree.
    is_most = np.any(slopes**2 @ agrees > _MOST_SLOPES * np.sum(slopes**2, axis=-1), axis=0)
    common = earlier * later * agrees
    is_rising = earlier + later > 0
    rising, falling = np.sum(common * is_rising, axis=1), np.sum(common * ~is_rising, axis=1)
    faces_both_ways = np.minimum(rising, falling) > _MIN_OPPOSITE_SHARE * (rising + falling)
    return not np.all(is_most | faces_both_ways)


def _stiffness(match: _Match, sample: _Sample) -> float:
    """Tell how stiff the fit is, as a share of what its normal matrix says.

    It is less, since residuals that grow lose weight: the derivative of a point's influence over
    its weight has a term for the biweight and one for the neighbourhood.
    """
    residual = _clipped(match.residual)
    variance = sample.local_mean(residual**2)
    growth = 2 * residual * sample.local_mean(residual)
    neighbourhood = (variance > 1) * growth / np.maximum(variance, 1)
    squared = (match.weight > 0) * (residual / _TUKEY_SIGMAS) ** 2
    biweight = 4 * squared / (1 - squared)
    relief = match.weight * np.sum(match.slopes**2, axis=(0, 1))
    return max(1 - float(np.average(biweight + neighbourhood, weights=relief)), _MIN_STIFFNESS)


def _clipped(residual: Array) -> Array:
    """Limit residuals to the biweight's cut-off, and set those that are unknown to zero."""
    return np.isfinite(residual) * np.clip(residual, -_TUKEY_SIGMAS, _TUKEY_SIGMAS)


def _covariance_m2(match: _Match, sample: _Sample, relief: Array, directions: Array) -> Array:
    """Estimate the covariance [k, k] of the shift along k directions, from the residuals.

    Of two sandwich estimators, the larger is taken in each direction. One sums the points' errors
    in blocks, and so sees parts of the site that disagree. It fails where all the relief is in one
    block. The other takes the residuals' spectrum over the whole site for that of the noise.
    """
    is_inlier = match.weight > 0
    stiffness = _stiffness(match, sample) * relief
    leverage_m = directions @ match.slopes.mean(axis=0) / stiffness[:, None]  # [k, n]

    shape = sample.squares.max(axis=1) + 1
    column, row = sample.squares * _BLOCKS_ACROSS // shape[:, None]
    block = row * _BLOCKS_ACROSS + column
    errors_m = np.array([np.bincount(block, each * match.influence) for each in leverage_m])
    by_blocks_m2 = errors_m @ errors_m.T

    grids = sample.on_lattice(np.vstack([match.influence, leverage_m * is_inlier]))
    spectra = fft.fft2(grids)
    # The fit has taken the noise out of the relief's own frequencies, so their neighbours help.
    power = ndimage.uniform_filter(np.abs(spectra[0]) ** 2, 3, mode="wrap")
    errors_m = (spectra[1:] * np.sqrt(np.abs(power))).reshape(len(relief), -1)
    by_spectrum_m2 = (errors_m @ errors_m.conj().T).real / (shape.prod() * is_inlier.sum())

    excess_m2, axes = np.linalg.eigh(by_spectrum_m2 - by_blocks_m2)
    return by_blocks_m2 + (axes * np.maximum(excess_m2, 0)) @ axes.T
