"""Which of a measurement's echoes the application wants."""

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.echoes import Detections
from mmw_radar_driver.dsp.settings import Processing

_ALL, _STRONGEST, _FIRST, _LAST = range(4)
_RULES = {"all": _ALL, "strongest": _STRONGEST, "first": _FIRST, "last": _LAST}


def select(found: Detections, settings: Processing) -> Array:
    """The indices of those inside the range window: all, or the strongest, first or last of a row.

    A ghost is never chosen. Where ghosts are to be marked, they are kept beside those that are.
    """
    window = settings.min_range_m, settings.max_range_m
    rule, keep_ghosts = _RULES[settings.select], settings.ghosts == "mark"
    return _select(found.row, found.range_m, found.level, found.ghost, *window, rule, keep_ghosts)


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
    kept = (level > 0) & (range_m >= min_range_m) & (range_m <= max_range_m)
    merit = level if rule == _STRONGEST else -range_m if rule == _FIRST else range_m
    best = -1
    for n in range(len(rows)):
        if ghost[n]:
            kept[n] &= keep_ghosts
        elif kept[n] and rule != _ALL:
            if best < 0 or rows[best] != rows[n]:
                best = n
            elif merit[n] >= merit[best]:
                kept[best], best = False, n
            else:
                kept[n] = False
    return np.flatnonzero(kept)
