"""A grid without edges: square tiles, which exist only where something was written."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.terrain.cells import CELL

TILE = 24
Key = tuple[int, int]  # north, east


@dataclass(frozen=True)
class Window:
    """A rectangle of cells. Rows run from south to north."""

    south: int
    west: int
    rows: int
    columns: int

    @classmethod
    def around(cls, keys: list[Key], margin: int = 0) -> "Window":
        """These tiles, and a margin of cells."""
        low = np.min(keys, axis=0) * TILE - margin
        high = (np.max(keys, axis=0) + 1) * TILE + margin
        return cls(*low.tolist(), *(high - low).tolist())

    def overlaps(self) -> Iterator[tuple[Key, tuple[slice, slice], tuple[slice, slice]]]:
        """Each tile that it touches, with the shared part of the window and of the tile."""
        across = list(_spans(self.west, self.columns))
        for north, rows, tile_rows in _spans(self.south, self.rows):
            for east, columns, tile_columns in across:
                yield (north, east), (rows, columns), (tile_rows, tile_columns)

    def tiles_near(self, cells: Array, reach: int) -> list[Key]:
        """The tiles within `reach` of any of these cells, given as flat indices."""
        south, west = self.south // TILE - 1, self.west // TILE - 1
        corner = self.south - south * TILE, self.west - west * TILE
        near = np.zeros((self.rows // TILE + 4, self.columns // TILE + 4), bool)
        _mark(near, cells, self.columns, *corner, reach)
        return [(south + row, west + column) for row, column in np.argwhere(near).tolist()]


@njit(cache=True)
def _mark(near: Array, cells: Array, columns: int, south: int, west: int, reach: int) -> None:
    for cell in cells:
        row, column = south + cell // columns, west + cell % columns
        for i in (row - reach, row + reach):
            near[i // TILE, (column - reach) // TILE] = True
            near[i // TILE, (column + reach) // TILE] = True


def _spans(start: int, length: int) -> Iterator[tuple[int, slice, slice]]:
    for index in range(start // TILE, (start + length - 1) // TILE + 1):
        low = max(start, index * TILE)
        high = min(start + length, (index + 1) * TILE)
        yield index, slice(low - start, high - start), slice(low % TILE, high - index * TILE)


def gather(tiles: dict[Key, Array], window: Window) -> Array:
    """A copy of the window, with empty cells where there is no tile."""
    raw = np.dtype((np.void, CELL.itemsize))  # records copy far faster as plain bytes
    out = np.zeros((window.rows, window.columns), raw)
    for key, here, there in window.overlaps():
        if (tile := tiles.get(key)) is not None:
            out[here] = tile.view(raw)[there]
    return out.view(CELL)


def scatter(tiles: dict[Key, Array], window: Window, values: Array) -> None:
    """Write the window back into those tiles that exist."""
    raw = values.view((np.void, values.itemsize))
    for key, here, there in window.overlaps():
        if (tile := tiles.get(key)) is not None:
            tile.view(raw.dtype)[there] = raw[here]
