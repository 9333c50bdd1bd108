"""Constant false-alarm rate (CFAR) detection: which range cells stand out from their neighbours.

The noise under a cell is estimated from training cells on its near and far side, past a few guard
cells. The cell is a detection if it exceeds that estimate times a factor. The estimate is the mean
of all training cells (CA), the greater (GO) or smaller (SO) of the two sides' means, or the cell of
a given rank (OS, ordered statistic). The near side is the one towards zero range, and `pfa` is the
probability that a cell of noise is detected.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit
from numba.extending import register_jitable

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis
from mmw_radar_driver.dsp.thresholds import fit_threshold, os_order

_CA, _GO, _SO, _OS = range(4)
_METHODS = {"ca": _CA, "go": _GO, "so": _SO, "os": _OS}
_NEAR, _FAR = 1, 2  # how a window marks its training cells; the others are 0
_MIN_SIDE = 4  # a side with fewer training cells than this is not used
_MIN_FAR = 6  # training cells that the far side keeps, however few the near side has
# Loops are padded to a multiple of this many cells, for the processor's vector instructions, since
# a scalar remainder would cost more than the rest. Candidates are sought in such groups too.
_VECTOR = 32
_FLAGS_PER_WORD = 8  # booleans in a uint64

# The sidelobes of strong transmit leakage make a hump in the nearest bins, which stands up to 4 dB
# over the training cells beyond it. Under such leakage, a cell there is lowered by that much before
# its test. These are empirical.
_HUMP_BINS = 12
_HUMP_RATIO = 2.5
_STRONG_LEAKAGE_RATIO = 100.0  # of bin 1's power to the cell's

# How one cell is compared with its training cells.
_CELL_TEST = np.dtype(
    [
        ("window", "i4"),  # a row of `Cfar.windows`
        ("order", "i4"),  # OS: how many training cells must lie under the cell × `inverse_factor`
        ("inverse_factor", "f4"),
        ("near_gain", "f4"),  # the other methods: from a side's sum to its part of the threshold
        ("far_gain", "f4"),
    ]
)


@dataclass(frozen=True)
class Cfar:
    """A detector fitted to one range axis. Its cells are the axis's usable bins.

    Attributes:
        method: One of the values of `_METHODS`.
        first_bin: The bin of cell 0.
        reach: The distance in bins from a cell to its farthest training cell.
        sides: How many training cells each cell has [near or far, cells].
        factor: Each cell's threshold over its noise estimate [cells].
        threshold_snr: The lowest threshold over the mean noise, that of a cell with whole sides.
        windows: The training cells of each distinct window [windows, offset from -`reach`].
        tests: A `_CELL_TEST` for each cell.
    """

    method: int
    first_bin: int
    reach: int
    sides: Array
    factor: Array
    threshold_snr: float
    windows: Array
    tests: Array

    def detect(
        self, power: Array, gate: Array | None = None, maxima_only: bool = True
    ) -> tuple[Array, Array]:
        """Find the cells that are over their thresholds.

        Args:
            power: Spectra of linear power [rows, bins].
            gate: A power that a cell must exceed to be tested at all [rows]. None stands for 0.
            maxima_only: Whether to test only the cells that are local maxima.

        Returns:
            The row and the bin of each detection, in order of row and then of bin.
        """
        gate = np.zeros(len(power), np.float32) if gate is None else gate
        design = self.method, self.first_bin, self.reach, self.windows, self.tests
        return _detect(power, gate, maxima_only, *design)


@lru_cache(maxsize=256)
def fit_cfar(settings: Processing, axis: Axis, sweeps: int) -> Cfar:
    """Work out each cell's training window, and the factor that gives it the probability `pfa`.

    Args:
        sweeps: How many sweeps each spectrum averages.

    Raises:
        InputError: The axis has too few usable bins for the guard cells.
    """
    # No training cell may share noise with the tested one. `correlation` lists each lag that does.
    guard = max(settings.guard_cells, len(axis.correlation))
    reach = guard + settings.training_cells
    sides = _training_sides(axis.stop_bin - axis.first_bin, guard, settings.training_cells)
    # Only cells near an end have short windows, so few distinct factors need fitting.
    window_sides, window_of_cell = np.unique(sides, axis=1, return_inverse=True)
    design = settings.cfar, settings.os_rank, settings.pfa, sweeps
    # Each fit is by Monte Carlo on correlated noise. It gives the factor, and the mean of the noise
    # estimate on noise of power 1.
    fits = [
        fit_threshold(*design, near, far, axis.correlation, settings.training_cells)
        for near, far in window_sides.T.tolist()
    ]
    factor, mean_estimate = np.array(fits, np.float32)[window_of_cell.ravel()].T
    return Cfar(
        method=_METHODS[settings.cfar],
        first_bin=axis.first_bin,
        reach=reach,
        sides=sides,
        factor=factor,
        threshold_snr=float((factor * mean_estimate).min()),
        windows=_mark_windows(window_sides, guard, reach),
        tests=_build_cell_tests(settings, sides, factor, window_of_cell.ravel()),
    )


def _build_cell_tests(
    settings: Processing, sides: Array, factor: Array, window_of_cell: Array
) -> Array:
    """Fold each cell's factor and its counts of training cells into a `_CELL_TEST` [cells].

    Args:
        sides: The counts of training cells [near or far, cells].
        factor: The threshold over the noise estimate [cells].
        window_of_cell: Each cell's row of `Cfar.windows` [cells].
    """
    training_cells = sides.sum(axis=0)
    # CA averages both sides together, whereas GO and SO average each by itself.
    cells_averaged = training_cells if settings.cfar == "ca" else np.maximum(sides, 1)
    tests = np.zeros(len(factor), _CELL_TEST)
    tests["window"] = window_of_cell
    # The quantile `os_rank` becomes a rank, counted from 1 at the weakest training cell.
    tests["order"] = [os_order(settings.os_rank, cells) for cells in training_cells.tolist()]
    tests["inverse_factor"] = 1 / factor
    tests["near_gain"], tests["far_gain"] = np.where(sides > 0, factor / cells_averaged, 0)
    return tests


def _training_sides(cells: int, guard: int, max_side: int) -> Array:
    """Count the training cells that each cell has on each side [near or far, cells]."""
    available = np.arange(cells) - guard  # on the near side, past the guard cells
    near = np.where(available < _MIN_SIDE, 0, np.minimum(available, max_side))
    far = near[::-1]  # the same count, from the other end
    # Noise rises steeply towards zero range. A window balanced about the cell follows that
    # rise, where a long one on the far side alone would call it a target.
    far = np.minimum(far, np.maximum(near, _MIN_FAR))
    if len(near) == 0 or not (near + far).all():
        raise InputError(
            f"{len(near)} usable range bins are too few for {guard} guard cells; give more "
            "samples a sweep, or lower processing.blind_bins or processing.guard_cells"
        )
    return np.array([near, far])


def _mark_windows(sides: Array, guard: int, reach: int) -> Array:
    """Mark the training cells along a window round the cell, for each pair of side lengths.

    Args:
        sides: The counts of training cells [near or far, windows].

    Returns:
        `_NEAR`, `_FAR` or 0 [windows, offsets]. Column `reach` is the cell under test, and the
        rows are padded with 0 to whole vectors.
    """
    offset = np.arange(_round_up_to_vectors(2 * reach + 1)) - reach
    near, far = sides[:, :, None]  # each [windows, 1]
    is_near = (-guard - near <= offset) & (offset < -guard)
    is_far = (guard < offset) & (offset <= guard + far)
    return np.select([is_near, is_far], [_NEAR, _FAR]).astype(np.int32)


@register_jitable
def _round_up_to_vectors(count: int) -> int:
    """Round a count up to a multiple of `_VECTOR`."""
    return count + -count % _VECTOR


@njit(cache=True, fastmath=True)
def _detect(
    power: Array,
    gate: Array,
    maxima_only: bool,
    method: int,
    first_bin: int,
    reach: int,
    windows: Array,
    tests: Array,
) -> tuple[Array, Array]:
    """Run `Cfar.detect`: flag each row's candidates, and compute a threshold only for those.

    The arguments are those of that method, and then fields of `Cfar`. A candidate is a cell that
    passes the gate and, with `maxima_only`, is a local maximum.

    The loops avoid branches so that they vectorise, which is why booleans are added as numbers.
    """
    size, span = len(tests), windows.shape[1]
    is_candidate = np.zeros(_round_up_to_vectors(size), np.bool_)
    words = is_candidate.view(np.uint64)  # so that eight flags are tested at once
    # A row's cell c is copied to `padded[reach + c]`, so its window starts at `padded[c]`. The
    # cell and the two next to it are `neighbours[c : c + 3]`.
    padded = np.zeros(len(is_candidate) + span, np.float32)
    neighbours, candidates = padded[reach - 1 :], np.empty(_VECTOR, np.int64)
    rows, bins = np.empty((2, len(power) * size), np.int32)
    index = np.uint64  # an unsigned index spares the check for a negative one

    def is_over_threshold(row: int, cell: int) -> bool:
        """Test one cell of the row that is in `padded`."""
        test, value = tests[index(cell)], padded[index(reach + cell)]
        window = index(test.window)
        # Bin 1 shows the transmit leakage, whose sidelobes lift the nearest cells.
        if first_bin + cell < _HUMP_BINS and power[row, 1] > _STRONG_LEAKAGE_RATIO * value:
            value /= np.float32(_HUMP_RATIO)
        if method == _OS:  # counting gives the same decision as sorting would
            level, under = np.float32(value * test.inverse_factor), np.int32(0)
            for k in range(span):
                is_under = (windows[window, k] != 0) & (padded[index(cell + k)] < level)
                under = np.int32(under + is_under)
            return bool(under >= test.order)
        near = far = zero = np.float32(0)
        for k in range(span):
            training = padded[index(cell + k)]
            near += training if windows[window, k] == _NEAR else zero
            far += training if windows[window, k] == _FAR else zero
        return bool(value > _combine_sides(method, near * test.near_gain, far * test.far_gain))

    found = 0
    for row in range(len(power)):
        for cell in range(size + 2):  # with a neighbour at each end, on which no window trains
            padded[index(reach - 1 + cell)] = power[row, index(first_bin - 1 + cell)]
        row_gate = gate[row]
        for cell in range(len(is_candidate)):
            before, value, after = neighbours[cell], neighbours[cell + 1], neighbours[cell + 2]
            is_maximum = (value > before) & (value >= after)
            is_candidate[cell] = (value > row_gate) & (is_maximum | (not maxima_only))
        for start in range(0, size, _VECTOR):  # candidates are few, so most vectors are skipped
            word = start // _FLAGS_PER_WORD  # the first of the four that hold this vector's flags
            any_flag = words[word] | words[word + 1] | words[word + 2] | words[word + 3]
            if not any_flag:
                continue
            # Each entry is always written, and is kept only if its test advances the count.
            count = 0
            for cell in range(start, min(start + _VECTOR, size)):
                candidates[index(count)] = cell
                count += is_candidate[index(cell)]
            for candidate in range(count):
                rows[index(found)], bins[index(found)] = row, first_bin + candidates[candidate]
                found += is_over_threshold(row, candidates[candidate])
    return rows[:found], bins[:found]


@njit(cache=True)
def _combine_sides(method: int, near: float, far: float) -> float:
    """Make the threshold from the two sides' weighted sums. An unused side's sum is zero."""
    if method == _CA:
        return near + far
    smaller = min(near, far)
    return smaller if method == _SO and smaller > 0 else max(near, far)
