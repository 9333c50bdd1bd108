"""Detection of extended echoes, such as ground at a slant, which fill a CFAR's training cells.

A constant false-alarm rate (CFAR) detector compares a cell with the noise in training cells to
either side. This one is a greatest-of CFAR on segments, which are means of 16 range bins, counted
from the axis's first usable bin. Its test cell grows to fit the echo.

From each local maximum, a run of segments grows until its mean power stands out from both flanks,
the two segments on either side. So the echo never trains its own threshold, and a slope or a step
in the noise is not an echo.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.noise import (
    FLANK_SEGMENTS,
    SEGMENT_BINS,
    NoiseFloor,
    flanking_noise,
    independent_cells,
)
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis

# No receiver's noise is flat. However many sweeps are averaged, a swell in it of less than 7 dB
# is not taken for an echo. The figure is empirical.
_MIN_FACTOR = 5.0
# An echo that runs on to the far end has one flank only, so it must stand 6 dB higher: a filter
# that makes up for range lifts the noise by up to 9 dB over the last 40 % of the band.
_ONE_FLANK_RATIO = 4.0


class Runs(NamedTuple):
    """Arrays with an entry for each run that is an echo, in order of row and then of bin.

    Attributes:
        row: The spectrum in which it lies.
        bin: Its highest bin.
        first_segment: The first segment of the run.
        last_segment: The last, inclusive.
        noise: The mean power of a bin on its flanks.
    """

    row: Array
    bin: Array
    first_segment: Array
    last_segment: Array
    noise: Array


def find_runs(
    power: Array, floor: NoiseFloor, axis: Axis, sweeps: int, settings: Processing
) -> Runs:
    """Detect extended echoes as runs of segments. A strong, narrow echo is a short run too.

    Args:
        power: Spectra [rows, bins].
        floor: Their noise floor, which holds the segments' mean power [rows, segments].
        sweeps: How many sweeps each spectrum averages.
    """
    factor = _threshold_factor(settings.pfa, axis, sweeps)
    longest = int(settings.widest_echo * floor.segments.shape[1])  # with 0, no run is found
    # A run may reach the far end only if the samples were real (`mirrored`). In the spectra of
    # complex ones, transmit leakage wraps round to there.
    open_end = axis.mirrored
    columns = _find_runs(
        power, floor.segments, floor.lowest, axis.first_bin, factor, longest, open_end
    )
    return Runs(*columns)


@lru_cache(maxsize=256)
def _threshold_factor(pfa: float, axis: Axis, sweeps: int) -> float:
    """Compute how far a run's mean must exceed its flanks, for noise to add few false alarms.

    On noise, the powers of one segment and of one flank are gamma-distributed, so the flank's share
    of their sum has a beta distribution. The factor is the ratio of their means when that share is
    at its quantile `pfa`, the probability of a false alarm. Longer runs, and the need to exceed
    both flanks, make a false alarm rarer still.
    """
    cells = independent_cells(axis) * sweeps  # in one segment: the shape of its distribution
    flank_share = special.betaincinv(FLANK_SEGMENTS * cells, cells, pfa)
    segment_over_flank = FLANK_SEGMENTS * (1 - flank_share) / flank_share
    return max(float(segment_over_flank), _MIN_FACTOR)


@njit(cache=True, fastmath=True, error_model="numpy")
def _find_runs(
    power: Array,
    segments: Array,
    lowest: Array,
    first_bin: int,
    factor: float,
    longest: int,
    open_end: bool,
) -> tuple[Array, Array, Array, Array, Array]:
    """Compute the columns of `Runs`, by growing a run from each segment that is a local maximum.

    Args:
        power: Spectra of linear power [rows, bins].
        segments: Their mean over each segment [rows, segments].
        lowest: That of each row's lowest segment [rows].
        first_bin: The bin at which segment 0 starts.
        factor: How many times its flanks' mean power a run's must be.
        longest: The most segments in a run.
        open_end: Whether a run may include the last segment.
    """
    rows, bins, lows, highs = np.empty((4, segments.size), np.int32)
    noise = np.empty(segments.size)
    last = segments.shape[1] - 1
    seed_stop = last + 1 if open_end else last
    count = 0
    for row in range(len(power)):
        gate = np.float32(factor * lowest[row])  # a seed under this exceeds no flank by enough
        for seed in range(1, seed_stop):
            highest, following = segments[row, seed], segments[row, min(seed + 1, last)]
            is_maximum = (highest > segments[row, seed - 1]) & (highest >= following)
            if not (is_maximum & (highest > gate)):
                continue
            low, high = _grow_run(segments, row, seed, factor, longest, open_end)
            if low < 0:
                continue
            start_bin = first_bin + SEGMENT_BINS * low
            stop_bin = first_bin + SEGMENT_BINS * (high + 1)
            peak_bin = _highest_bin(power, row, start_bin, stop_bin)
            if power[row, peak_bin] < max(power[row, peak_bin - 1], power[row, peak_bin + 1]):
                continue  # it is the foot of an echo just outside the run
            while count > 0 and rows[count - 1] == row and bins[count - 1] >= peak_bin:
                count -= 1  # this run has grown over a weaker one
            rows[count], bins[count], lows[count], highs[count] = row, peak_bin, low, high
            noise[count] = flanking_noise(segments, row, low, high)
            count += 1
    return rows[:count], bins[:count], lows[:count], highs[:count], noise[:count]


@njit(cache=True, fastmath=True, inline="always")
def _grow_run(
    segments: Array, row: int, seed: int, factor: float, longest: int, open_end: bool
) -> tuple[int, int]:
    """Grow a run from the segment `seed`, one segment at a time, towards its higher flank.

    It is no echo if it meets a segment higher than the seed or an end that is not open, or grows
    longer than `longest` segments, before its mean is `factor` times that of each flank.

    Returns:
        Its first and last segment, or (-1, -1) for no echo.
    """
    last = segments.shape[1] - 1
    low = high = seed
    total = highest = segments[row, seed]
    while low > 0 and (high < last or open_end) and high - low < longest:
        # The two segments of each flank. Next to an end, the one that exists counts twice.
        near_inner, near_outer = low - 1, max(low - FLANK_SEGMENTS, 0)
        far_inner, far_outer = min(high + 1, last), min(high + FLANK_SEGMENTS, last)
        near = (segments[row, near_inner] + segments[row, near_outer]) / FLANK_SEGMENTS
        far = (segments[row, far_inner] + segments[row, far_outer]) / FLANK_SEGMENTS
        flank = max(near, far) if high < last else _ONE_FLANK_RATIO * near
        if total > factor * flank * (high - low + 1):
            return low, high
        if near > far or high == last:
            low -= 1
            added = segments[row, low]
        else:
            high += 1
            added = segments[row, high]
        if added > highest:
            break
        total += added
    return -1, -1


@njit(cache=True, fastmath=True, inline="always")
def _highest_bin(power: Array, row: int, start: int, stop: int) -> int:
    """Find the highest bin from `start` up to `stop` of one row, without a branch."""
    best, highest = start, np.float32(0)
    for i in range(start, stop):
        value = power[row, np.uint64(i)]
        best = i if value > highest else best
        highest = max(highest, value)
    return best
