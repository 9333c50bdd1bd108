"""From spectra to peaks: the highest cell of each echo, and the noise beside it."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.cfar import fit_cfar
from mmw_radar_driver.dsp.extended import find_runs
from mmw_radar_driver.dsp.noise import Floor, noise_beside, segment_of
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis

_SIDELOBE_MARGIN = 2.5  # in amplitude: room for scalloping, and for noise on top of the sidelobe
# Most cells are not tested. To pass, they would need training cells whose noise is under this share
# of that in the quietest segment of the whole spectrum. In a short one, none may be free of echoes.
_GATE, _LEAST_GATED = 0.6, 6
# An echo whose peak is 13 dB under another's needs over 20 bins to hold more power. One so wide
# is found as an extended echo.
_CONTENDER = 0.05
_UNRIVALLED = 2.0  # a peak this far over the mean of every segment is too strong to be a ghost
_LEAKING_RATIO = 100  # an echo leaks nothing that matters to one less than 20 dB weaker


class Peaks(NamedTuple):
    """In order of row, then of bin."""

    row: Array
    bin: Array
    noise: Array  # the mean power of a bin beside the echo
    threshold: Array  # the power that noise there reaches with the chance `pfa`

    def take(self, which: Array) -> "Peaks":
        return Peaks(*(column[which] for column in self))


def find_peaks(
    power: Array,
    floor: Floor,
    axis: Axis,
    sweeps: Array,
    settings: Processing,
    wanted: Array | None,
) -> Peaks:
    """Detect narrow and extended echoes, less those that a stronger one's sidelobes explain.

    Args:
        power: Spectra [rows, bins].
        floor: Theirs.
        sweeps: How many sweeps each row averages.
        wanted: If only each row's strongest echo is needed, the bins in which it may lie. Peaks
            that are far weaker may then be left out.
    """
    if settings.cfar == "k" or axis.logged:
        return _k_strongest(power, axis, settings)
    counts = set(sweeps.tolist()) or {1}
    if len(counts) == 1:
        return _cfar_peaks(power, floor, axis, counts.pop(), settings, wanted)
    parts = []
    for count in counts:  # fewer sweeps integrated need a higher threshold
        rows = np.flatnonzero(sweeps == count).astype(np.int32)
        their_floor = Floor(*(column[rows] for column in floor))
        part = _cfar_peaks(power[rows], their_floor, axis, count, settings, wanted)
        parts.append(part._replace(row=rows[part.row]))
    peaks = Peaks(*map(np.concatenate, zip(*parts, strict=True)))
    return peaks.take(np.argsort(peaks.row, kind="stable"))


def _cfar_peaks(
    power: Array,
    floor: Floor,
    axis: Axis,
    sweeps: int,
    settings: Processing,
    wanted: Array | None,
) -> Peaks:
    cfar = fit_cfar(settings, axis, sweeps)
    runs = find_runs(power, floor, axis, sweeps, settings)
    gate_snr = _GATE * cfar.least_snr if floor.segments.shape[1] >= _LEAST_GATED else 0.0
    gate = floor.quietest * np.float32(gate_snr)
    if wanted is not None:
        _raise_gates(gate, power, floor.segments, runs.row, runs.bin, wanted)
    cells = cfar.detect(power, gate)
    peaks = _merged(power, floor.segments, axis.first, cfar.least_snr, *cells, *runs)
    rows, bins, noise = _without_sidelobes(power, *peaks, axis.fft_size, axis.mirrored)
    return Peaks(rows, bins, noise, noise * cfar.least_snr)


def _k_strongest(power: Array, axis: Axis, settings: Processing) -> Peaks:
    """For log-power radars, whose clipped and smoothed noise fits no CFAR's statistics."""
    before, cells, after = (power[:, axis.first + i : axis.stop + i] for i in (-1, 0, 1))
    median = np.median(cells, axis=1).astype(np.float64)
    least_snr = 10 ** (settings.k_min_snr_db / 10)
    is_peak = (cells > median[:, None] * least_snr) & (cells > before) & (cells >= after)
    rows, bins = (indices.astype(np.int32) for indices in np.nonzero(is_peak))
    rows, bins, noise = _without_sidelobes(
        power, rows, bins + axis.first, median[rows], axis.fft_size, axis.mirrored
    )
    by_strength = np.lexsort((-power[rows, bins], rows))
    place_in_row = np.arange(len(rows)) - np.searchsorted(rows, rows)
    strongest = np.sort(by_strength[place_in_row < settings.k_strongest])
    return Peaks(rows, bins, noise, noise * least_snr).take(strongest)


@njit(cache=True, fastmath=True)
def _raise_gates(
    gate: Array, power: Array, segments: Array, rows: Array, bins: Array, wanted: Array
) -> None:
    """Where a wanted echo tops its whole row, shut out the cells too weak to be a stronger one."""
    for n in range(len(rows)):
        row, top = rows[n], power[rows[n], bins[n]]
        loudest = np.float32(0)
        for segment in range(segments.shape[1]):
            loudest = max(loudest, segments[row, segment])
        if wanted[bins[n]] and top > _UNRIVALLED * loudest:
            gate[row] = max(gate[row], _CONTENDER * top)


@njit(cache=True, fastmath=True, error_model="numpy")
def _merged(
    power: Array,
    segments: Array,
    first: int,
    least_snr: float,
    cell_rows: Array,
    cell_bins: Array,
    run_rows: Array,
    run_bins: Array,
    run_lows: Array,
    run_highs: Array,
    run_noise: Array,
) -> tuple[Array, Array, Array]:
    """The CFAR's cells and the peaks of the runs, in order: row, bin and the noise beside."""
    rows, bins = np.empty((2, len(cell_rows) + len(run_rows)), np.int32)
    noise = np.empty(len(rows))
    found = run = 0
    for cell in range(len(cell_rows) + 1):
        row, at = (cell_rows[cell], cell_bins[cell]) if cell < len(cell_rows) else (len(power), 0)
        while run < len(run_rows) and (run_rows[run], run_bins[run]) <= (row, at):
            rows[found], bins[found], noise[found] = run_rows[run], run_bins[run], run_noise[run]
            found, run = found + 1, run + 1
        if row == len(power) or (found and rows[found - 1] == row and bins[found - 1] == at):
            continue

        segment, beside = segment_of(at, first, segments.shape[1]), 0.0
        for near in range(max(run - 1, 0), min(run + 1, len(run_rows))):
            if run_rows[near] == row and run_lows[near] <= segment <= run_highs[near]:
                beside = run_noise[near]
        beside = beside or noise_beside(segments, row, segment, segment)
        # Among many echoes no segment is free, but the CFAR has shown that the noise is lower.
        rows[found], bins[found], noise[found] = row, at, min(beside, power[row, at] / least_snr)
        found += 1
    return rows[:found], bins[:found], noise[:found]


@njit(cache=True)
def _without_sidelobes(
    power: Array, rows: Array, bins: Array, noise: Array, fft_size: int, mirrored: bool
) -> tuple[Array, Array, Array]:
    """Those peaks that are more than the stronger ones in their row could leak to them."""
    if not fft_size:
        return rows, bins, noise
    kept_rows, kept_bins, kept_noise = (
        np.empty_like(rows),
        np.empty_like(bins),
        np.empty_like(noise),
    )
    row_start = kept = 0
    for n in range(len(rows)):
        if rows[n] != rows[row_start]:
            row_start = n
        own, leaked = power[rows[n], bins[n]], 0.0
        for other in range(row_start, len(rows)):
            if rows[other] != rows[n]:
                break
            source = power[rows[n], bins[other]]
            if source > _LEAKING_RATIO * own:
                share = hamming.sidelobe(bins[n] - bins[other], fft_size)
                image = hamming.sidelobe(bins[n] + bins[other], fft_size) if mirrored else 0.0
                leaked += math.sqrt(source) * (share + image)
        kept_rows[kept], kept_bins[kept], kept_noise[kept] = rows[n], bins[n], noise[n]
        kept += own >= (_SIDELOBE_MARGIN * leaked) ** 2
    return kept_rows[:kept], kept_bins[:kept], kept_noise[:kept]
