"""Recovery from a map that lies far under the true ground, as after poses with a wrong height.

The slope filter lets ground rise only a little over the map, so such a map would reject the true
ground for ever. That is a *lockout*. It differs from a bucket in the beam in that most of each
batch is rejected, over a wide area, time after time. The batch is then believed, and not the map.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.classification.bins import Bins
from mmw_radar_perception.terrain.classification.point_classes import PointClasses
from mmw_radar_perception.terrain.classification.slope_filter import (
    find_lowest_heights,
    undercutting_heights,
)

# Both are assumed: longer than a bucket stays in a scanning beam, and wider than the largest one.
LOCKOUT_BATCHES = 5
_MIN_REJECTED_M2 = 200.0


def is_mostly_rejected(classes: PointClasses, bins: Bins) -> bool:
    """Tell whether most of a batch's real echoes are not ground, and these cover a wide area."""
    if np.count_nonzero(classes.not_ground) <= np.count_nonzero(classes.ground):
        return False
    (rejected,) = bins.sum_points(classes.not_ground)
    return bool(np.count_nonzero(rejected) * bins.width_m**2 >= _MIN_REJECTED_M2)


def overrule_map(
    cells: Array, bins: Bins, z_m: Array, classify: Callable[[Array], PointClasses]
) -> PointClasses:
    """Classify a batch without the cells that lie too low for its ground, and call those stale.

    Args:
        cells: [rows, columns] The part of the map that the bins cover. It is not changed.
        z_m: [points] The height of each point.
        classify: Classifies the batch against such cells.
    """
    is_ground = classify(np.zeros_like(cells)).ground  # by the batch alone
    ground_m = find_lowest_heights(cells, bins, np.where(is_ground, z_m, np.inf), 0.0).new_m
    limit_m = bins.at_cells(undercutting_heights(ground_m, bins.width_m), cells)
    too_low = (cells["count"] > 0) & (cells["z_m"] < limit_m)

    remaining = cells.copy()
    remaining[too_low] = 0
    classes = classify(remaining)
    return replace(classes, stale_cells=np.union1d(classes.stale_cells, np.flatnonzero(too_low)))
