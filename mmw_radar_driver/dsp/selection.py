"""Selection, the signal chain's last step: which of each measurement's echoes are kept."""

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.echoes import Detections
from mmw_radar_driver.dsp.settings import Processing

_ALL, _STRONGEST, _FIRST, _LAST = range(4)
_RULES = {"all": _ALL, "strongest": _STRONGEST, "first": _FIRST, "last": _LAST}


def select(detections: Detections, settings: Processing) -> Array:
    """Choose all the echoes, or each measurement's strongest, first (nearest) or last (farthest).

    Only echoes from `min_range_m` to `max_range_m` count, and none whose level is 0, which marks a
    peak inside another's echo. A ghost, an echo that the receiver itself can have made, is never
    chosen. Where ghosts are to be marked, they are kept as well as those chosen.

    Returns:
        The indices of the detections that are kept, in their order.
    """
    keep_ghosts = settings.ghosts == "mark"
    return _select(
        detections.row,
        detections.range_m,
        detections.level,
        detections.ghost,
        settings.min_range_m,
        settings.max_range_m,
        _RULES[settings.select],
        keep_ghosts,
    )


@njit(cache=True)
def _select(
    rows: Array,
    range_m: Array,
    level: Array,
    ghost: Array,
    min_range_m: float,
    max_range_m: float,
    rule: int,
    keep_ghosts: bool,
) -> Array:
    """Run `select` in one pass, keeping the echo of highest merit so far in the current row.

    The arrays are columns of `Detections` [echoes], sorted by `rows`, each echo's measurement.
    """
    kept = (level > 0) & (range_m >= min_range_m) & (range_m <= max_range_m)
    if rule == _STRONGEST:
        merit = level
    elif rule == _FIRST:
        merit = -range_m
    else:
        merit = range_m
    best = -1  # the index of that echo; -1 until there is one
    for i in range(len(rows)):
        if ghost[i]:
            kept[i] &= keep_ghosts
        elif kept[i] and rule != _ALL:
            if best < 0 or rows[best] != rows[i]:
                best = i
            elif merit[i] >= merit[best]:
                kept[best], best = False, i
            else:
                kept[i] = False
    return np.flatnonzero(kept)
