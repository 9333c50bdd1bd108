"""Joining the echoes of a triangle sweep's rising and falling ramps.

Motion shifts an echo one way on the rising ramp, and as far the other way on the falling one. So
the mean of the two ranges is the true one, whatever the speed.
"""

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.echoes import Detections

_SPECKLE_SIGMA = 1.8  # rms log ratio of two independent, exponentially distributed powers: π / √3


def join_ramps(rising: Detections, falling: Detections, max_separation_m: float) -> Detections:
    """Pair the two ramps' echoes and average each pair. An echo with no partner stays as it is.

    A lone echo keeps its ramp's range-Doppler coupling, the shift in metres for each m/s, so that
    shift can still be removed downstream. A pair's two couplings cancel. A row is one measurement.

    Args:
        max_separation_m: The farthest apart that the two ramps can show one point.

    Returns:
        The joined echoes, in order of row and then of range. A pair is a ghost if either is.
    """
    both = Detections(*map(np.concatenate, zip(rising, falling, strict=True)))
    partner = _pair(
        both.row, both.range_m, both.level, both.spread_m, len(rising.row), max_separation_m
    )

    def mean(column: Array) -> Array:
        return (column + column[partner]) / 2

    joined = Detections(
        both.row,
        mean(both.range_m),
        mean(both.level),
        mean(both.peak_power),
        mean(both.noise),
        mean(both.spread_m),
        mean(both.coupling_s),
        np.maximum(both.ghost, both.ghost[partner]),
    )
    # Both echoes of a pair now hold the same values, so the first is kept; as is each lone echo.
    one_per_pair = np.flatnonzero(partner >= np.arange(len(partner)))
    in_order = one_per_pair[np.lexsort((joined.range_m[one_per_pair], joined.row[one_per_pair]))]
    return Detections(*(column[in_order] for column in joined))


@njit(cache=True)
def _pair(
    rows: Array, range_m: Array, level: Array, spread_m: Array, rising: int, max_separation_m: float
) -> Array:
    """Match echoes greedily within each row. Return each one's partner's index, or else its own.

    The first `rising` echoes are the rising ramp's. The strongest of them chooses first, and takes
    the free echo of the falling ramp that is most alike in range and level: that with the least
    (range difference / gate)² + (ln level ratio / `_SPECKLE_SIGMA`)². The gate, which no pair may
    exceed, is `max_separation_m` plus both echoes' spreads.

    The arrays are columns of `Detections` [echoes], with each ramp's part in order of row. `level`
    is linear power, or 0 for a peak inside another's echo, and `spread_m` is the echo's rms length.
    """
    partner = np.arange(len(rows))
    falling_rows = rows[rising:]
    for up in np.argsort(-level[:rising], kind="mergesort"):
        start = rising + np.searchsorted(falling_rows, rows[up], "left")
        stop = rising + np.searchsorted(falling_rows, rows[up], "right")
        lowest_cost = np.inf
        for down in range(start, stop):
            gate_m = max_separation_m + spread_m[up] + spread_m[down]
            apart = abs(range_m[up] - range_m[down]) / gate_m
            if partner[down] == down and apart <= 1 and level[up] > 0 and level[down] > 0:
                cost = apart**2 + (np.log(level[up] / level[down]) / _SPECKLE_SIGMA) ** 2
                if cost < lowest_cost:
                    lowest_cost, partner[up] = cost, down
        partner[partner[up]] = up
    return partner
