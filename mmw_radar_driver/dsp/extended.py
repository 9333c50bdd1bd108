"""Detection of extended echoes, such as ground at a slant, which fill a CFAR's training cells.

This is a greatest-of CFAR on segments of the spectrum, whose test cell grows to fit the echo. From
each summit, a run of segments grows until its mean power stands out from the flanks on both sides.
So the echo never trains its own threshold, and a slope or a step in the noise is not an echo.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.noise import FLANK, SEGMENT, Floor, independent_cells, noise_beside
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis

# No receiver's noise is flat. However many sweeps are averaged, a swell in it of less than 7 dB
# is not taken for an echo.
_LEAST_FACTOR = 5.0
# An echo that runs on to the far end has one flank only, so it must stand 6 dB higher: a filter
# that makes up for range lifts the noise by up to 9 dB over the last 40 % of the band.
_ONE_FLANK = 4.0


class Runs(NamedTuple):
    """A row for each echo that stands out as a run of segments, in order of row and then of bin."""

    row: Array
    bin: Array  # its highest
    low: Array  # its first segment
    high: Array  # and its last
    noise: Array  # the mean power of a bin beside it


def find_runs(power: Array, floor: Floor, axis: Axis, sweeps: int, settings: Processing) -> Runs:
    """Detect extended echoes in spectra [rows, bins]. A strong, narrow echo is a short run too."""
    factor = _factor(settings.pfa, axis, sweeps)
    longest = int(settings.widest_echo * floor.segments.shape[1])
    open_end = axis.mirrored  # in other spectra, the transmit leakage may wrap round to there
    return Runs(
        *_find(power, floor.segments, floor.quietest, axis.first, factor, longest, open_end)
    )


@lru_cache(maxsize=256)
def _factor(pfa: float, axis: Axis, sweeps: int) -> float:
    """How far a run's mean must exceed its flanks, so that noise adds few false alarms to `pfa`.

    The ratio of one segment to one flank has an F distribution. That alone is held to `pfa` for a
    whole segment; and longer runs, and the need to exceed both flanks, make it rarer still.
    """
    cells = independent_cells(axis) * sweeps
    flank_share = special.betaincinv(FLANK * cells, cells, pfa)
    return max(float(FLANK * (1 - flank_share) / flank_share), _LEAST_FACTOR)


@njit(cache=True, fastmath=True, error_model="numpy")
def _find(
    power: Array,
    segments: Array,
    quietest: Array,
    first: int,
    factor: float,
    longest: int,
    open_end: bool,
) -> tuple[Array, Array, Array, Array, Array]:
    rows, bins, lows, highs = np.empty((4, segments.size), np.int32)
    noise, last, found = np.empty(segments.size), segments.shape[1] - 1, 0
    for row in range(len(power)):
        least = np.float32(factor * quietest[row])
        for summit in range(1, last + open_end):
            top, following = segments[row, summit], segments[row, min(summit + 1, last)]
            is_summit = (top > segments[row, summit - 1]) & (top >= following)
            if not (is_summit & (top > least)):
                continue
            low, high = _grow_run(segments, row, summit, factor, longest, open_end)
            if low < 0:
                continue
            at = _highest_bin(power, row, first + SEGMENT * low, first + SEGMENT * (high + 1))
            if power[row, at] < max(power[row, at - 1], power[row, at + 1]):
                continue  # it is the foot of an echo just outside the run
            while found and rows[found - 1] == row and bins[found - 1] >= at:
                found -= 1  # this run has grown over a weaker one
            rows[found], bins[found], lows[found], highs[found] = row, at, low, high
            noise[found] = noise_beside(segments, row, low, high)
            found += 1
    return rows[:found], bins[:found], lows[:found], highs[:found], noise[:found]


@njit(cache=True, fastmath=True, inline="always")
def _grow_run(
    segments: Array, row: int, summit: int, factor: float, longest: int, open_end: bool
) -> tuple[int, int]:
    """The first and last segment of the echo round a summit, or (-1, -1) if there is none.

    There is none if the run meets a higher segment or an end that is not open, or grows longer than
    `longest` segments, before its mean is `factor` times that of each flank.
    """
    last = segments.shape[1] - 1
    low = high = summit
    total = top = segments[row, summit]
    while low > 0 and (high < last or open_end) and high - low < longest:
        near = (segments[row, low - 1] + segments[row, max(low - FLANK, 0)]) / FLANK
        far = (segments[row, min(high + 1, last)] + segments[row, min(high + FLANK, last)]) / FLANK
        flank = max(near, far) if high < last else _ONE_FLANK * near
        if total > factor * flank * (high - low + 1):
            return low, high
        if near > far or high == last:
            low -= 1
            added = segments[row, low]
        else:
            high += 1
            added = segments[row, high]
        if added > top:
            break
        total += added
    return -1, -1


@njit(cache=True, fastmath=True, inline="always")
def _highest_bin(power: Array, row: int, start: int, stop: int) -> int:
    best, top = start, np.float32(0)
    for at in range(start, stop):
        value = power[row, np.uint64(at)]
        best = at if value > top else best
        top = max(top, value)
    return best
