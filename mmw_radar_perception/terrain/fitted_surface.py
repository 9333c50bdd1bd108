"""Convert between tiles of fitted heights and a `Surface`, which is one dense grid."""

from collections.abc import Callable, Sequence

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_perception.geometry.surface import MAX_CELLS, Surface
from mmw_radar_perception.terrain.fitting.estimator import HEIGHT_DTYPE
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, TileKey, Tiles, Window

# Of the map's surface, besides its heights. Files keep this order, so a new one goes last.
MAP_LAYERS = "sigma_m", "count", "age_s", "pose_sigma_m"
_CLOCK_STEP_S = 1.0  # an echo this much later than the last batch was stamped by another clock


def spanning_window(keys: list[TileKey]) -> Window:
    """Return the window round some tiles, or round tile (0, 0) if there are none.

    Raises:
        InputError: They lie too far apart for one grid.
    """
    window = Window.around_tiles(keys if keys else [(0, 0)])
    if window.rows * window.columns > MAX_CELLS:
        raise InputError(
            f"the map spans {window.columns} × {window.rows} cells, over {MAX_CELLS}; "
            "check the poses for a jump, or use larger cells"
        )
    return window


def join_tiles(
    keys: list[TileKey],
    layer_names: Sequence[str],
    grids_of: Callable[[TileKey], Sequence[Array]],
    cell_m: float,
    crs: str,
) -> Surface:
    """Lay tiles out as a surface, which covers all of their cells.

    Args:
        grids_of: Returns a tile's heights, and then its grid of each layer.
    """
    window = spanning_window(keys)
    grids = np.full((1 + len(layer_names), window.rows, window.columns), np.nan, np.float32)
    for key in keys:
        rows, columns = window.tile_region(key)
        grids[:, rows, columns] = grids_of(key)
    height_m, *layer_grids = grids[:, ::-1]  # a surface's rows run from north to south
    layers = dict(zip(layer_names, layer_grids, strict=True))
    west_m, north_m = window.west * cell_m, (window.south + window.rows) * cell_m
    return Surface(height_m, west_m, north_m, cell_m, crs, layers)


def tile_layers(heights: Array, cells: Array, time_s: float) -> tuple[Array, ...]:
    """Return a tile's grid of heights and then those of `MAP_LAYERS`, with ages at this time."""
    count = np.where(np.isnan(heights["height_m"]), np.nan, cells["count"])
    age_s = time_s - heights["seen_s"]
    age_s = np.where(age_s < -_CLOCK_STEP_S, np.nan, np.maximum(age_s, 0))
    return heights["height_m"], heights["sigma_m"], count, age_s, heights["pose_sigma_m"]


def to_surface(fitted: Tiles, cell_m: float, crs: str) -> Surface:
    """Join tiles of `HEIGHT_DTYPE` into a surface with the layers `sigma_m` and `pose_sigma_m`."""
    layer_names = "sigma_m", "pose_sigma_m"

    def grids_of(key: TileKey) -> list[Array]:
        return [fitted[key][name] for name in ("height_m", *layer_names)]

    return join_tiles(list(fitted), layer_names, grids_of, cell_m, crs)


def to_tiles(surface: Surface) -> Tiles:
    """Cut a surface that `to_surface` made into tiles again. Their times are unknown.

    With no layer `pose_sigma_m`, that is zero wherever the height is known.
    """
    rows, columns = surface.height_m.shape
    south = round(surface.north_m / surface.cell_m) - rows
    window = Window(south, round(surface.west_m / surface.cell_m), rows, columns)
    height_m, sigma_m = surface.height_m[::-1], surface.layers["sigma_m"][::-1]
    pose_sigma_m = surface.layers.get("pose_sigma_m", 0 * surface.height_m)[::-1]
    tiles = {}
    for key, in_window, in_tile in window.tile_overlaps():
        if np.isfinite(height_m[in_window]).any():
            tile = tiles[key] = np.full((TILE_WIDTH, TILE_WIDTH), np.nan, HEIGHT_DTYPE)
            tile["height_m"][in_tile] = height_m[in_window]
            tile["sigma_m"][in_tile] = sigma_m[in_window]
            tile["pose_sigma_m"][in_tile] = pose_sigma_m[in_window]
    return tiles
