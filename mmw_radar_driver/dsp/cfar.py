"""Constant false-alarm rate detection: which cells stand out from their neighbours.

Nearly all cells are noise, so they are dismissed eight at a time. If the highest of a group fails
against only those training cells that the whole group shares, then every cell of it fails.
"""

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
_NEAR, _FAR = 1, 2  # how a window marks its training cells; the others are 0
_LEAST_SIDE = 4  # a side with fewer cells than this is not used
_LEAST_FAR = 6
_GROUP = 8
_VECTOR = 32  # windows are padded to this, since a loop's scalar remainder would cost the most
# The sidelobes of strong transmit leakage make a hump in the nearest bins, which stands up to
# 4 dB over the training cells beyond it.
_HUMP_BINS, _HUMP, _STRONG_LEAKAGE = 12, 2.5, 100.0
# An echo whose peak is 13 dB under another's needs over 20 bins to hold more power. One so wide
# is found as an extended echo.
_CONTENDER = 0.05

# One test of a value against a window of training cells. There is one for each cell, and then
# one for each group.
_TEST = np.dtype(
    [
        ("window", "i4"),  # a row of `Cfar.windows`
        ("most_over", "i4"),  # ordered statistic: how many cells may reach value × `per_factor`
        ("per_factor", "f4"),
        ("near_gain", "f4"),  # the other methods: from a side's sum to its part of the threshold
        ("far_gain", "f4"),
    ]
)


@dataclass(frozen=True)
class Cfar:
    """A detector fitted to one range axis. `sides` and `factor` have an entry a usable bin."""

    method: int
    first: int
    reach: int  # from a cell to its farthest training cell
    sides: Array  # [near or far, bin]: how many training cells
    factor: Array  # from the noise estimate to the threshold
    least_snr: float  # the threshold over the mean noise, with whole sides
    windows: Array  # [window, offset from `reach` before the cell]
    tests: Array

    def detect(
        self, power: Array, wanted: Array | None = None, summits_only: bool = True
    ) -> tuple[Array, Array]:
        """The row and bin of each cell that is over its threshold, in that order.

        Args:
            power: Spectra [rows, bins].
            wanted: Where only each row's strongest echo is needed, the bins in which it may lie.
                Cells too weak to belong to it are then not tested.
            summits_only: Keep only cells that are higher than their neighbours.
        """
        wanted = np.empty(0, bool) if wanted is None else wanted
        layout = self.first, len(self.factor), self.reach
        return _detect(power, *layout, self.method, self.windows, self.tests, wanted, summits_only)


@lru_cache(maxsize=256)
def fit_cfar(settings: Processing, axis: Axis, sweeps: int) -> Cfar:
    """The detector for spectra on this axis that each average this many sweeps."""
    guard = max(settings.guard_cells, len(axis.correlation))
    sides = _training_sides(axis.stop - axis.first, guard, settings.training_cells)
    shapes, shape_of_cell = np.unique(sides, axis=1, return_inverse=True)
    design = settings.cfar, settings.os_rank, settings.pfa, sweeps
    fits = [
        calibrate(*design, near, far, axis.correlation, settings.training_cells)
        for near, far in shapes.T.tolist()
    ]
    factor, mean = np.array(fits, np.float32)[shape_of_cell.ravel()].T
    reach = guard + settings.training_cells
    cell_windows = _windows(sides, guard, reach)
    cell_tests = _cell_tests(settings, sides, factor)
    group_windows, group_tests = _group_tests(cell_windows, cell_tests, settings.cfar)

    tests = np.concatenate([cell_tests, group_tests])
    windows, window_of_test = np.unique(
        np.concatenate([cell_windows, group_windows]), axis=0, return_inverse=True
    )
    tests["window"] = window_of_test.ravel()
    least_snr = float((factor * mean).min())
    method = _METHODS[settings.cfar]
    return Cfar(method, axis.first, reach, sides, factor, least_snr, windows.astype("i4"), tests)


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
    """Each cell's training cells, marked along a window that starts `reach` before it."""
    span = -(-(2 * reach + 1) // _VECTOR) * _VECTOR
    offset = np.arange(span) - reach
    near, far = sides[:, :, None]
    is_near = (-guard - near <= offset) & (offset < -guard)
    is_far = (guard < offset) & (offset <= guard + far)
    return is_near * np.int8(_NEAR) + is_far * np.int8(_FAR)


def _cell_tests(settings: Processing, sides: Array, factor: Array) -> Array:
    training = sides.sum(axis=0)
    averaged = training if settings.cfar == "ca" else np.maximum(sides, 1)
    tests = np.zeros(len(factor), _TEST)
    tests["most_over"] = [cells - os_order(settings.os_rank, cells) for cells in training.tolist()]
    tests["per_factor"] = 1 / factor
    tests["near_gain"], tests["far_gain"] = factor * (sides > 0) / averaged
    return tests


def _group_tests(cell_windows: Array, cell_tests: Array, method: str) -> tuple[Array, Array]:
    """For each group, a window and a test that are at least as lenient as any of its cells'."""
    starts = np.arange(0, len(cell_tests), _GROUP)
    shared = cell_windows[starts]
    for step in range(1, _GROUP):
        cells = np.minimum(starts + step, len(cell_tests) - 1)
        moved = np.pad(cell_windows[cells, :-step], ((0, 0), (step, 0)))
        shared = np.where(shared == moved, shared, 0)
    tests = np.zeros(len(starts), _TEST)
    for name in ("most_over", "per_factor"):
        tests[name] = np.maximum.reduceat(cell_tests[name], starts)
    for name in ("near_gain", "far_gain"):
        tests[name] = np.minimum.reduceat(cell_tests[name], starts)
    if method == "so":  # the smaller side may be one of which nothing is shared
        one_sided = ~((shared == _NEAR).any(axis=1) & (shared == _FAR).any(axis=1))
        tests["near_gain"][one_sided] = tests["far_gain"][one_sided] = 0
    return shared, tests


@njit(cache=True, fastmath=True)
def _detect(
    power: Array,
    first: int,
    size: int,
    reach: int,
    method: int,
    windows: Array,
    tests: Array,
    wanted: Array,
    summits_only: bool,
) -> tuple[Array, Array]:
    span, groups = windows.shape[1], len(tests) - size
    padded = np.zeros(size + span + _GROUP, np.float32)  # a row's usable cells, from `reach` on
    group_top, candidates = np.empty(groups, np.float32), np.empty(size, np.int64)
    rows, bins = np.empty((2, len(power) * size), np.int32)
    index = np.uint64  # an unsigned index spares the check for a negative one

    def passes(value: float, test_number: int, cell: int) -> bool:
        test = tests[index(test_number)]
        window = index(test.window)
        if method == _OS:  # counting decides the same as sorting would
            level, over = np.float32(value * test.per_factor), np.int32(0)
            for k in range(span):
                is_over = (windows[window, k] != 0) & (padded[index(cell + k)] >= level)
                over = np.int32(over + is_over)
            return bool(over <= test.most_over)
        near = far = zero = np.float32(0)
        for k in range(span):
            training = padded[index(cell + k)]
            near += training if windows[window, k] == _NEAR else zero
            far += training if windows[window, k] == _FAR else zero
        return bool(value > _threshold(method, near * test.near_gain, far * test.far_gain))

    def is_summit(row: int, at: int) -> bool:
        value = power[row, index(at)]
        return bool((value > power[row, index(at - 1)]) & (value >= power[row, index(at + 1)]))

    def is_over_threshold(row: int, cell: int) -> bool:
        value = padded[index(reach + cell)]
        on_hump = (first + cell < _HUMP_BINS) & (power[row, 1] > _STRONG_LEAKAGE * value)
        return passes(value / np.float32(_HUMP) if on_hump else value, cell, cell)

    # Lists are filled without branches, since whether a cell of noise joins cannot be predicted.
    found = 0
    for row in range(len(power)):
        for cell in range(size):
            padded[index(reach + cell)] = power[row, index(first + cell)]
        highest = np.float32(0)
        for group in range(groups):
            top = np.float32(0)
            for k in range(_GROUP):
                top = max(top, padded[index(reach + _GROUP * group + k)])
            group_top[group], highest = top, max(highest, top)

        least = np.float32(0)
        if len(wanted):
            cell = 0
            while cell < size - _GROUP and group_top[index(cell // _GROUP)] != highest:
                cell += _GROUP
            while cell < size - 1 and padded[index(reach + cell)] != highest:
                cell += 1
            at = first + cell
            if wanted[at] and is_summit(row, at) and is_over_threshold(row, cell):
                least = np.float32(_CONTENDER * highest)

        count = 0
        for group in range(groups):
            start = _GROUP * group
            if group_top[group] > least and passes(group_top[group], size + group, start):
                for cell in range(start, min(start + _GROUP, size)):
                    candidates[index(count)] = cell
                    is_candidate = is_summit(row, first + cell) | (not summits_only)
                    count += is_candidate & (padded[index(reach + cell)] > least)
        for candidate in range(count):
            cell = candidates[candidate]
            rows[index(found)], bins[index(found)] = row, first + cell
            found += is_over_threshold(row, cell)
    return rows[:found], bins[:found]


@njit(cache=True)
def _threshold(method: int, near: float, far: float) -> float:
    """From each side's weighted sum. A side that is not used gives zero."""
    if method == _CA:
        return near + far
    smaller = min(near, far)
    return smaller if method == _SO and smaller > 0 else max(near, far)
