"""Constant false-alarm rate detection: which peaks stand out from their neighbours."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.dsp.screens import (
    CA,
    GO,
    OS,
    SO,
    combine,
    screen_ranks,
    screen_sums,
    screen_weights,
)
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis
from mmw_radar_driver.dsp.thresholds import calibrate, os_order
from mmw_radar_driver.errors import InputError

_METHODS = {"ca": CA, "go": GO, "so": SO, "os": OS}
_LEAST_SIDE = 4  # a side with fewer cells than this is not used
_LEAST_FAR = 6
# The sidelobes of strong transmit leakage make a hump in the nearest bins, which stands up to
# 4 dB over the training cells beyond it.
_HUMP_BINS, _HUMP, _STRONG_LEAKAGE = 12, 2.5, 100.0


@dataclass(frozen=True)
class Cfar:
    """A detector fitted to one range axis. Arrays end in an entry for each usable bin."""

    method: int
    first: int
    guard: int
    sides: Array  # [near, far]: how many training cells
    weights: Array  # [near, far]: what turns a side's sum into its part of the estimate
    screen: Array
    order: Array
    factor: Array
    mean: Array  # of the estimate, on noise of power 1

    def detect(self, power: Array) -> tuple[Array, Array, Array]:
        """Row, bin and mean noise power of each local maximum that is over its threshold."""
        window = self.first, self.guard
        if self.method == OS:
            rows, bins = screen_ranks(power, *window, self.sides, self.order, self.factor)
        else:
            rows, bins = screen_sums(power, *window, self.method, self.screen)
        estimates = self._estimates(power, rows, bins)
        return _judge(power, rows, bins, estimates, self.first, self.factor, self.mean)

    def thresholds(self, power: Array) -> Array:
        """The threshold of every usable cell."""
        rows, bins = np.indices((len(power), len(self.factor)))
        estimates = self._estimates(power, rows.ravel(), bins.ravel() + self.first)
        return self.factor * estimates.reshape(rows.shape)

    def _estimates(self, power: Array, rows: Array, bins: Array) -> Array:
        window = self.first, self.guard, self.sides
        return _estimates(power, rows, bins, *window, self.method, self.weights, self.order)


@lru_cache(maxsize=256)
def fit_cfar(settings: Processing, axis: Axis, sweeps: int) -> Cfar:
    guard = max(settings.guard_cells, len(axis.correlation))
    most = settings.training_cells
    nearer = np.arange(axis.stop - axis.first) - guard
    near, far = (np.where(n < _LEAST_SIDE, 0, np.minimum(n, most)) for n in (nearer, nearer[::-1]))
    # Noise rises steeply towards zero range. A window balanced about the cell follows that
    # rise, where a long one on the far side alone would call it a target.
    far = np.minimum(far, np.maximum(near, _LEAST_FAR))
    if len(near) == 0 or not (near + far).all():
        raise InputError(
            f"{len(near)} usable range bins are too few for {guard} guard cells; give more "
            "samples a sweep, or lower processing.blind_bins or processing.guard_cells"
        )
    design = settings.cfar, settings.os_rank, settings.pfa, sweeps
    pairs = list(zip(near.tolist(), far.tolist(), strict=True))
    fits = {pair: calibrate(*design, *pair, axis.correlation, most) for pair in set(pairs)}
    factor, mean = np.array([fits[pair] for pair in pairs], np.float32).T.copy()
    order = np.array([os_order(settings.os_rank, sum(pair)) for pair in pairs], np.int32)
    sides = np.array([near, far], np.int32)
    weights = (sides > 0) / np.maximum(near + far if settings.cfar == "ca" else sides, 1)
    method = _METHODS[settings.cfar]
    screen = screen_weights(sides, weights * factor)
    return Cfar(method, axis.first, guard, sides, weights, screen, order, factor, mean)


@njit(cache=True, fastmath={"reassoc"})
def _estimates(
    power: Array,
    rows: Array,
    bins: Array,
    first: int,
    guard: int,
    sides: Array,
    method: int,
    weights: Array,
    order: Array,
) -> Array:
    estimates, training = np.empty(len(rows)), np.empty(power.shape[1], np.float32)
    for n in range(len(rows)):
        row, at, i = rows[n], bins[n], bins[n] - first
        near, far = sides[0, i], sides[1, i]
        near_sum = far_sum = np.float32(0)
        for k in range(near):  # an unsigned index spares the check for a negative one
            near_sum += power[row, np.uint64(at - guard - near + k)]
        for k in range(far):
            far_sum += power[row, np.uint64(at + guard + 1 + k)]
        estimates[n] = combine(method, near_sum * weights[0, i], far_sum * weights[1, i])
        if method == OS:
            for k in range(near + far):
                training[k] = power[row, at + k - near + (-guard if k < near else guard + 1)]
            estimates[n] = _ranked(training[: near + far], order[i])
    return estimates


@njit(cache=True)
def _ranked(cells: Array, order: int) -> float:
    """The order-th least. For so few cells, counting vectorises and beats partitioning."""
    best = -np.inf
    for cell in cells:
        if cell > best:
            under = np.int32(0)
            for i in range(len(cells)):
                under += cells[i] < cell
            if under < order:
                best = cell
    return best


@njit(cache=True)
def _judge(
    power: Array, rows: Array, bins: Array, noise: Array, first: int, factor: Array, mean: Array
) -> tuple[Array, Array, Array]:
    """Keeps, in place, the cells that are over threshold, and takes the estimates' bias off."""
    count = 0
    for n in range(len(rows)):
        row, at, estimate = rows[n], bins[n], noise[n]
        rows[count], bins[count], noise[count] = row, at, estimate / mean[at - first]
        if at < _HUMP_BINS and power[row, 1] > _STRONG_LEAKAGE * power[row, at]:
            estimate *= _HUMP
        count += power[row, at] > factor[at - first] * estimate
    return rows[:count], bins[:count], noise[:count]
