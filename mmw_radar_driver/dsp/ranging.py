"""The range and level of each peak, finer than a bin."""

from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.peaks import Peaks
from mmw_radar_driver.dsp.spectra import Axis

_TINY = 1e-38
_ECHO_OVER_NOISE = 2.0  # an echo runs on while it is this far over the noise,
_ECHO_UNDER_PEAK = 1e-3  # and over its own sidelobes
_BRIDGE_OVER_NOISE = 5.0  # past a wide null it must be this far over, which noise seldom is
_SHORT_STEP = 2  # bins from an echo's edge to its next bin, across a speckle null one bin wide
_BINS_A_NULL = 6  # it bridges a null one bin wider for so many bins of its own


class Estimates(NamedTuple):
    """A row for each peak. Positions and lengths are in bins, and levels in linear power."""

    position: Array
    level: Array  # of a sine with the echo's whole power; zero for a peak inside another's echo
    top: Array  # the greatest power in one bin
    spread: Array  # rms length


def interpolate(peaks: Peaks, power: Array, axis: Axis) -> Estimates:
    """Point targets: the vertex of a parabola through three bins (eq. 41-43).

    On magnitudes that errs by 0.07 bin, so the power is first bent to make the lobe a parabola.
    """
    return Estimates(*_vertices(power, peaks.row, peaks.bin, axis.fft_size > 0))


def centroid(peaks: Peaks, power: Array, axis: Axis) -> Estimates:
    """Surfaces at a slant: the centre of power of the whole echo.

    Speckle puts their peaks anywhere in the footprint. Peaks that share an echo become one.
    """
    usable = axis.first, axis.stop
    return Estimates(
        *_moments(power, peaks.row, peaks.bin, peaks.noise, *usable, axis.fft_size > 0)
    )


@njit(cache=True, inline="always")
def echo_extent(
    power: Array, row: int, at: int, noise: float, lowest: int, highest: int
) -> tuple[int, int]:
    """The first and last bin of the echo round the peak `at`, within `lowest` to `highest`."""
    skirt = _ECHO_UNDER_PEAK * power[row, at]
    floor, bridge = max(_ECHO_OVER_NOISE * noise, skirt), max(_BRIDGE_OVER_NOISE * noise, skirt)
    low = high = at
    below, above = at - 1, at + 1  # the next bins to try
    growing = True
    while growing:  # each side's growth lets the other bridge more
        while below >= lowest and low - below <= _longest_step(low, high):
            if power[row, np.uint64(below)] > (floor if low - below <= _SHORT_STEP else bridge):
                low = below
            below -= 1
        while above <= highest and above - high <= _longest_step(low, high):
            if power[row, np.uint64(above)] > (floor if above - high <= _SHORT_STEP else bridge):
                high = above
            above += 1
        growing = below >= lowest and low - below <= _longest_step(low, high)
    return low, high


@njit(cache=True, inline="always")
def _longest_step(low: int, high: int) -> int:
    """How far past its edge the echo in these bins may go on."""
    return _SHORT_STEP + (high - low) // _BINS_A_NULL


@njit(cache=True, error_model="numpy")
def _vertices(
    power: Array, rows: Array, bins: Array, windowed: bool
) -> tuple[Array, Array, Array, Array]:
    position, level, spread = np.zeros((3, len(rows)))
    exponent = np.float32(hamming.PARABOLA_EXPONENT)
    for n in range(len(rows)):
        row, at = rows[n], bins[n]
        before = (power[row, at - 1] / power[row, at]) ** exponent
        after = (power[row, at + 1] / power[row, at]) ** exponent
        offset = (after - before) / (2 * (2 - before - after) + _TINY)
        position[n] = at + offset
        if windowed:
            level[n] = power[row, at] / hamming.response(offset) ** 2
        else:
            level[n] = power[row, at] * (1 + (after - before) * offset / 4) ** (1 / exponent)
    return position, level, level, spread


@njit(cache=True, error_model="numpy")
def _moments(
    power: Array, rows: Array, bins: Array, noise: Array, first: int, stop: int, windowed: bool
) -> tuple[Array, Array, Array, Array]:
    """The columns of `Estimates`, from the power over the noise in each peak's echo."""
    position, level, top, spread = np.zeros((4, len(rows)))
    lowest, highest = np.full(len(rows), first), np.full(len(rows), stop - 1)  # unclaimed bins
    lobe_bins, lobe_variance = (
        (hamming.NOISE_BINS, hamming.LOBE_VARIANCE) if windowed else (1.0, 0.0)
    )
    row_start = row_stop = 0
    for tried in range(len(rows)):
        if tried == row_stop:  # on to the next row's peaks
            row_start = row_stop
            while row_stop < len(rows) and rows[row_stop] == rows[row_start]:
                row_stop += 1
        row, n, strongest = rows[row_start], row_start, -1.0
        for other in range(row_start, row_stop):  # the strongest of a row claims its echo first
            if top[other] == 0 and power[row, bins[other]] > strongest:
                n, strongest = other, power[row, bins[other]]
        at, top[n] = bins[n], strongest
        if not lowest[n] <= at <= highest[n]:
            continue
        low, high = echo_extent(power, row, at, noise[n], lowest[n], highest[n])
        for other in range(row_start, row_stop):
            if bins[other] < at:
                highest[other] = min(highest[other], low - 1)
            else:
                lowest[other] = max(lowest[other], high + 1)

        total = moment = square = 0.0
        for i in range(low - 1, high + 2):  # one more bin holds the lobe's foot
            excess = max(power[row, np.uint64(i)] - noise[n], 0.0)
            total += excess
            moment += excess * (i - at)
            square += excess * (i - at) ** 2
        if total > 0:
            mean = moment / total
            position[n], level[n] = at + mean, total / lobe_bins
            spread[n] = np.sqrt(max(square / total - mean**2 - lobe_variance, 0.0))
    return position, level, top, spread
