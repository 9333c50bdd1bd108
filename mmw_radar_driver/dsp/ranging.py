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
    position, level = _vertices(spectra.power, peaks.row, peaks.bin, spectra.axis.fft_size > 0)
    return _echoes(spectra, peaks, position, level, level, np.zeros(len(level)))


def centroid(peaks: Peaks, spectra: Spectra) -> Echoes:
    """Surfaces at a slant: the centre of power of the whole echo.

    Speckle puts their peaks anywhere in the footprint. Peaks that share an echo become one.
    """
    axis, top = spectra.axis, spectra.power[peaks.row, peaks.bin]
    order = np.lexsort((-top, peaks.row))
    found = _moments(spectra.power, peaks.row, peaks.bin, peaks.noise, order, axis.first, axis.stop)
    kept = found[0] > 0
    peaks, (total, position, variance) = peaks[kept], found[:, kept]
    if axis.fft_size:
        total, variance = total / hamming.NOISE_BINS, variance - hamming.LOBE_VARIANCE
    return _echoes(spectra, peaks, position, total, top[kept], np.sqrt(np.maximum(variance, 0)))


def _echoes(
    spectra: Spectra, peaks: Peaks, position: Array, level: Array, top: Array, spread: Array
) -> Echoes:
    axis = spectra.axis
    return Echoes(
        peaks.row,
        axis.start_m + axis.bin_m * position,
        10 * np.log10(level),
        10 * np.log10(top / (peaks.noise + _TINY)),
        axis.bin_m * spread,
        spectra.measurements,
    )


@njit(cache=True)
def _vertices(power: Array, rows: Array, bins: Array, windowed: bool) -> tuple[Array, Array]:
    position, level = np.empty(len(rows)), np.empty(len(rows))
    exponent = hamming.PARABOLA_EXPONENT
    for n in range(len(rows)):
        cells, at = power[rows[n]], bins[n]
        before = (np.float64(cells[at - 1]) / cells[at]) ** exponent
        after = (np.float64(cells[at + 1]) / cells[at]) ** exponent
        offset = (after - before) / (2 * (2 - before - after))
        position[n] = at + offset
        if windowed:
            level[n] = cells[at] / hamming.response(offset) ** 2
        else:
            level[n] = cells[at] * (1 + (after - before) * offset / 4) ** (1 / exponent)
    return position, level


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
