"""The range and level of each peak, finer than a bin."""

import math

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.peaks import Peaks
from mmw_radar_driver.dsp.spectra import Spectra

_TINY = 1e-38
_ECHO_OVER_NOISE = 2.0  # an echo runs on while it is this far over the noise,
_ECHO_UNDER_PEAK = 1e-3  # and over its own sidelobes


def interpolate(peaks: Peaks, spectra: Spectra) -> Echoes:
    """Point targets: the vertex of a parabola through three bins (eq. 41-43).

    On magnitudes that errs by 0.07 bin, so the power is first bent to make the lobe a parabola.
    """
    found = _vertices(spectra.power, peaks.row, peaks.bin, spectra.axis.fft_size > 0)
    return _echoes(spectra, peaks, found)


def centroid(peaks: Peaks, spectra: Spectra) -> Echoes:
    """Surfaces at a slant: the centre of power of the whole echo.

    Speckle puts their peaks anywhere in the footprint. Peaks that share an echo become one.
    """
    axis, top = spectra.axis, spectra.power[peaks.row, peaks.bin]
    order = np.lexsort((-top, peaks.row))
    found = _moments(spectra.power, peaks.row, peaks.bin, peaks.noise, order, axis.first, axis.stop)
    kept = found[0] > 0
    total, position, variance = found[:, kept]
    if axis.fft_size:
        total = total / hamming.NOISE_BINS
        variance = variance - hamming.LOBE_VARIANCE
    spread = np.sqrt(np.maximum(variance, 0))
    return _echoes(spectra, peaks[kept], np.array([position, total, top[kept], spread]))


def _echoes(spectra: Spectra, peaks: Peaks, found: Array) -> Echoes:
    """`found` has rows of position in bins, level, greatest power, and spread in bins."""
    columns = _in_units(found, peaks.noise, spectra.axis.start_m, spectra.axis.bin_m)
    return Echoes(peaks.row, *columns, measurements=spectra.measurements)


@njit(cache=True)
def _in_units(
    found: Array, noise: Array, start_m: float, bin_m: float
) -> tuple[Array, Array, Array, Array]:
    decibels = 10 / math.log(10)
    power_db, snr_db = decibels * np.log(found[1]), decibels * np.log(found[2] / (noise + _TINY))
    return start_m + bin_m * found[0], power_db, snr_db, bin_m * found[3]


@njit(cache=True)
def _vertices(power: Array, rows: Array, bins: Array, windowed: bool) -> Array:
    found = np.zeros((4, len(rows)))
    position, level, exponent = found[0], found[1], np.float32(hamming.PARABOLA_EXPONENT)
    for n in range(len(rows)):
        cells, at = power[rows[n]], bins[n]
        before = (cells[at - 1] / cells[at]) ** exponent
        after = (cells[at + 1] / cells[at]) ** exponent
        offset = (after - before) / (2 * (2 - before - after) + _TINY)
        position[n] = at + offset
        if windowed:
            level[n] = cells[at] / hamming.response(offset) ** 2
        else:
            level[n] = cells[at] * (1 + (after - before) * offset / 4) ** (1 / exponent)
        found[2, n] = level[n]
    return found


@njit(cache=True)
def _moments(
    power: Array, rows: Array, bins: Array, noise: Array, order: Array, first: int, stop: int
) -> Array:
    """Total power, mean bin and variance of each peak's echo; zeros for a peak inside another's."""
    moments = np.zeros((3, len(rows)))
    owner = np.full(power.shape[1], -1)  # the last row in which an echo claimed each bin
    for n in order:  # the strongest of a row claims its echo first
        row, at, cells = rows[n], bins[n], power[rows[n]]
        if owner[at] == row:
            continue
        floor = max(_ECHO_OVER_NOISE * noise[n], _ECHO_UNDER_PEAK * cells[at])
        low = _edge(cells, owner, row, floor, at, -1, first - 1)
        high = _edge(cells, owner, row, floor, at, 1, stop)
        owner[low : high + 1] = row
        total = moment = square = 0.0
        for i in range(low - 1, high + 2):  # one more bin holds the lobe's foot
            excess = max(cells[i] - noise[n], 0.0)
            total += excess
            moment += excess * (i - at)
            square += excess * (i - at) ** 2
        if total > 0:
            mean = moment / total
            moments[0, n], moments[1, n], moments[2, n] = total, at + mean, square / total - mean**2
    return moments


@njit(cache=True)
def _edge(cells: Array, owner: Array, row: int, floor: float, at: int, step: int, end: int) -> int:
    """The echo's last bin in one direction. It bridges a speckle null one bin wide."""
    edge = at
    for i in range(at + step, end, step):
        if owner[i] == row or math.fabs(i - edge) > 2:
            break
        if cells[i] > floor:
            edge = i
    return edge
