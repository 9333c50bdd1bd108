"""Tell the site's ground from ground that wrong poses have put far away from it.

The map's tiles are sparse, so distant ground costs nothing until a grid has to span it. The tiles
are therefore grouped by single-linkage clustering. A *part* is ground with no gap much over a
kilometre. The *site* is the largest group of parts that lie within `terrain.site_gap_m` of each
other, such as two pits of one mine. All other tiles are *outliers*.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, TileKey, Tiles, Window

_SQUARE_M = 1000.0  # tiles are pooled in squares this wide, and squares that touch are one part
_TOUCHING_SQUARES = 1.5  # just over the distance between squares that touch at a corner

# A part that is smaller than both of these is a few stray echoes, and no survey. Assumed.
_SPECK_CELLS = 25
_SPECK_SHARE = 0.01  # of the largest part

# A position that was never set is (0, 0, 0), and a radar may send for hours with it. So ground that
# was seen from there alone counts for this share of its area, and loses to any real scan elsewhere.
_UNSET_POSE_WEIGHT = 0.1
_LONGEST_MOUNT_M = 150.0  # from the posed frame to the radar: more than any dragline's boom


@dataclass(frozen=True)
class Part:
    """Tiles with no wide gap between them.

    Attributes:
        centres_m: [squares, 2] North and east of the squares that they lie in.
        size: How many of their cells hold an echo, or less if the poses seem to have been unset.
    """

    keys: list[TileKey]
    centres_m: Array
    size: float


def find_site(
    tiles: Tiles, settings: Terrain, occupied: Callable[[TileKey], int]
) -> list[list[TileKey]]:
    """Return the tiles of each part of the site, the largest part first.

    Args:
        occupied: Returns how many cells of a tile hold an echo.
    """
    keys = list(tiles)
    if not keys:
        return []
    tile_m = TILE_WIDTH * settings.cell_m
    tiles_per_square = max(round(_SQUARE_M / tile_m), 1)
    square_m = tiles_per_square * tile_m
    squares, square_of_tile = _unique_rows(np.array(keys) // tiles_per_square)
    centres_m = (squares + 0.5) * square_m
    part_of_square = _link(centres_m, _TOUCHING_SQUARES * square_m)
    if not part_of_square.any():  # the usual case: there is one part
        return [keys]

    parts = []
    for label in np.unique(part_of_square):
        members = [keys[n] for n in np.flatnonzero(part_of_square[square_of_tile] == label)]
        size = float(sum(map(occupied, members)))
        if _was_seen_from_origin(members, tiles, tile_m):
            size *= _UNSET_POSE_WEIGHT
        parts.append(Part(members, centres_m[part_of_square == label], size))
    parts.sort(key=lambda part: (-part.size, min(part.keys)))
    least_size = min(_SPECK_CELLS, _SPECK_SHARE * parts[0].size)
    parts = [part for part in parts if part.size >= least_size]
    link_m = max(settings.site_gap_m, _TOUCHING_SQUARES * square_m)
    return [part.keys for part in _largest_group(parts, link_m)]


def within_one_grid(parts: list[list[TileKey]], max_cells: int) -> list[TileKey]:
    """Return the first part's tiles, and those of each other part that a grid can span as well."""
    keys = parts[0] if parts else []
    for part in parts[1:]:
        window = Window.around_tiles(keys + part)
        if window.rows * window.columns <= max_cells:
            keys = keys + part
    return keys


def _unique_rows(rows: Array) -> tuple[Array, Array]:
    """Return the distinct rows of an array [n, 2], and the index [n] of each row among them."""
    # As complex numbers they sort far faster than with `axis=0`.
    distinct, index = np.unique(rows[:, 0] + 1j * rows[:, 1], return_inverse=True)
    return np.column_stack([distinct.real, distinct.imag]), index


def _link(places_m: Array, distance_m: float) -> Array:
    """Label places [n, 2] from 0 up, alike if steps of at most this distance join them."""
    first, second = KDTree(places_m).query_pairs(distance_m, output_type="ndarray").T
    links = coo_matrix((np.ones(len(first)), (first, second)), shape=(len(places_m),) * 2)
    return csgraph.connected_components(links, directed=False)[1]


def _largest_group(parts: list[Part], link_m: float) -> list[Part]:
    """Link the parts that lie within a distance of each other, and return the largest group."""
    group_of_square = _link(np.concatenate([part.centres_m for part in parts]), link_m)
    first_squares = np.cumsum([0] + [len(part.centres_m) for part in parts[:-1]])
    group_of_part = group_of_square[first_squares]
    largest = np.bincount(group_of_part, [part.size for part in parts]).argmax()
    return [part for part, group in zip(parts, group_of_part, strict=True) if group == largest]


def _was_seen_from_origin(keys: list[TileKey], tiles: Tiles, tile_m: float) -> bool:
    """Tell whether a machine at the origin could have seen all of these tiles, at their ranges."""
    for key in keys:
        range_m = tiles[key]["range_m"].max()  # zero if the tile is empty, or was surveyed
        distance_m = np.hypot(*np.add(key, 0.5)) * tile_m
        if distance_m > range_m + _LONGEST_MOUNT_M + tile_m and tiles[key]["count"].any():
            return False
    return True
