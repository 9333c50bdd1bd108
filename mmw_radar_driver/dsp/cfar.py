"""Constant false-alarm rate detection: which cells stand out from their neighbours."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit
from numba.extending import register_jitable

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis
from mmw_radar_driver.dsp.thresholds import calibrate, os_order

_CA, _GO, _SO, _OS = range(4)
_METHODS = {"ca": _CA, "go": _GO, "so": _SO, "os": _OS}
_NEAR, _FAR = 1, 2  # how a window marks its training cells; the others are 0
_LEAST_SIDE = 4  # a side with fewer cells than this is not used
_LEAST_FAR = 6
_VECTOR = 32  # loops are padded to this, since a scalar remainder would cost more than the rest
_FLAGS_A_WORD = 8  # booleans in a uint64
# The sidelobes of strong transmit leakage make a hump in the nearest bins, which stands up to
# 4 dB over the training cells beyond it.
_HUMP_BINS, _HUMP, _STRONG_LEAKAGE = 12, 2.5, 100.0

# How one cell is held against its training cells.
_TEST = np.dtype(
    [
        ("window", "i4"),  # a row of `Cfar.windows`
        ("order", "i4"),  # ordered statistic: how many must lie under the cell × `per_factor`
        ("per_factor", "f4"),
        ("near_gain", "f4"),  # the other methods: from a side's sum to its part of the threshold
        ("far_gain", "f4"),
    ]
)


@dataclass(frozen=True)
class Cfar:
    """A detector fitted to one range axis."""

    method: int
    first: int
    reach: int  # from a cell to its farthest training cell
    sides: Array  # [near or far, usable bin]: how many training cells
    factor: Array  # [usable bin]: from the noise estimate to the threshold
    least_snr: float  # the threshold over the mean noise, with whole sides
    windows: Array  # [window, offset from `reach` before the cell]
    tests: Array  # [usable bin]

    def detect(
        self, power: Array, gate: Array | None = None, summits_only: bool = True
    ) -> tuple[Array, Array]:
        """The row and bin of each cell that is over its threshold, in that order.

        Args:
            power: Spectra [rows, bins].
            gate: For each row, a power that a cell must exceed to be tested at all.
            summits_only: Test only cells that are higher than their neighbours.
        """
        gate = np.zeros(len(power), np.float32) if gate is None else gate
        design = self.method, self.first, self.reach, self.windows, self.tests
        return _detect(power, gate, summits_only, *design)


@lru_cache(maxsize=256)
def fit_cfar(settings: Processing, axis: Axis, sweeps: int) -> Cfar:
    """The detector for spectra on this axis that each average this many sweeps."""
    guard = max(settings.guard_cells, len(axis.correlation))
    reach = guard + settings.training_cells
    sides = _training_sides(axis.stop - axis.first, guard, settings.training_cells)
    window_sides, window_of_cell = np.unique(sides, axis=1, return_inverse=True)
    design = settings.cfar, settings.os_rank, settings.pfa, sweeps
    fits = [
        calibrate(*design, near, far, axis.correlation, settings.training_cells)
        for near, far in window_sides.T.tolist()
    ]
    factor, mean = np.array(fits, np.float32)[window_of_cell.ravel()].T

    training = sides.sum(axis=0)
    averaged = training if settings.cfar == "ca" else np.maximum(sides, 1)
    tests = np.zeros(len(factor), _TEST)
    tests["window"] = window_of_cell.ravel()
    tests["order"] = [os_order(settings.os_rank, cells) for cells in training.tolist()]
    tests["per_factor"] = 1 / factor
    tests["near_gain"], tests["far_gain"] = factor * (sides > 0) / averaged

    least_snr = float((factor * mean).min())
    windows = _windows(window_sides, guard, reach)
    return Cfar(
        _METHODS[settings.cfar], axis.first, reach, sides, factor, least_snr, windows, tests
    )


def _training_sides(cells: int, guard: int, most: int) -> Array:
    """How many training cells each cell has [near or far, cell]."""
    nearer = np.arange(cells) - guard
    near, far = (np.where(n < _LEAST_SIDE, 0, np.minimum(n, most)) for n in (nearer, nearer[::-1]))
    # Noise rises steeply towards zero range. A window balanced about the cell follows that
    # rise, where a long one on the far side alone would call it a target.
    far = np.minimum(far, np.maximum(near, _LEAST_FAR))
    if len(near) == 0 or not (near + far).all():
        raise InputError(
            f"{len(near)} usable range bins are too few for {guard} guard cells; give more "
            "samples a sweep, or lower processing.blind_bins or processing.guard_cells"
        )
    return np.array([near, far])


def _windows(sides: Array, guard: int, reach: int) -> Array:
    """For each pair of sides, its training cells marked along a window round the cell."""
    offset = np.arange(_whole_vectors(2 * reach + 1)) - reach
    near, far = sides[:, :, None]
    is_near = (-guard - near <= offset) & (offset < -guard)
    is_far = (guard < offset) & (offset <= guard + far)
    return (is_near * _NEAR + is_far * _FAR).astype(np.int32)


@register_jitable
def _whole_vectors(count: int) -> int:
    return count + -count % _VECTOR


@njit(cache=True, fastmath=True)
def _detect(
    power: Array,
    gate: Array,
    summits_only: bool,
    method: int,
    first: int,
    reach: int,
    windows: Array,
    tests: Array,
) -> tuple[Array, Array]:
    """For each row, flag the cells that pass the gate, and hold only those against a threshold."""
    size, span = len(tests), windows.shape[1]
    is_candidate = np.zeros(_whole_vectors(size), np.bool_)
    words = is_candidate.view(np.uint64)
    padded = np.zeros(len(is_candidate) + span, np.float32)  # a row's cells, from `reach` on
    neighbours, candidates = padded[reach - 1 :], np.empty(_VECTOR, np.int64)
    rows, bins = np.empty((2, len(power) * size), np.int32)
    index = np.uint64  # an unsigned index spares the check for a negative one

    def is_over_threshold(row: int, cell: int) -> bool:
        test, value = tests[index(cell)], padded[index(reach + cell)]
        window = index(test.window)
        if first + cell < _HUMP_BINS and power[row, 1] > _STRONG_LEAKAGE * value:
            value /= np.float32(_HUMP)
        if method == _OS:  # counting decides the same as sorting would
            level, under = np.float32(value * test.per_factor), np.int32(0)
            for k in range(span):
                is_under = (windows[window, k] != 0) & (padded[index(cell + k)] < level)
                under = np.int32(under + is_under)
            return bool(under >= test.order)
        near = far = zero = np.float32(0)
        for k in range(span):
            training = padded[index(cell + k)]
            near += training if windows[window, k] == _NEAR else zero
            far += training if windows[window, k] == _FAR else zero
        return bool(value > _threshold(method, near * test.near_gain, far * test.far_gain))

    found = 0
    for row in range(len(power)):
        for cell in range(size + 2):  # with a neighbour at each end, on which no window trains
            padded[index(reach - 1 + cell)] = power[row, index(first - 1 + cell)]
        least = gate[row]
        for cell in range(len(is_candidate)):
            before, value, after = neighbours[cell], neighbours[cell + 1], neighbours[cell + 2]
            is_summit = (value > before) & (value >= after)
            is_candidate[cell] = (value > least) & (is_summit | (not summits_only))
        for start in range(0, size, _VECTOR):  # candidates are few, so most vectors are skipped
            word = start // _FLAGS_A_WORD
            if not words[word] | words[word + 1] | words[word + 2] | words[word + 3]:
                continue
            count = 0
            for cell in range(start, min(start + _VECTOR, size)):
                candidates[index(count)] = cell
                count += is_candidate[index(cell)]
            for candidate in range(count):
                rows[index(found)], bins[index(found)] = row, first + candidates[candidate]
                found += is_over_threshold(row, candidates[candidate])
    return rows[:found], bins[:found]


@njit(cache=True)
def _threshold(method: int, near: float, far: float) -> float:
    """From each side's weighted sum. A side that is not used gives zero."""
    if method == _CA:
        return near + far
    smaller = min(near, far)
    return smaller if method == _SO and smaller > 0 else max(near, far)
