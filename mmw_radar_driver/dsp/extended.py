"""Detection of extended echoes, such as ground at a slant, which fill a CFAR's training cells.

This is a greatest-of CFAR on segments of the spectrum, whose test cell grows to fit the echo. From
each summit, a run of segments grows until its mean power stands out from the flanks on both sides.
So the echo never trains its own threshold, and a slope or a step in the noise is not an echo.
"""

from functools import lru_cache

import numpy as np
from numba import njit
from scipy import special

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.dsp.noise import FLANK, SEGMENT, independent_cells
from mmw_radar_driver.dsp.spectra import Axis

# No receiver's noise is flat. However many sweeps are averaged, a swell in it of less than 7 dB
# is not taken for an echo.
_LEAST_FACTOR = 5.0


@lru_cache(maxsize=256)
def extended_factor(pfa: float, axis: Axis, sweeps: int) -> float:
    """How far a run's mean must exceed its flanks, so that noise adds few false alarms to `pfa`.

    The ratio of one segment to one flank has an F distribution. That alone is held to `pfa` for a
    whole segment; and longer runs, and the need to exceed both flanks, make it rarer still.
    """
    cells = independent_cells(axis) * sweeps
    flank_share = special.betaincinv(FLANK * cells, cells, pfa)
    return max(FLANK * (1 - flank_share) / flank_share, _LEAST_FACTOR)


@njit(cache=True, fastmath=True, inline="always")
def grow_run(
    segments: Array, row: int, summit: int, factor: float, longest: int
) -> tuple[int, int]:
    """The first and last segment of the echo round a summit, or (-1, -1) if there is none.

    There is none if the run meets a higher segment or an end of the spectrum, or grows longer than
    `longest` segments, before its mean is `factor` times that of each flank.
    """
    last = segments.shape[1] - 1
    low = high = summit
    total = top = segments[row, summit]
    while low > 0 and high < last and high - low < longest:
        near = (segments[row, low - 1] + segments[row, max(low - FLANK, 0)]) / FLANK
        far = (segments[row, high + 1] + segments[row, min(high + FLANK, last)]) / FLANK
        if total > factor * max(near, far) * (high - low + 1):
            return low, high
        if near > far:
            low -= 1
            added = segments[row, low]
        else:
            high += 1
            added = segments[row, high]
        if added > top:
            break
        total += added
    return -1, -1


@njit(cache=True, inline="always")
def highest_bin(power: Array, row: int, first: int, low: int, high: int) -> int:
    """The bin of greatest power in the segments from `low` to `high`."""
    best = first + SEGMENT * low
    top = power[row, best]
    for at in range(best, first + SEGMENT * (high + 1)):
        value = power[row, np.uint64(at)]
        best = at if value > top else best
        top = max(top, value)
    return best
