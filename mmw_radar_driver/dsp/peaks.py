"""Detection: finding the highest bin of each echo in power spectra, and the noise next to it.

Two constant false-alarm rate (CFAR) detectors run, which compare power with the noise in training
cells to either side. One (`cfar`) tests single bins, or cells, and finds narrow echoes. The other
(`extended`) finds wide echoes as runs of segments, a segment being 16 bins. Their peaks are merged,
and those that are only a stronger echo's sidelobes are dropped. Log-power radars, and the setting
`cfar: k`, get a k-strongest detector instead. Power is linear throughout.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.cfar import fit_cfar
from mmw_radar_driver.dsp.extended import find_runs
from mmw_radar_driver.dsp.noise import NoiseFloor, flanking_noise, segment_of
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis

# The margins in this file are empirical.
_SIDELOBE_MARGIN = 2.5  # in amplitude: room for a source that lies between bins, and for noise
_MIN_LEAKING_RATIO = 100  # an echo leaks nothing that matters to one less than 20 dB weaker

# To save time, the CFAR tests only cells over a gate. A cell under it could pass only if its
# training cells' noise were under this share of that in the spectrum's lowest segment.
_GATE_SHARE = 0.6
_MIN_SEGMENTS_FOR_GATE = 6  # in a shorter spectrum, no segment may be free of echoes
# If only the strongest echo is wanted, the gate rises to 13 dB under a dominant peak. An echo with
# a lower peak needs over 20 bins to hold more power, and one so wide is found as a run.
_GATE_UNDER_DOMINANT = 0.05
_DOMINANT_RATIO = 2.0  # a peak this far over the mean of every segment is too strong for a ghost


class Peaks(NamedTuple):
    """Arrays with an entry for each peak, in order of row and then of bin.

    Attributes:
        row: The spectrum in which it lies.
        bin: Its bin in that spectrum.
        noise: The mean power of a bin next to its echo.
        threshold: The detection threshold for that noise.
    """

    row: Array
    bin: Array
    noise: Array
    threshold: Array

    def take(self, indices: Array) -> "Peaks":
        return Peaks(*(column[indices] for column in self))


def find_peaks(
    power: Array,
    floor: NoiseFloor,
    axis: Axis,
    sweeps: Array,
    settings: Processing,
    selectable: Array | None,
) -> Peaks:
    """Detect narrow and extended echoes, less those that a stronger one's sidelobes explain.

    Args:
        power: Spectra [rows, bins].
        floor: Their noise floor.
        sweeps: How many sweeps each row averages [rows].
        selectable: If only each row's strongest echo is needed, a mask [bins] of where it may lie.
            Peaks that are far weaker may then be left out. With None, all peaks are found.
    """
    if settings.cfar == "k" or axis.log_compressed:
        return _find_k_strongest(power, axis, settings)
    sweep_counts = set(sweeps.tolist())
    if len(sweep_counts) <= 1:
        return _find_by_cfar(power, floor, axis, max(sweep_counts, default=1), settings, selectable)

    parts = []
    for count in sweep_counts:  # fewer sweeps integrated need a higher threshold
        rows = np.flatnonzero(sweeps == count).astype(np.int32)
        rows_floor = NoiseFloor(*(column[rows] for column in floor))
        part = _find_by_cfar(power[rows], rows_floor, axis, count, settings, selectable)
        parts.append(part._replace(row=rows[part.row]))
    peaks = Peaks(*map(np.concatenate, zip(*parts, strict=True)))
    return peaks.take(np.argsort(peaks.row, kind="stable"))


@njit(cache=True)
def order_strongest_first(rows: Array, strength: Array) -> Array:
    """Order each row's peaks from the strongest down. Equal ones keep their order.

    This is an insertion sort, since the rows are in order already and each has few peaks.

    Returns:
        Indices into `rows` and `strength` [peaks], by row and then by falling strength.
    """
    order = np.arange(len(rows))
    for i in range(len(rows)):
        rank = i
        while rank > 0 and rows[rank - 1] == rows[i] and strength[order[rank - 1]] < strength[i]:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = i
    return order


def _find_by_cfar(
    power: Array,
    floor: NoiseFloor,
    axis: Axis,
    sweeps: int,
    settings: Processing,
    selectable: Array | None,
) -> Peaks:
    """Run both detectors on spectra that all average the same number of sweeps."""
    cfar = fit_cfar(settings, axis, sweeps)
    runs = find_runs(power, floor, axis, sweeps, settings)

    # `threshold_snr` is the CFAR's lowest threshold, as a multiple of the mean noise.
    is_gated = floor.segments.shape[1] >= _MIN_SEGMENTS_FOR_GATE
    gate = floor.lowest * np.float32(_GATE_SHARE * cfar.threshold_snr if is_gated else 0.0)
    if selectable is not None:
        _raise_gates(gate, power, floor.segments, runs.row, runs.bin, selectable)
    cell_rows, cell_bins = cfar.detect(power, gate)

    rows, bins, noise = _merge_cells_and_runs(
        power, floor.segments, axis.first_bin, cfar.threshold_snr, cell_rows, cell_bins, *runs
    )
    rows, bins, noise = _drop_sidelobes(power, rows, bins, noise, axis.fft_size, axis.mirrored)
    return Peaks(rows, bins, noise, noise * cfar.threshold_snr)


def _find_k_strongest(power: Array, axis: Axis, settings: Processing) -> Peaks:
    """Keep each row's `k_strongest` highest local maxima that are `k_min_snr_db` over its median.

    This is for log-power radars, whose clipped and smoothed noise fits no CFAR's statistics.
    """
    first, stop = axis.first_bin, axis.stop_bin
    # The usable bins, and the neighbour on each side of them; all [rows, usable bins].
    before, cells, after = (power[:, first + shift : stop + shift] for shift in (-1, 0, 1))
    median = np.median(cells, axis=1).astype(np.float64)
    threshold_snr = 10 ** (settings.k_min_snr_db / 10)
    is_peak = (cells > median[:, None] * threshold_snr) & (cells > before) & (cells >= after)
    rows, bins = (indices.astype(np.int32) for indices in np.nonzero(is_peak))
    rows, bins, noise = _drop_sidelobes(
        power, rows, bins + first, median[rows], axis.fft_size, axis.mirrored
    )
    by_strength = np.lexsort((-power[rows, bins], rows))  # a row may have hundreds of maxima
    # That order moves peaks only within their rows, so each row still starts at the same index.
    row_start = np.searchsorted(rows, rows)
    rank_in_row = np.arange(len(rows)) - row_start
    strongest = np.sort(by_strength[rank_in_row < settings.k_strongest])
    return Peaks(rows, bins, noise, noise * threshold_snr).take(strongest)


@njit(cache=True, fastmath=True)
def _raise_gates(
    gate: Array, power: Array, segments: Array, rows: Array, bins: Array, selectable: Array
) -> None:
    """Raise the gate, in place, of each row that has a selectable and dominant peak.

    A dominant peak is a run's peak that is `_DOMINANT_RATIO` times the row's highest segment.

    Args:
        gate: The power that a cell must exceed to be tested [rows].
        segments: The mean of `power` [rows, bins] over each segment [rows, segments].
        rows: The row of each run's peak [runs].
        bins: Its bin [runs].
        selectable: Where the strongest echo may lie [bins].
    """
    for i in range(len(rows)):
        row, peak = rows[i], power[rows[i], bins[i]]
        highest_segment = np.float32(0)
        for segment in range(segments.shape[1]):
            highest_segment = max(highest_segment, segments[row, segment])
        if selectable[bins[i]] and peak > _DOMINANT_RATIO * highest_segment:
            gate[row] = max(gate[row], _GATE_UNDER_DOMINANT * peak)


@njit(cache=True, fastmath=True, error_model="numpy")
def _merge_cells_and_runs(
    power: Array,
    segments: Array,
    first_bin: int,
    threshold_snr: float,
    cell_rows: Array,
    cell_bins: Array,
    run_rows: Array,
    run_bins: Array,
    run_lows: Array,
    run_highs: Array,
    run_noise: Array,
) -> tuple[Array, Array, Array]:
    """Merge the CFAR's cells with the runs' peaks, both sorted, and give each cell its noise.

    A cell outside the runs takes the mean of the segments that flank its own.

    Args:
        segments: The mean of `power` [rows, bins] over each segment [rows, segments].
        first_bin: The bin at which segment 0 starts.
        threshold_snr: The CFAR's lowest threshold over the mean noise.
        cell_rows: With `cell_bins`, where each of the CFAR's detections lies [cells].
        run_rows: With the arguments after it, each run's row, highest bin, first and last segment,
            and noise [runs].

    Returns:
        The row, bin and noise of each peak, in order and with none twice.
    """
    rows, bins = np.empty((2, len(cell_rows) + len(run_rows)), np.int32)
    noise = np.empty(len(rows))
    count = run = 0
    for cell in range(len(cell_rows) + 1):
        is_sentinel = cell == len(cell_rows)  # it lies past the last row, to flush the runs
        row, peak_bin = (len(power), 0) if is_sentinel else (cell_rows[cell], cell_bins[cell])
        while run < len(run_rows) and (run_rows[run], run_bins[run]) <= (row, peak_bin):
            rows[count], bins[count], noise[count] = run_rows[run], run_bins[run], run_noise[run]
            count += 1
            run += 1
        is_duplicate = count > 0 and rows[count - 1] == row and bins[count - 1] == peak_bin
        if is_sentinel or is_duplicate:
            continue

        # A cell inside the run before or after it shares that run's noise.
        segment = segment_of(peak_bin, first_bin, segments.shape[1])
        local_noise = 0.0  # stays 0 if it is in neither
        for near in range(max(run - 1, 0), min(run + 1, len(run_rows))):
            if run_rows[near] == row and run_lows[near] <= segment <= run_highs[near]:
                local_noise = run_noise[near]
        if local_noise == 0:
            local_noise = flanking_noise(segments, row, segment, segment)
        rows[count], bins[count] = row, peak_bin
        # Among many echoes no segment is free, but the CFAR has shown that the noise is lower.
        noise[count] = min(local_noise, power[row, peak_bin] / threshold_snr)
        count += 1
    return rows[:count], bins[:count], noise[:count]


@njit(cache=True)
def _drop_sidelobes(
    power: Array, rows: Array, bins: Array, noise: Array, fft_size: int, mirrored: bool
) -> tuple[Array, Array, Array]:
    """Drop each peak that the window's sidelobes of stronger peaks in its row could add up to.

    The bounds on the Hamming window's sidelobes are summed in amplitude, as if all were in phase.

    Args:
        rows: With `bins` and `noise`, the columns of the peaks [peaks], in order of row.
        fft_size: The length of the transform that made `power` [rows, bins]; 0 if none did.
        mirrored: Whether each echo has an image at its negative bin, which leaks too.

    Returns:
        Those three columns, for the peaks that are kept.
    """
    if fft_size == 0:  # no window made these spectra
        return rows, bins, noise
    kept_rows = np.empty_like(rows)
    kept_bins = np.empty_like(bins)
    kept_noise = np.empty_like(noise)
    row_start = count = 0
    for i in range(len(rows)):
        if rows[i] != rows[row_start]:
            row_start = i
        own_power = power[rows[i], bins[i]]
        leaked_amplitude = 0.0
        for other in range(row_start, len(rows)):
            if rows[other] != rows[i]:
                break
            source_power = power[rows[i], bins[other]]
            if source_power > _MIN_LEAKING_RATIO * own_power:
                direct = hamming.sidelobe(bins[i] - bins[other], fft_size)
                image = hamming.sidelobe(bins[i] + bins[other], fft_size) if mirrored else 0.0
                leaked_amplitude += math.sqrt(source_power) * (direct + image)
        if own_power >= (_SIDELOBE_MARGIN * leaked_amplitude) ** 2:
            kept_rows[count], kept_bins[count], kept_noise[count] = rows[i], bins[i], noise[i]
            count += 1
    return kept_rows[:count], kept_bins[:count], kept_noise[:count]
