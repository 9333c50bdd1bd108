"""From spectra to peaks: the highest cell of each echo, and the noise beside it."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.cfar import fit_cfar
from mmw_radar_driver.dsp.extended import extended_factor, grow_run, highest_bin
from mmw_radar_driver.dsp.noise import Floor, noise_beside, segment_of
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis

_SIDELOBE_MARGIN = 2.5  # in amplitude: room for scalloping, and for noise on top of the sidelobe
# Most cells are not tested. To pass, they would need training cells whose noise is under this share
# of that in the quietest segment of the whole spectrum. In a short one, none may be free of echoes.
_GATE, _LEAST_GATED = 0.6, 6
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
        wanted: As for `Cfar.detect`.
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
    segments = floor.segments
    gate_snr = _GATE * cfar.least_snr if segments.shape[1] >= _LEAST_GATED else 0.0
    rows, bins = cfar.detect(power, floor.quietest * np.float32(gate_snr), wanted)
    factor = extended_factor(settings.pfa, axis, sweeps)
    longest = int(settings.widest_echo * segments.shape[1])
    rows, bins, noise = _with_extended(
        power, segments, floor.quietest, axis.first, rows, bins, cfar.least_snr, factor, longest
    )
    rows, bins, noise = _without_sidelobes(power, rows, bins, noise, axis.fft_size, axis.mirrored)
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


@njit(cache=True, fastmath=True, error_model="numpy")
def _with_extended(
    power: Array,
    segments: Array,
    quietest: Array,
    first: int,
    narrow_rows: Array,
    narrow_bins: Array,
    least_snr: float,
    factor: float,
    longest: int,
) -> tuple[Array, Array, Array]:
    """The CFAR's peaks and those of extended echoes, in order: row, bin and the noise beside."""
    count = segments.shape[1]
    most = len(narrow_rows) + segments.size
    rows, bins, noise = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most)
    found = narrow = 0
    for row in range(len(power)):
        row_start = found
        while narrow < len(narrow_rows) and narrow_rows[narrow] == row:
            at = narrow_bins[narrow]
            segment = segment_of(at, first, count)
            # Among many echoes no segment is free, but the CFAR has shown that the noise is lower.
            beside = min(noise_beside(segments, row, segment, segment), power[row, at] / least_snr)
            rows[found], bins[found], noise[found] = row, at, beside
            found += 1
            narrow += 1

        for summit in range(1, count - 1):
            top = segments[row, summit]
            is_summit = (top > segments[row, summit - 1]) & (top >= segments[row, summit + 1])
            if not (is_summit & (top > factor * quietest[row])):
                continue
            low, high = grow_run(segments, row, summit, factor, longest)
            if low < 0:
                continue
            at = highest_bin(power, row, first, low, high)
            if power[row, at] < max(power[row, at - 1], power[row, at + 1]):
                continue  # it is the foot of an echo just outside the run
            place = row_start
            while place < found and bins[place] < at:
                place += 1
            if place == found or bins[place] != at:
                for later in range(found, place, -1):
                    bins[later], noise[later] = bins[later - 1], noise[later - 1]
                rows[found], bins[place] = row, at
                found += 1
            noise[place] = noise_beside(segments, row, low, high)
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
