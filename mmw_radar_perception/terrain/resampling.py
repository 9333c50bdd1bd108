"""Put a surface on cells of another size."""

from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import strips
from mmw_radar_perception.geometry.surface import Surface, aligned_bounds


def resample(surface: Surface, cell_m: float) -> Surface:
    """Interpolate a surface and its layers bilinearly, at the centres of cells of this width.

    Raises:
        InputError: The grid would be too large.
    """
    if cell_m == surface.cell_m:
        return surface
    south_west_m, north_east_m = np.reshape(surface.bounds, (2, 2))
    grid = Surface.unknown(aligned_bounds(south_west_m, north_east_m, cell_m), cell_m)
    layers = {name: np.empty(grid.height_m.shape, np.float32) for name in surface.layers}
    for strip in strips(grid.height_m.shape):
        centres = grid.window(strip).centres()
        for name, values in {"": grid.height_m, **layers}.items():
            values[strip] = surface.sample(*centres, name)
    return replace(grid, crs=surface.crs, layers=layers)
