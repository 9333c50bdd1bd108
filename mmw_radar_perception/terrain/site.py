"""The choice among the map's tiles: those of the site, those of one grid, and those round a place.

The *site* is all ground but that which wrong poses seem to have put far away; see `parts`.
"""

import math
from collections.abc import Iterable

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import warn
from mmw_radar_perception.geometry.surface import MAX_CELLS
from mmw_radar_perception.terrain.parts import find_site, within_one_grid
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, TileKey, Tiles, Window


class Site:
    """A view of a dictionary of tiles, which follows its changes."""

    def __init__(self, cells: Tiles, settings: Terrain) -> None:
        self._cells, self._settings = cells, settings
        # Each tile that was counted, and how many of its cells hold an echo.
        self._counts: dict[TileKey, tuple[Array, int]] = {}

    def parts(self) -> list[list[TileKey]]:
        """Return the tiles of each part of the site, the largest part first."""
        return find_site(self._cells, self._settings, self._count_in_tile)

    def tiles(self) -> list[TileKey]:
        """List the site's tiles."""
        return [key for part in self.parts() for key in part]

    def tiles_of_one_grid(self) -> list[TileKey]:
        """List the site's tiles that one grid can span, and warn if ground is left out."""
        keys = within_one_grid(self.parts(), MAX_CELLS)
        if left_out := self.count_occupied(excluded=keys):
            warn(
                f"{left_out} cells lie too far from the rest of the map, and are left out; "
                "check the poses for a jump"
            )
        return keys

    def tiles_round(self, centre_m: Array, radius_m: float) -> list[TileKey]:
        """Return the keys of the tiles that exist and touch a square round a place."""
        cell_m = self._settings.cell_m
        west, south = np.floor((centre_m[:2] - radius_m) / cell_m).astype(int).tolist()
        width = math.ceil(2 * radius_m / cell_m) + 1  # one more, since the corner is rounded down
        rows, columns = Window(south, west, width, width).tile_ranges()
        return [(row, column) for row, column in self._cells if row in rows and column in columns]

    def place_seen_at(self, time_s: float) -> Array:
        """Return the centre [east, north] of the tile seen nearest a time, or of tile (0, 0)."""

        def age_s(key: TileKey) -> float:
            return float(np.abs(time_s - self._cells[key]["seen_s"]).min())

        row, column = min(self._cells, key=age_s, default=(0, 0))
        return (np.array([column, row]) + 0.5) * TILE_WIDTH * self._settings.cell_m

    def count_occupied(self, excluded: Iterable[TileKey] = ()) -> int:
        """Count the cells that hold an echo, in all tiles but these."""
        return sum(map(self._count_in_tile, self._cells.keys() - excluded))

    def forget_counts(self) -> None:
        """Release the tiles that were counted."""
        self._counts.clear()

    def _count_in_tile(self, key: TileKey) -> int:
        tile = self._cells[key]
        if key not in self._counts or self._counts[key][0] is not tile:
            self._counts[key] = tile, int(np.count_nonzero(tile["count"]))
        return self._counts[key][1]
