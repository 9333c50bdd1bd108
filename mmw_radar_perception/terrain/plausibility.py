"""Values that no real ground has: they are kept out of the map, and removed from a saved one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.cells import CELL_DTYPE
from mmw_radar_perception.terrain.tiles import RAW_CELL_DTYPE, TileKey, Tiles

# No two heights in one part of a site differ by more: the deepest open pit is 1.2 km deep.
MAX_RELIEF_M = 2000.0

_MAX_COORDINATE_M = 1e8  # beyond any map projection's
_MAX_HEIGHT_M = 3e4  # the highest ground, plus the 10 km that some mine grids add, with a margin
_MAX_RANGE_M = 2e4
_MAX_LEVEL_DB = 300.0  # more would overflow as a power
_MAX_TIME_S = 1e15  # beyond it, float64 no longer tells one second from the next with any margin
_MAX_RAY_LENGTH = 1.01  # a unit vector, with rounding
_MAX_LEAN = 100.0  # that of a ray that points straight up is 51
_MAX_OFFSET_CELLS = 0.51  # a mean echo lies within its cell, but for rounding
_TILES_PER_STACK = 32  # 1 MB, which stays in the cache while each field is checked

# The greatest magnitude that each field of a cell can have.
_CELL_LIMITS = {
    "weight": 1e12,
    "east": _MAX_OFFSET_CELLS,
    "north": _MAX_OFFSET_CELLS,
    "z_m": _MAX_HEIGHT_M,
    "range_m": _MAX_RANGE_M,
    "power_db": _MAX_LEVEL_DB,
    "lean_east": _MAX_LEAN,
    "lean_north": _MAX_LEAN,
    "pose_variance_m2": _MAX_HEIGHT_M**2,
    "seen_s": _MAX_TIME_S,
    "cleared_s": _MAX_TIME_S,
}


def plausible_points(points: SitePoints) -> SitePoints:
    """Drop the points with a value that is NaN or out of bounds, and clip power and SNR."""
    is_plausible = (
        (np.abs(points.xyz_m) <= [_MAX_COORDINATE_M, _MAX_COORDINATE_M, _MAX_HEIGHT_M]).all(axis=1)
        & (np.abs(points.direction) <= _MAX_RAY_LENGTH).all(axis=1)
        & (np.abs(points.time_s) <= _MAX_TIME_S)
        & (points.range_m >= 0)
        & (points.range_m <= _MAX_RANGE_M)
        & (np.abs(points.spread_m) <= _MAX_RANGE_M)
        & (points.pose_sigma_m >= 0)
        & (points.pose_sigma_m <= _MAX_RANGE_M)
        & np.isfinite(points.power_db)
        & np.isfinite(points.snr_db)
    )
    points = points if is_plausible.all() else points[is_plausible]
    return replace(
        points,
        power_db=np.clip(points.power_db, -_MAX_LEVEL_DB, _MAX_LEVEL_DB),
        snr_db=np.clip(points.snr_db, -_MAX_LEVEL_DB, _MAX_LEVEL_DB),
    )


def is_plausible_time(time_s: float) -> bool:
    """Tell whether a time is a number that a clock can have given."""
    return abs(time_s) <= _MAX_TIME_S


def clear_impossible_cells(tiles: Tiles) -> None:
    """Replace each tile that has a value out of bounds by a copy in which such cells are empty."""
    for keys, cells in _in_stacks(tiles, list(tiles)):
        is_possible = (cells["count"] == 0) | ((cells["weight"] > 0) & (cells["range_m"] >= 0))
        is_possible &= cells["pose_variance_m2"] >= 0
        for name, limit in _CELL_LIMITS.items():
            is_possible &= np.abs(cells[name]) <= limit
        _clear(tiles, keys, ~is_possible)


def clear_wild_heights(tiles: Tiles, part: list[TileKey]) -> None:
    """Do the same for the cells that lie over `MAX_RELIEF_M` from one part's median height."""
    heights_m = np.concatenate([tiles[key]["z_m"][tiles[key]["count"] > 0] for key in part])
    if len(heights_m) == 0 or np.ptp(heights_m) <= MAX_RELIEF_M:
        return
    median_m = np.quantile(heights_m, 0.5, method="lower")  # a height that some cell has
    for keys, cells in _in_stacks(tiles, part):
        _clear(tiles, keys, (cells["count"] > 0) & (np.abs(cells["z_m"] - median_m) > MAX_RELIEF_M))


def without_wild_heights(fitted: Tiles) -> Tiles:
    """Copy tiles of fitted heights, and make unknown those over `MAX_RELIEF_M` from the median."""
    heights_m = np.array([tile["height_m"] for tile in fitted.values()])
    is_possible = np.abs(heights_m) <= _MAX_HEIGHT_M
    if not is_possible.any():
        return {}
    median_m = np.quantile(heights_m[is_possible], 0.5, method="lower")
    copies = {key: tile.copy() for key, tile in fitted.items()}
    for tile in copies.values():
        tile[np.abs(tile["height_m"] - median_m) > MAX_RELIEF_M] = np.nan
    return copies


def _in_stacks(tiles: Tiles, keys: list[TileKey]) -> Iterator[tuple[list[TileKey], Array]]:
    """Yield some keys at a time, with their tiles as one array [tiles, rows, columns]."""
    for start in range(0, len(keys), _TILES_PER_STACK):
        some = keys[start : start + _TILES_PER_STACK]
        yield some, np.array([tiles[key].view(RAW_CELL_DTYPE) for key in some]).view(CELL_DTYPE)


def _clear(tiles: Tiles, keys: list[TileKey], is_bad: Array) -> None:
    """Empty the cells of a mask [tiles, rows, columns], in copies of their tiles."""
    for n in np.flatnonzero(is_bad.any(axis=(1, 2))):
        tile = tiles[keys[n]].copy()
        tile[is_bad[n]] = 0
        tiles[keys[n]] = tile
