"""Estimating the range and level of each detected peak, more finely than a bin.

Parabolic interpolation suits point targets. The power centroid suits surfaces at a slant, whose
echo spans many bins and is broken up by speckle, the random interference of its scatterers.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.peaks import Peaks, order_strongest_first
from mmw_radar_driver.dsp.spectra import Axis

_TINY = 1e-38  # keeps a flat top from dividing by zero

# What counts as part of an echo. These are empirical.
_ECHO_OVER_NOISE = 2.0  # an echo runs on while its power is this many times the noise,
_ECHO_UNDER_PEAK = 1e-3  # and within 30 dB of its peak, which keeps its own sidelobes out
_BRIDGE_OVER_NOISE = 5.0  # past a wide null it must be this far over, which noise seldom is
_SHORT_STEP = 2  # bins from an echo's edge to its next bin, across a speckle null one bin wide
_BINS_PER_NULL_BIN = 6  # an echo bridges a null one bin wider for each so many bins of its own


class Estimates(NamedTuple):
    """Arrays with an entry for each peak. Power is linear.

    Attributes:
        position: The echo's place on the range axis, in fractional bins.
        level: The power of a sine that equals the whole echo; 0 for a peak inside another's echo.
        peak_power: The power at the peak itself.
        spread: The echo's rms length in bins, without that of the window's own lobe.
    """

    position: Array
    level: Array
    peak_power: Array
    spread: Array


def estimate_by_parabola(peaks: Peaks, power: Array, axis: Axis) -> Estimates:
    """Range point targets by the vertex of a parabola through three bins.

    On magnitudes that errs by 0.07 bin, so the power is first raised to the exponent that makes
    the Hamming window's lobe a parabola. The fit is eq. 41-43 of the paper in docs/physics.md.

    Args:
        power: The spectra [rows, bins] in which the peaks were found.
    """
    is_windowed = axis.fft_size > 0  # 0 means that no windowed transform made the spectra
    return Estimates(*_fit_parabolas(power, peaks.row, peaks.bin, is_windowed))


def estimate_by_centroid(peaks: Peaks, power: Array, axis: Axis) -> Estimates:
    """Range surfaces at a slant by the centre of power of the whole echo.

    Speckle puts their peaks anywhere in the footprint. Of peaks that share an echo, the strongest
    stands for it, and the others get a level of 0.

    Args:
        power: The spectra [rows, bins] in which the peaks were found.
    """
    order = order_strongest_first(peaks.row, power[peaks.row, peaks.bin].astype(np.float64))
    is_windowed = axis.fft_size > 0
    columns = _centroids(
        power, peaks.row, peaks.bin, peaks.noise, order, axis.first_bin, axis.stop_bin, is_windowed
    )
    return Estimates(*columns)


@njit(cache=True, inline="always")
def echo_extent(
    power: Array, row: int, peak_bin: int, noise: float, lowest: int, highest: int
) -> tuple[int, int]:
    """Find the bins of the echo round a peak, by growing it outwards across speckle nulls.

    Each edge moves out to the next bin that is high enough, if that lies within `_longest_step`.

    Args:
        power: Spectra [rows, bins].
        noise: The mean power of a bin of noise there.
        lowest: The first bin that the echo may include.
        highest: The last.

    Returns:
        The echo's first and last bin.
    """
    skirt = _ECHO_UNDER_PEAK * power[row, peak_bin]
    to_extend = max(_ECHO_OVER_NOISE * noise, skirt)
    to_bridge = max(_BRIDGE_OVER_NOISE * noise, skirt)
    low = high = peak_bin
    below, above = peak_bin - 1, peak_bin + 1  # the next bins to try
    growing = True
    while growing:  # each side's growth lets the other bridge more
        while below >= lowest and low - below <= _longest_step(low, high):
            needed = to_extend if low - below <= _SHORT_STEP else to_bridge
            if power[row, np.uint64(below)] > needed:
                low = below
            below -= 1
        while above <= highest and above - high <= _longest_step(low, high):
            needed = to_extend if above - high <= _SHORT_STEP else to_bridge
            if power[row, np.uint64(above)] > needed:
                high = above
            above += 1
        growing = below >= lowest and low - below <= _longest_step(low, high)
    return low, high


@njit(cache=True, inline="always")
def _longest_step(low: int, high: int) -> int:
    """Return how many bins past its edge the echo from `low` to `high` may resume."""
    return _SHORT_STEP + (high - low) // _BINS_PER_NULL_BIN


@njit(cache=True, error_model="numpy")
def _fit_parabolas(
    power: Array, rows: Array, bins: Array, is_windowed: bool
) -> tuple[Array, Array, Array, Array]:
    """Compute the columns of `Estimates` from each peak's bin and its two neighbours.

    The three powers are divided by the peak's, so the parabola passes through (-1, `before`),
    (0, 1) and (1, `after`). Its vertex lies at `offset` bins, and is `vertex_height` high.

    Args:
        power: Spectra [rows, bins].
        rows: With `bins`, where each peak lies [peaks].
        is_windowed: Whether a Hamming-windowed transform made the spectra.
    """
    position, level, spread = np.zeros((3, len(rows)))
    exponent = np.float32(hamming.PARABOLA_EXPONENT)
    for i in range(len(rows)):
        row, peak_bin = rows[i], bins[i]
        peak = power[row, peak_bin]
        before = (power[row, peak_bin - 1] / peak) ** exponent
        after = (power[row, peak_bin + 1] / peak) ** exponent
        offset = (after - before) / (2 * (2 - before - after) + _TINY)
        position[i] = peak_bin + offset
        if is_windowed:  # a tone off its bin's centre shows only `response` times its amplitude
            level[i] = peak / hamming.response(offset) ** 2
        else:
            vertex_height = 1 + (after - before) * offset / 4
            level[i] = peak * vertex_height ** (1 / exponent)
    return position, level, level, spread


@njit(cache=True, error_model="numpy")
def _centroids(
    power: Array,
    rows: Array,
    bins: Array,
    noise: Array,
    order: Array,
    first_bin: int,
    stop_bin: int,
    is_windowed: bool,
) -> tuple[Array, Array, Array, Array]:
    """Compute the columns of `Estimates` from the moments of each echo's power over the noise.

    With each bin weighted by its power less the noise, the position is the mean bin, and the spread
    is √(variance - the window's own). The level is the weights' sum over the window's width.
    Peaks claim their echoes' bins in `order`, so that a weaker peak gets only what is left.

    Args:
        power: Spectra [rows, bins].
        rows: With `bins` and `noise`, the columns of `Peaks` [peaks].
        order: The peaks' indices [peaks], by row and then by falling power.
        first_bin: The first bin that an echo may include; `stop_bin` is one past the last.
        is_windowed: Whether a Hamming-windowed transform made the spectra.
    """
    position, level, peak_power, spread = np.zeros((4, len(rows)))
    lowest_free = np.full(len(rows), first_bin)  # the unclaimed bins round each peak
    highest_free = np.full(len(rows), stop_bin - 1)
    # The window makes even a point's power sum to `lobe_bins` times its level, with this variance.
    lobe_bins = hamming.NOISE_BINS if is_windowed else 1.0
    lobe_variance = hamming.LOBE_VARIANCE if is_windowed else 0.0
    for rank, i in enumerate(order):
        row, peak_bin = rows[i], bins[i]
        peak_power[i] = power[row, peak_bin]
        if not lowest_free[i] <= peak_bin <= highest_free[i]:
            continue  # it lies inside a stronger peak's echo
        low, high = echo_extent(power, row, peak_bin, noise[i], lowest_free[i], highest_free[i])
        for later_rank in range(rank + 1, len(order)):
            weaker = order[later_rank]
            if rows[weaker] != row:
                break
            if bins[weaker] < peak_bin:
                highest_free[weaker] = min(highest_free[weaker], low - 1)
            else:
                lowest_free[weaker] = max(lowest_free[weaker], high + 1)

        total = first_moment = second_moment = 0.0
        for k in range(low - 1, high + 2):  # one more bin on each side holds the lobe's foot
            excess = max(power[row, np.uint64(k)] - noise[i], 0.0)
            total += excess
            first_moment += excess * (k - peak_bin)
            second_moment += excess * (k - peak_bin) ** 2
        if total > 0:
            mean_offset = first_moment / total
            variance = second_moment / total - mean_offset**2
            position[i] = peak_bin + mean_offset
            level[i] = total / lobe_bins
            spread[i] = np.sqrt(max(variance - lobe_variance, 0.0))
    return position, level, peak_power, spread
