"""The factor that gives a CFAR its false-alarm probability.

Textbook factors assume independent cells. A window correlates neighbours, which leaves fewer
independent ones and nearly doubles the false alarms; most detectors then have no closed form.

So we draw seeded training cells with the true correlation. Each noise estimate is the total
energy E of the draw times a ratio g that is independent of E. The cell under test and E are both
gamma-distributed, so given g the false-alarm probability is an incomplete beta function, exact
far into the tail. Only g, which varies little, is averaged over the draws.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg, optimize, special

from mmw_radar_core.arrays import Array

_DRAWS = 8192
_MOST_SWEEPS_DRAWN = 16  # beyond this the cells are near Gaussian, and only their spread shrinks


def os_order(rank: float, cells: int) -> int:
    """Which cell, counted from 1 at the weakest, the ordered-statistic detector takes."""
    return max(1, round(rank * cells))


@lru_cache(maxsize=4096)
def calibrate(
    method: str,
    rank: float,
    pfa: float,
    sweeps: int,
    near: int,
    far: int,
    correlation: tuple[float, ...],
    most: int,
) -> tuple[float, float]:
    """The threshold factor, and the estimate's mean, for `near` + `far` (each <= `most`) cells."""
    cells, energy = _training_cells(sweeps, most, correlation)
    sides = [cells[side, :count] for side, count in enumerate((near, far)) if count]
    estimate = _estimate(method, rank, sides)
    total = sum(energy[side, count - 1] for side, count in enumerate((near, far)) if count)

    logs = np.log(estimate / total, dtype=np.float64)  # all alike, for a mean of independent cells
    weights, edges = np.histogram(logs, 128, (logs.min() - 1e-6, logs.max() + 1e-6))
    ratios = np.exp((edges[:-1] + edges[1:]) / 2)
    shape = sweeps * (near + far)

    def excess(log_factor: float) -> float:
        chances = special.betainc(shape, sweeps, 1 / (1 + np.exp(log_factor) * ratios))
        return float(np.log(chances @ weights / _DRAWS + 1e-300) - np.log(pfa))

    return float(np.exp(optimize.brentq(excess, -2, 30, xtol=1e-6))), float(estimate.mean())


def _estimate(method: str, rank: float, sides: list[Array]) -> Array:
    if method in ("go", "so"):
        means = [side.mean(axis=0) for side in sides]
        return np.max(means, axis=0) if method == "go" else np.min(means, axis=0)
    cells = np.concatenate(sides)
    if method == "ca":
        return cells.mean(axis=0)
    return np.sort(cells.T.copy(), axis=1)[:, os_order(rank, len(cells)) - 1]


@lru_cache(maxsize=1)
def _training_cells(sweeps: int, most: int, correlation: tuple[float, ...]) -> tuple[Array, Array]:
    """Cells [side, cell, draw] of mean power 1, and the running energy of what made them."""
    lags = np.r_[1 + 1e-6, correlation, np.zeros(most)][:most]
    colour = linalg.cholesky(linalg.toeplitz(lags), lower=True).astype(np.float32)
    random = np.random.default_rng(94)
    drawn = min(sweeps, _MOST_SWEEPS_DRAWN)
    cells, energy = np.zeros((2, 2, most, _DRAWS), np.float32)
    for _ in range(2 * drawn):  # I and Q
        white = random.standard_normal(cells.shape, np.float32)
        cells += (colour @ white) ** 2
        energy += white**2
    shrink = np.float32(np.sqrt(drawn / sweeps))
    means = [1 + (sums / (2 * drawn) - 1) * shrink for sums in (cells, energy)]
    return means[0], means[1].cumsum(axis=1)
