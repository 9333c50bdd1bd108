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
from scipy import fft

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.surface import Surface

# The size of the sample: a choice between precision and time. "Cells" are the coarser survey's.
_MIN_POINTS, _MAX_POINTS = 4000, 50_000
_CELLS_PER_POINT = 100
_MAX_PROBES = 1_000_000  # tried, to find the sample where most of the grids is unknown
_FEWEST_POINTS = 100  # with fewer, nothing is estimated
_SEARCH_SHARE = 1 / 6  # of the sample, for the search

_FIRST_REACH_CELLS = 4
_REACH_GROWTH = 3
_MAX_REACH_SHARE = 1 / 4  # of the side of a square with the common ground's area
_MAX_STENCIL_SHARE = 1 / 25  # likewise
_MAX_ITERATIONS = 12
_CONVERGED_CELLS = 0.003

_TUKEY_SIGMAS = 4.685  # the biweight's usual cut-off, 95 % efficient on normal errors
_SHORTH_SIGMAS = 1.349  # the width of a normal distribution's densest half
_MIN_NOISE_M = 0.001  # heights are seldom stored more finely

# These are empirical, from pairs with known shifts and with none.
_PLACEMENT_SIGMA_CELLS = 0.1  # how well a grid places one piece of a slope
_MIN_SIGMA_CELLS = 0.02  # how well it places all of them
_NOISY_SLOPE_RATIO = 0.8  # a stencil twice as wide gives 0.5 of the slope of noise, 1 of relief
_MIN_CORRELATION = 0.7  # of the two surveys' slopes in a direction, for it to be observable
_MIN_RELIEF_RATIO = 0.02  # gridding a straight bench gives it less relief than this along itself
_MIN_SUPPORT = 0.55  # moving one of two opposite walls must not pass for a shift
_MENDED_PER_SPOILT = 4
_DECISIVE = 3
_BLOCKS_ACROSS = 5
_SIGNIFICANT_SIGMAS = 4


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


@dataclass(frozen=True, eq=False)
class _Match:
    """How the surveys agree at each of n points, once a shift is taken out.

    Attributes:
        residual: [n] later minus earlier height, less the offset, in sigmas. Infinite if unknown.
        slopes: [2 surveys, 2, n] the gradients less their mean, in sigmas a metre. 0 if unknown.
        weight: [n] Tukey's biweight, which is 0 where the ground has changed.
        noise_m: The standard deviation of the height difference on level ground.
    """

    shift_m: Array
    residual: Array
    slopes: Array
    weight: Array
    noise_m: float
    sigma_m: Array

    @property
    def influence(self) -> Array:
        """The weighted residuals [n]."""
        return self.weight * np.where(self.weight > 0, self.residual, 0)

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
        is_observable = is_common & (relief > _MIN_RELIEF_RATIO * relief.max())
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
    surveys = _Surveys(before, after, sample, cell_m)

    best = surveys.refine(np.zeros(2))
    reach_m = _FIRST_REACH_CELLS * cell_m
    while reach_m < _REACH_GROWTH * _MAX_REACH_SHARE * sample.side_m:
        start_m = surveys.search(min(reach_m, _MAX_REACH_SHARE * sample.side_m), best.noise_m)
        if _fits_better(surveys.match(start_m), best):
            best = surveys.refine(start_m)
        reach_m *= _REACH_GROWTH

    relief, directions = best.observable_relief()
    if not len(relief):
        return None
    covariance_m2 = _covariance_m2(best, sample.squares, relief, directions)
    covariance_m2 += (_MIN_SIGMA_CELLS * cell_m) ** 2 * np.eye(len(relief))
    components_m = directions @ best.shift_m
    sigmas = math.sqrt(components_m @ np.linalg.solve(covariance_m2, components_m))
    is_significant = sigmas > _SIGNIFICANT_SIGMAS
    if is_significant and _support(best) < _MIN_SUPPORT:
        return None
    east_m, north_m = (components_m @ directions).tolist()
    return Shift(east_m, north_m, math.sqrt(np.linalg.eigvalsh(covariance_m2)[-1]), is_significant)


class _Surveys:
    """Two surveys at the points of a sample, of which the later can be shifted."""

    def __init__(self, before: Surface, after: Surface, sample: _Sample, cell_m: float) -> None:
        self.after = after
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

    def match(self, shift_m: Array) -> _Match:
        """Compare the surveys at one shift [2], and weigh each point by how well it agrees."""
        xy_m = self.xy_m + shift_m[:, None]
        difference_m = self.after.sample(*xy_m) - self.before_m
        gradients = np.array([self.before_gradient, _gradient(self.after, xy_m, self.stencil_m)])
        is_known = np.isfinite(difference_m + gradients.sum(axis=(0, 1)))
        gradients[..., ~is_known] = 0
        if is_known.sum() < _FEWEST_POINTS:
            unknown = np.full(len(is_known), np.inf)
            return _Match(shift_m, unknown, gradients, np.zeros(len(is_known)), _MIN_NOISE_M, unknown)

        offset_m, width_m = _shortest_half(difference_m[is_known])
        noise_m = max(float(width_m) / _SHORTH_SIGMAS, _MIN_NOISE_M)
        common_slope = np.linalg.norm(gradients, axis=1).min(axis=0)
        sigma_m = np.hypot(noise_m, _PLACEMENT_SIGMA_CELLS * self.cell_m * common_slope)
        residual = np.where(is_known, (difference_m - offset_m) / sigma_m, np.inf)
        weight = np.maximum(1 - (residual / _TUKEY_SIGMAS) ** 2, 0) ** 2

        # Taking out the weighted means eliminates the vertical offset from the normal equations.
        mean_weight = weight / sigma_m**2 / np.sum(weight / sigma_m**2)
        residual -= mean_weight[is_known] @ (difference_m - offset_m)[is_known] / sigma_m
        slopes = is_known * (gradients - (gradients @ mean_weight)[..., None]) / sigma_m
        return _Match(shift_m, residual, slopes, weight, noise_m, sigma_m)

    def refine(self, shift_m: Array) -> _Match:
        """Iterate Nuth and Kääb's fit from a shift [2], in the directions that are observable."""
        gain, last_step_m = 1.0, np.zeros(2)
        for _ in range(_MAX_ITERATIONS):
            match = self.match(shift_m)
            relief, directions = match.observable_relief()
            pull = directions @ match.slopes.mean(axis=0) @ match.influence
            step_m = (directions @ shift_m - pull / relief) @ directions - shift_m
            if step_m @ last_step_m < 0:  # it overshot, as on faces narrower than the stencil
                gain /= 2
            if gain * np.linalg.norm(step_m) < _CONVERGED_CELLS * self.cell_m:
                break
            shift_m, last_step_m = shift_m + gain * step_m, step_m
        return match

    def search(self, reach_m: float, noise_m: float) -> Array:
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
            offsets_m, _ = _shortest_half(differences_m)
            loss = np.log1p(((differences_m - offsets_m[:, None]) / noise_m) ** 2).sum(axis=1)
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
    return _Sample(xy_m[:, known], squares[:, known], side_m)


def _gradient(surface: Surface, xy_m: Array, stencil_m: float) -> Array:
    """Take central differences [2, n], whose noise is uncorrelated with that of the height."""
    steps_m = stencil_m * np.array([[1, 0, -1, 0], [0, 1, 0, -1]])
    heights_m = surface.sample(*(xy_m[:, None] + steps_m[..., None]))
    return (heights_m[:2] - heights_m[2:]) / (2 * stencil_m)


def _choose_stencil_m(surface: Surface, xy_m: Array, stencil_m: float, widest_m: float) -> float:
    """Double the reach of the central differences until they show relief rather than noise."""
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
    """Return the middle and the width of the densest half of the values along the last axis.

    Unlike the median, it stays on unchanged ground when much of the rest has moved one way.
    """
    ordered = np.sort(values, axis=-1)
    half = ordered.shape[-1] // 2
    widths = ordered[..., half:] - ordered[..., : ordered.shape[-1] - half]
    middle = widths.argmin(axis=-1, keepdims=True) + half // 2
    return np.take_along_axis(ordered, middle, axis=-1)[..., 0], widths.min(axis=-1)


def _fits_better(rival: _Match, best: _Match) -> bool:
    """Tell whether another shift mends the fit of far more points than it spoils."""
    is_known = np.isfinite(rival.residual + best.residual)
    misfits_m = [np.abs(each.residual * each.sigma_m)[is_known] for each in (best, rival)]
    tolerance_m = np.minimum(best.sigma_m, rival.sigma_m)[is_known]
    gain = (misfits_m[0] - misfits_m[1]) / tolerance_m
    mended = np.sum((gain > _DECISIVE) & (misfits_m[1] < _DECISIVE * rival.sigma_m[is_known]))
    spoilt = np.sum((gain < -_DECISIVE) & (misfits_m[0] < _DECISIVE * best.sigma_m[is_known]))
    return bool(mended > _MENDED_PER_SPOILT * (spoilt + 1))


def _support(match: _Match) -> float:
    """Return the share of the slopes across a shift that agree once it is taken out.

    It is that of the survey in which it is larger, since either may have heaps of its own.
    """
    relief = (match.shift_m @ match.slopes) ** 2  # [2 surveys, n]
    return float(np.max(relief @ (match.weight > 0) / relief.sum(axis=1)))


def _covariance_m2(match: _Match, squares: Array, relief: Array, directions: Array) -> Array:
    """Estimate the covariance [k, k] of the shift along k directions, from the residuals.

    Of two sandwich estimators, that with the larger result is taken. One sums the points' errors
    in blocks, and so sees parts of the site that disagree. It fails where all the relief is in one
    block. The other takes the residuals' spectrum over the whole site for that of the noise.
    """
    is_inlier = match.weight > 0
    # Residuals that grow lose weight, so the fit is less stiff than its normal matrix says.
    stiffness = np.mean(5 * match.weight[is_inlier] - 4 * np.sqrt(match.weight[is_inlier]))
    stiffness /= match.weight[is_inlier].mean()
    leverage_m = directions @ match.slopes.mean(axis=0) / (stiffness * relief[:, None])
    squares = squares - squares.min(axis=1, keepdims=True)
    shape = squares.max(axis=1) + 1

    column, row = squares * _BLOCKS_ACROSS // shape[:, None]
    block = row * _BLOCKS_ACROSS + column
    errors_m = np.array([np.bincount(block, each * match.influence) for each in leverage_m])
    by_blocks_m2 = errors_m @ errors_m.T

    grids = np.zeros((1 + len(relief), *shape))
    grids[:, squares[0], squares[1]] = [match.influence, *(leverage_m * is_inlier)]
    spectra = fft.fft2(grids).reshape(len(grids), -1)
    errors_m = spectra[1:] * np.abs(spectra[0])
    by_spectrum_m2 = (errors_m @ errors_m.conj().T).real / (shape.prod() * is_inlier.sum())

    excess_m2, axes = np.linalg.eigh(by_spectrum_m2 - by_blocks_m2)
    return by_blocks_m2 + (axes * np.maximum(excess_m2, 0)) @ axes.T
