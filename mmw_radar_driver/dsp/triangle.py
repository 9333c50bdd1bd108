"""Joining the echoes of a triangle's two ramps.

Motion shifts an echo one way on the rising ramp, and as far the other way on the falling one. So
the mean of the two ranges is the true one, whatever the speed.
"""

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.echoes import Detections

_SPECKLE = 1.8  # rms log ratio of two independent, exponentially distributed powers: π / √3


def join_ramps(rising: Detections, falling: Detections, widest_shift_m: float) -> Detections:
    """One echo for each pair that the ramps share, and those that only one ramp shows.

    The latter keep their ramp's coupling, so their shift can still be removed downstream.

    Args:
        widest_shift_m: The farthest apart that the two ramps can show one point.
    """
    both = Detections(*map(np.concatenate, zip(rising, falling, strict=True)))
    partner = _pair(
        both.row, both.range_m, both.level, both.spread_m, len(rising.row), widest_shift_m
    )

    def mean(column: Array) -> Array:
        return (column + column[partner]) / 2

    joined = Detections(
        both.row,
        mean(both.range_m),
        mean(both.level),
        mean(both.top),
        mean(both.noise),
        mean(both.spread_m),
        mean(both.coupling_s),
        np.maximum(both.ghost, both.ghost[partner]),
    )
    once = np.flatnonzero(partner >= np.arange(len(partner)))
    in_order = once[np.lexsort((joined.range_m[once], joined.row[once]))]
    return Detections(*(column[in_order] for column in joined))


@njit(cache=True)
def _pair(
    rows: Array, range_m: Array, level: Array, spread_m: Array, rising: int, widest_shift_m: float
) -> Array:
    """Each echo's partner, or itself. The first `rising` echoes are the rising ramp's.

    The strongest chooses first, and takes the echo that is most alike in range and level.
    """
    partner = np.arange(len(rows))
    falling_rows = rows[rising:]
    for up in np.argsort(-level[:rising], kind="mergesort"):
        start = rising + np.searchsorted(falling_rows, rows[up], "left")
        stop = rising + np.searchsorted(falling_rows, rows[up], "right")
        least_cost = np.inf
        for down in range(start, stop):
            gate_m = widest_shift_m + spread_m[up] + spread_m[down]
            apart = abs(range_m[up] - range_m[down]) / gate_m
            if partner[down] == down and apart <= 1 and level[up] > 0 and level[down] > 0:
                cost = apart**2 + (np.log(level[up] / level[down]) / _SPECKLE) ** 2
                if cost < least_cost:
                    least_cost, partner[up] = cost, down
        partner[partner[up]] = up
    return partner
