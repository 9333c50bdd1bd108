"""Loading of a saved map into a live one, without its impossible cells and distant outliers."""

import numpy as np

from mmw_radar_perception.terrain import plausibility
from mmw_radar_perception.terrain.fitting.estimator import MIN_MARGIN_CELLS
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.site import Site
from mmw_radar_perception.terrain.tiles import Tiles, Window, changed_keys


def load_repaired(heights: HeightMap, saved: Tiles, fitted: Tiles, time_s: float) -> int:
    """Replace a map's contents by what is sound of a saved one.

    Args:
        saved: The saved cells, which are not changed.
        fitted: The heights of those tiles for which they are known.
        time_s: The end of the saved map's last batch.

    Returns:
        How many cells with an echo were dropped.
    """
    cells = dict(saved)
    plausibility.clear_impossible_cells(cells)
    site_parts = Site(cells, heights.settings).parts()
    cells = {key: cells[key] for part in site_parts for key in part}
    for part in site_parts:
        plausibility.clear_wild_heights(cells, part)

    still_fitted = {key: tile for key, tile in fitted.items() if key in cells}
    dropped = 0
    for key in changed_keys(saved, cells):
        dropped += int(np.count_nonzero(saved[key]["count"]))
        if key in cells:
            dropped -= int(np.count_nonzero(cells[key]["count"]))
            for near in Window.around_tiles([key]).padded(MIN_MARGIN_CELLS).tile_keys():
                still_fitted.pop(near, None)
    heights.restore(cells, still_fitted, time_s if plausibility.is_plausible_time(time_s) else 0.0)
    return dropped
