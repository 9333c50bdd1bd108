"""A sparse grid without edges: square tiles of cells, in a dictionary.

Cell [0, 0] has its south-west corner at the site's origin. Rows run from south to north, and
columns from west to east. To work on the cells, a rectangle of them (a *window*) is copied out of
the tiles into one array, and afterwards copied back.

A tile is never changed in place: it is replaced. So a copy of the dictionary is a snapshot, and a
tile that is still the same object has not changed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.cells import CELL_DTYPE

TILE_WIDTH = 24  # cells; part of the saved map's format
RAW_CELL_DTYPE = np.dtype((np.void, CELL_DTYPE.itemsize))  # NumPy copies plain bytes far faster

TileKey = tuple[int, int]  # a tile's row and column among the tiles
Tiles = dict[TileKey, Array]  # each is [TILE_WIDTH, TILE_WIDTH]
Region = tuple[slice, slice]  # rows and columns of an array


@dataclass(frozen=True)
class Window:
    """A rectangle of cells.

    Attributes:
        south: Its first row, counted from the site's origin.
        west: Its first column.
        rows: How many rows it has.
        columns: How many columns it has.
    """

    south: int
    west: int
    rows: int
    columns: int

    @classmethod
    def around_tiles(cls, keys: list[TileKey]) -> "Window":
        """Return the smallest window that holds these tiles."""
        south, west = (np.min(keys, axis=0) * TILE_WIDTH).tolist()
        north, east = ((np.max(keys, axis=0) + 1) * TILE_WIDTH).tolist()
        return cls(south, west, north - south, east - west)

    @classmethod
    def around_positions(cls, positions: Array) -> "Window":
        """Return the smallest window that holds positions [n, 2]: east and north, in cells."""
        west, south = np.floor(positions.min(axis=0)).astype(int).tolist()
        east, north = np.floor(positions.max(axis=0)).astype(int).tolist()
        return cls(south, west, north - south + 1, east - west + 1)

    def padded(self, margin: int) -> "Window":
        """Return the window grown by this many cells on every side."""
        south, west = self.south - margin, self.west - margin
        return Window(south, west, self.rows + 2 * margin, self.columns + 2 * margin)

    def aligned(self, step: int) -> "Window":
        """Return the window grown south and west, until its corner is a multiple of `step`."""
        extra_rows, extra_columns = self.south % step, self.west % step
        south, west = self.south - extra_rows, self.west - extra_columns
        return Window(south, west, self.rows + extra_rows, self.columns + extra_columns)

    def intersects(self, other: "Window") -> bool:
        """Return whether the two windows share a cell."""
        # Two runs overlap if each starts before the other ends.
        share_rows = -other.rows < other.south - self.south < self.rows
        share_columns = -other.columns < other.west - self.west < self.columns
        return share_rows and share_columns

    def tile_ranges(self) -> tuple[range, range]:
        """Return the rows and the columns, among the tiles, that the window touches."""
        return _tile_range(self.south, self.rows), _tile_range(self.west, self.columns)

    def tile_keys(self) -> list[TileKey]:
        """Return the keys of all tiles that the window touches, whether they exist or not."""
        rows, columns = self.tile_ranges()
        return [(row, column) for row in rows for column in columns]

    def tile_region(self, key: TileKey) -> Region:
        """Return the rows and columns of the window that a tile, wholly inside it, takes up."""
        row = key[0] * TILE_WIDTH - self.south
        column = key[1] * TILE_WIDTH - self.west
        return slice(row, row + TILE_WIDTH), slice(column, column + TILE_WIDTH)

    def tile_overlaps(self) -> Iterator[tuple[TileKey, Region, Region]]:
        """Cut the window along the edges of the tiles.

        Yields:
            For each piece: its tile's key, its region in the window, and its region in the tile.
        """
        column_spans = list(_split_at_tile_edges(self.west, self.columns))
        for row, window_rows, tile_rows in _split_at_tile_edges(self.south, self.rows):
            for column, window_columns, tile_columns in column_spans:
                yield (row, column), (window_rows, window_columns), (tile_rows, tile_columns)

    def tiles_near(self, cell_indices: Array, *distances: int) -> list[list[TileKey]]:
        """Find the tiles that lie near some of the window's cells, for several distances at once.

        For speed, the cells that share a tile are replaced by their bounding box.

        Args:
            cell_indices: Flat indices into the window.
            distances: In cells, along rows and columns alike.

        Returns:
            For each distance, the sorted keys of the tiles within it of those boxes, whether they
            exist or not.
        """
        # A grid of flags, one for each tile, with a border that no distance can reach past.
        border = max(distances) // TILE_WIDTH + 1
        first_row = self.south // TILE_WIDTH - border
        first_column = self.west // TILE_WIDTH - border
        rows = self.rows // TILE_WIDTH + 2 + 2 * border  # the 2 is for a part of a tile at each end
        columns = self.columns // TILE_WIDTH + 2 + 2 * border
        is_near = np.zeros((len(distances), rows, columns), bool)

        # The window's first row and column, in cells from the corner of that grid.
        corner = self.south - first_row * TILE_WIDTH, self.west - first_column * TILE_WIDTH
        _flag_tiles_near(is_near, cell_indices, self.columns, *corner, np.array(distances))

        keys: list[list[TileKey]] = [[] for _ in distances]
        for n, row, column in np.argwhere(is_near).tolist():
            keys[n].append((first_row + row, first_column + column))
        return keys


def read_window(tiles: Tiles, window: Window) -> Array:
    """Copy a window's cells [rows, columns] out of the tiles. They are empty where no tile is."""
    raw_cells = np.zeros((window.rows, window.columns), RAW_CELL_DTYPE)
    for key, in_window, in_tile in window.tile_overlaps():
        if key in tiles:
            raw_cells[in_window] = tiles[key].view(RAW_CELL_DTYPE)[in_tile]
    return raw_cells.view(CELL_DTYPE)


def write_window(tiles: Tiles, window: Window, cells: Array) -> None:
    """Replace each existing tile in which a window's cells [rows, columns] differ from its own."""
    raw_cells = cells.view(RAW_CELL_DTYPE)
    for key, in_window, in_tile in window.tile_overlaps():
        if key not in tiles:
            continue
        raw_tile = tiles[key].view(RAW_CELL_DTYPE)
        if raw_tile[in_tile].tobytes() != raw_cells[in_window].tobytes():
            raw_tile = raw_tile.copy()
            raw_tile[in_tile] = raw_cells[in_window]
            tiles[key] = raw_tile.view(CELL_DTYPE)


def changed_keys(old: Tiles, new: Tiles) -> list[TileKey]:
    """List the tiles that were replaced, added or removed between two snapshots."""
    replaced_or_added = [key for key, tile in new.items() if old.get(key) is not tile]
    return replaced_or_added + [key for key in old if key not in new]


def _tile_range(start: int, length: int) -> range:
    """Return the indices of the tiles that a run of cells crosses, along one axis."""
    last_cell = start + length - 1
    return range(start // TILE_WIDTH, last_cell // TILE_WIDTH + 1)


def _split_at_tile_edges(start: int, length: int) -> Iterator[tuple[int, slice, slice]]:
    """Cut a run of cells into tiles. Yield each tile's index, and the slices of run and tile."""
    for index in _tile_range(start, length):
        tile_start = index * TILE_WIDTH
        low = max(start, tile_start)
        high = min(start + length, tile_start + TILE_WIDTH)
        yield index, slice(low - start, high - start), slice(low - tile_start, high - tile_start)


@njit(cache=True)
def _flag_tiles_near(
    is_near: Array, cell_indices: Array, columns: int, south: int, west: int, distances: Array
) -> None:
    """Flag the tiles that each tile's bounding box of cells touches, once grown by each distance.

    Args:
        is_near: [distances, tile rows, tile columns] The flags, which are set in place.
        cell_indices: Flat indices into a window that is `columns` wide.
        south: The window's first row, in cells from the corner of the first flag's tile.
        west: Its first column, likewise.
        distances: [distances] In cells.
    """
    no_cell = -1
    boxes = np.full((*is_near.shape[1:], 4), no_cell)  # low row, high row, low and high column
    for index in cell_indices:
        row, column = south + index // columns, west + index % columns
        box = boxes[row // TILE_WIDTH, column // TILE_WIDTH]
        if box[0] == no_cell:
            box[0], box[2] = row, column
        box[0], box[1] = min(box[0], row), max(box[1], row)
        box[2], box[3] = min(box[2], column), max(box[3], column)

    for low_row, high_row, low_column, high_column in boxes.reshape(-1, 4):
        if low_row == no_cell:
            continue
        for n, distance in enumerate(distances):
            first_row = (low_row - distance) // TILE_WIDTH
            last_row = (high_row + distance) // TILE_WIDTH
            first_column = (low_column - distance) // TILE_WIDTH
            last_column = (high_column + distance) // TILE_WIDTH
            is_near[n, first_row : last_row + 1, first_column : last_column + 1] = True
