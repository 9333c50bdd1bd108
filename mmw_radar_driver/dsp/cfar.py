"""Constant false-alarm rate detection: which cells stand out from their neighbours."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis
from mmw_radar_driver.dsp.thresholds import calibrate, os_order
from mmw_radar_driver.errors import InputError

_CA, _GO, _SO, _OS = range(4)
_METHODS = {"ca": _CA, "go": _GO, "so": _SO, "os": _OS}
_LEAST_SIDE = 4  # a side with fewer cells than this is not used
_LEAST_FAR = 6


@dataclass(frozen=True)
class Cfar:
    """A detector fitted to one range axis. Arrays have an entry for each usable bin."""

    method: int
    first: int
    guard: int
    most: int
    near: Array  # training cells on each side
    far: Array
    weights: Array  # [2, bins]: what turns each side's sum into its part of the estimate
    order: Array
    factor: Array
    mean: Array  # of the estimate, on noise of power 1

    def crossings(self, power: Array) -> Array:
        """True for each cell over its threshold."""
        window = self.first, self.guard, self.near, self.far
        if self.method == _OS:
            return _ranked_crossings(power, *window, self.most, self.order, self.factor)
        return _mean_crossings(power, *window, self.method, self.weights * self.factor)

    def noise(self, power: Array, rows: Array, bins: Array) -> Array:
        """The mean noise power round these cells."""
        window = self.first, self.guard, self.near, self.far
        estimates = _estimates(power, rows, bins, *window, self.method, self.weights, self.order)
        return estimates / self.mean[bins - self.first]


@lru_cache(maxsize=256)
def fit_cfar(settings: Processing, axis: Axis, sweeps: int) -> Cfar:
    guard, most = max(settings.guard_cells, len(axis.correlation)), settings.training_cells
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
    return Cfar(method, axis.first, guard, most, sides[0], sides[1], weights, order, factor, mean)


@njit(cache=True)
def _combine(method: int, near: float, far: float) -> float:
    """The estimate, from each side's weighted sum. A side that is not used is zero."""
    least, most = (near, far) if near < far else (far, near)
    if method == _CA:
        return near + far
    return least if (method == _SO) & (least > 0) else most


@njit(cache=True)
def _mean_crossings(
    power: Array, first: int, guard: int, near: Array, far: Array, method: int, weights: Array
) -> Array:
    over = np.zeros(power.shape, np.bool_)
    size = len(near)
    running = np.zeros(size + 2 * guard + 1)  # float64: a strong echo must not drown the noise
    through, after = running[guard + 1 :], running[2 * guard + 1 :]
    near_end, far_end = np.empty(size), np.empty(size)
    near_weight, far_weight = weights[0], weights[1]
    for row in range(len(power)):
        cells, out = power[row, first : first + size], over[row, first : first + size]
        total = 0.0
        for i in range(size):
            total += cells[i]
            through[i] = total
        for i in range(size):  # unsigned indices spare the check for negative ones
            near_end[i] = running[np.uint64(i - near[i])]
            far_end[i] = after[np.uint64(i + far[i])]
        for i in range(size):  # apart from the look-ups above, so that it vectorises
            near_sum, far_sum = running[i] - near_end[i], far_end[i] - after[i]
            out[i] = cells[i] > _combine(method, near_sum * near_weight[i], far_sum * far_weight[i])
    return over


@njit(cache=True)
def _ranked_crossings(
    power: Array,
    first: int,
    guard: int,
    near: Array,
    far: Array,
    most: int,
    order: Array,
    factor: Array,
) -> Array:
    """Counts the training cells under cell / factor, which decides the same as sorting them."""
    over = np.zeros(power.shape, np.bool_)
    size = len(near)
    reach = guard + most
    padded = np.zeros(size + 2 * reach, np.float32)
    level, under = np.empty(size, np.float32), np.empty(size, np.int32)
    for row in range(len(power)):
        for i in range(size):
            padded[reach + i] = power[row, first + i]
            level[i], under[i] = power[row, first + i] / factor[i], 0
        for step in range(1, most + 1):
            before, after = padded[most - step :], padded[reach + guard + step :]
            for i in range(size):
                under[i] += np.int32((before[i] < level[i]) & (np.int32(step) <= near[i]))
                under[i] += np.int32((after[i] < level[i]) & (np.int32(step) <= far[i]))
        for i in range(size):
            over[row, first + i] = under[i] >= order[i]
    return over


@njit(cache=True)
def _estimates(
    power: Array,
    rows: Array,
    bins: Array,
    first: int,
    guard: int,
    near: Array,
    far: Array,
    method: int,
    weights: Array,
    order: Array,
) -> Array:
    estimates = np.empty(len(rows))
    training = np.empty(power.shape[1], np.float32)
    for n in range(len(rows)):
        cells, at, i = power[rows[n]], bins[n], bins[n] - first
        near_sum = far_sum = 0.0
        for step in range(near[i]):
            training[step] = cells[at - guard - 1 - step]
            near_sum += training[step]
        for step in range(far[i]):
            training[near[i] + step] = cells[at + guard + 1 + step]
            far_sum += training[near[i] + step]
        if method == _OS:
            estimates[n] = _ranked(training[: near[i] + far[i]], order[i])
        else:
            estimates[n] = _combine(method, near_sum * weights[0, i], far_sum * weights[1, i])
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
