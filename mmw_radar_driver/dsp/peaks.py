"""From spectra to peaks: the cells over threshold that top their neighbours and are no sidelobe."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array, Table, concatenate
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.cfar import fit_cfar
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis, Spectra

_SIDELOBE_MARGIN = 2.5  # in amplitude: room for scalloping, and for noise on top of the sidelobe


@dataclass(frozen=True, eq=False)
class Peaks(Table):
    """In order of row, then of bin."""

    row: Array
    bin: Array
    noise: Array


def find_peaks(spectra: Spectra, settings: Processing) -> Peaks:
    power = spectra.power
    axis = spectra.axis
    sweeps = spectra.measurements.sweeps
    if settings.cfar == "k" or axis.logged:
        return _k_strongest(power, axis, settings)
    counts = set(sweeps.tolist()) or {1}
    if len(counts) == 1:
        return _cfar_peaks(power, axis, settings, counts.pop())
    parts = []
    for count in counts:  # fewer sweeps integrated need a higher threshold
        rows = np.flatnonzero(sweeps == count)
        part = _cfar_peaks(power[rows], axis, settings, count)
        parts.append(Peaks(rows[part.row], part.bin, part.noise))
    peaks = concatenate(parts)
    return peaks[np.argsort(peaks.row, kind="stable")]


def _cfar_peaks(power: Array, axis: Axis, settings: Processing, sweeps: int) -> Peaks:
    return _without_sidelobes(Peaks(*fit_cfar(settings, axis, sweeps).detect(power)), power, axis)


def _k_strongest(power: Array, axis: Axis, settings: Processing) -> Peaks:
    """For log-power radars, whose clipped and smoothed noise fits no CFAR's statistics."""
    before, cells, after = (power[:, axis.first + i : axis.stop + i] for i in (-1, 0, 1))
    noise = np.median(cells, axis=1).astype(np.float64)
    over = cells > noise[:, None] * 10 ** (settings.k_min_snr_db / 10)
    rows, bins = np.nonzero(over & (cells > before) & (cells >= after))
    peaks = _without_sidelobes(Peaks(rows.copy(), bins + axis.first, noise[rows]), power, axis)
    by_strength = np.lexsort((-power[peaks.row, peaks.bin], peaks.row))
    place = np.arange(len(peaks)) - np.searchsorted(peaks.row, peaks.row)
    return peaks[np.sort(by_strength[place < settings.k_strongest])]


def _without_sidelobes(peaks: Peaks, power: Array, axis: Axis) -> Peaks:
    if not axis.fft_size:
        return peaks
    leaked = _sidelobes(power, peaks.row, peaks.bin, axis.fft_size, axis.mirrored)
    return peaks[~leaked] if np.count_nonzero(leaked) else peaks


@njit(cache=True)
def _sidelobes(power: Array, rows: Array, bins: Array, fft_size: int, mirrored: bool) -> Array:
    """Whether each peak is no more than the stronger ones in its row could leak."""
    is_sidelobe = np.empty(len(rows), np.bool_)
    start = 0
    for n in range(len(rows)):
        if rows[n] != rows[start]:
            start = n
        own, leaked = power[rows[n], bins[n]], 0.0
        for other in range(start, len(rows)):
            if rows[other] != rows[n]:
                break
            source = power[rows[n], bins[other]]
            if source > 100 * own:  # nothing weaker leaks enough to matter
                share = hamming.sidelobe(bins[n] - bins[other], fft_size)
                image = hamming.sidelobe(bins[n] + bins[other], fft_size) if mirrored else 0.0
                leaked += math.sqrt(source) * (share + image)
        is_sidelobe[n] = math.sqrt(own) < _SIDELOBE_MARGIN * leaked
    return is_sidelobe
