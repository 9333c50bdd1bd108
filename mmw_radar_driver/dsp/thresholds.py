"""The threshold factor that gives a CFAR detector its false-alarm probability, `pfa`.

A constant false-alarm rate (CFAR) detector tests a range cell against that factor times the noise,
which it estimates from training cells on the near (shorter range) and far side. Textbook factors
assume independent cells. The FFT's window correlates neighbours, which leaves fewer independent
ones and nearly doubles the false alarms; most detectors then have no closed form.

So we draw seeded training cells with the true correlation. Each noise estimate is the total
energy E of the draw times a ratio g that is independent of E. The tested cell's power X and E are
both gamma-distributed, so given g the false-alarm probability is an incomplete beta function, exact
far into the tail. Only g, which varies little, is averaged over the draws. Guard cells lie between
the tested cell and each side, so all three are taken to be independent.
"""

import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from mmw_radar_core.arrays import Array

_DRAWS = 8192
_SEED = 94  # any fixed seed gives every run the same thresholds
_MAX_SWEEPS_DRAWN = 16  # beyond this the cells are near Gaussian, and only their spread shrinks
_HISTOGRAM_BINS = 128  # of log g, so that the beta function is not evaluated for every draw
_LOG_FACTOR_BRACKET = (-2, 30)  # wide enough for any `pfa` that the settings allow
_EPSILON = 1e-6  # keeps a histogram's span above zero, and a correlation matrix positive definite
_TINY = 1e-300  # keeps the logarithm of a probability finite


class Threshold(NamedTuple):
    """A CFAR's threshold over its noise estimate, and that estimate's mean on noise of power 1."""

    factor: float
    mean_estimate: float


class _TrainingCells(NamedTuple):
    """Drawn noise, averaged over the sweeps.

    Attributes:
        power: The cells' power, with a mean of 1 [near or far, cell, draw].
        power_by_draw: The same as [near or far, draw, cell], which is quicker to sort.
        running_energy: The power of the white noise that made them, summed from cell 0 on.
    """

    power: Array
    power_by_draw: Array
    running_energy: Array


def os_order(rank: float, cells: int) -> int:
    """Return which cell, counted from 1 at the weakest, the ordered-statistic detector takes."""
    return max(1, round(rank * cells))


@lru_cache(maxsize=4096)
def fit_threshold(
    method: str,
    rank: float,
    pfa: float,
    sweeps: int,
    near: int,
    far: int,
    correlation: tuple[float, ...],
    max_side: int,
) -> Threshold:
    """Solve for the threshold factor that gives one training window its false-alarm probability.

    Args:
        method: The noise estimate: the cells' mean (`ca`), the greater (`go`) or smaller (`so`) of
            the two sides' means, or an ordered statistic (`os`).
        rank: The quantile of the training cells that `os` takes as the noise.
        sweeps: How many sweeps each cell averages.
        near: The number of training cells on the near side, which may be 0.
        far: That on the far side.
        correlation: That of the noise's amplitude, between cells that are 1, 2, ... apart.
        max_side: The most cells that any side has, so that all windows can share one draw.
    """
    drawn = _draw_training_cells(sweeps, max_side, correlation)
    used_sides = [(side, count) for side, count in enumerate((near, far)) if count > 0]
    estimate = _estimate_noise(method, rank, drawn, used_sides)
    energy = sum(drawn.running_energy[side, count - 1] for side, count in used_sides)

    log_g = np.log(estimate / energy, dtype=np.float64)  # all alike for CA on independent cells
    span = log_g.min() - _EPSILON, log_g.max() + _EPSILON
    draws_in_bin, edges = np.histogram(log_g, _HISTOGRAM_BINS, span)
    g = np.exp((edges[:-1] + edges[1:]) / 2)
    # X has the gamma shape `sweeps`, and E this one. Both are means over the sweeps, which divides
    # their scales alike, so E / (E + X) has the distribution Beta(`energy_shape`, `sweeps`).
    energy_shape = sweeps * (near + far)

    def log_pfa_error(log_factor: float) -> float:
        # A false alarm is X > factor × g × E, that is E / (E + X) < 1 / (1 + factor × g).
        pfa_given_g = special.betainc(energy_shape, sweeps, 1 / (1 + np.exp(log_factor) * g))
        return float(np.log(pfa_given_g @ draws_in_bin / _DRAWS + _TINY) - np.log(pfa))

    log_factor = optimize.brentq(log_pfa_error, *_LOG_FACTOR_BRACKET, xtol=1e-6)
    return Threshold(float(np.exp(log_factor)), float(estimate.mean()))


def _estimate_noise(
    method: str, rank: float, drawn: _TrainingCells, used_sides: list[tuple[int, int]]
) -> Array:
    """Apply a CFAR's noise estimator to each draw, given each side's index and count of cells."""
    if method == "os":
        cells = np.hstack([drawn.power_by_draw[side, :, :count] for side, count in used_sides])
        cells.sort(axis=1)
        return cells[:, os_order(rank, cells.shape[1]) - 1]
    sides = [drawn.power[side, :count] for side, count in used_sides]
    if method == "ca":
        return np.concatenate(sides).mean(axis=0)
    means = [side.mean(axis=0) for side in sides]
    return np.max(means, axis=0) if method == "go" else np.min(means, axis=0)


@lru_cache(maxsize=1)
def _draw_training_cells(
    sweeps: int, max_side: int, correlation: tuple[float, ...]
) -> _TrainingCells:
    """Draw the training cells of a spectrum that averages this many sweeps."""
    sweeps_drawn = min(sweeps, _MAX_SWEEPS_DRAWN)
    components = 2 * sweeps_drawn  # the real and the imaginary part of each sweep's noise
    cells, energy, _ = _sum_sweeps(sweeps_drawn, max_side, correlation)
    # A mean of n sweeps scatters about 1 as 1 / √n. To stand for more sweeps than were drawn, each
    # mean m becomes 1 + (m - 1) × √(drawn / wanted).
    shrink = np.float32(np.sqrt(sweeps_drawn / sweeps))
    mean_cells, mean_energy = (1 + (sums / components - 1) * shrink for sums in (cells, energy))
    return _TrainingCells(mean_cells, mean_cells.swapaxes(1, 2).copy(), mean_energy.cumsum(axis=1))


@lru_cache(maxsize=1)
def _sum_sweeps(
    sweeps: int, max_side: int, correlation: tuple[float, ...]
) -> tuple[Array, Array, np.random.Generator]:
    """Draw correlated noise, by colouring white noise with the correlation's Cholesky factor.

    Each count adds a sweep to the one before, so counts that come in rising order draw it once.

    Returns:
        The cells' power and that of the white noise, each [near or far, cell, draw] and summed
        over the sweeps; and the generator as it stands after them. None of them may be changed.
    """
    if sweeps == 0:
        zero = np.zeros((2, max_side, _DRAWS), np.float32)
        return zero, zero, np.random.default_rng(_SEED)
    cells, energy, random = _sum_sweeps(sweeps - 1, max_side, correlation)
    random = copy.deepcopy(random)
    autocorrelation = np.r_[1 + _EPSILON, correlation, np.zeros(max_side)][:max_side]
    colouring = linalg.cholesky(linalg.toeplitz(autocorrelation), lower=True).astype(np.float32)
    for _ in ("real", "imaginary"):
        white = random.standard_normal(cells.shape, np.float32)
        cells = cells + (colouring @ white) ** 2
        energy = energy + white**2
    return cells, energy, random
