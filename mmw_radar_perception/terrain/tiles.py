"""A grid without edges: square tiles, which exist only where something was written."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array, Table
from mmw_radar_perception.terrain.cells import CELL

TILE = 24
Key = tuple[int, int]  # north, east
_RAW = np.dtype((np.void, CELL.itemsize))  # records copy far faster as plain bytes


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

    @classmethod
    def covering(cls, grid: Array, margin: int = 0) -> "Window":
        """The cells of these places [east, north], and a margin of cells."""
        west, south = (np.floor(grid.min(axis=0)).astype(int) - margin).tolist()
        east, north = (np.floor(grid.max(axis=0)).astype(int) + margin).tolist()
        return cls(south, west, north - south + 1, east - west + 1)

    def padded(self, margin: int) -> "Window":
        south, west = self.south - margin, self.west - margin
        return Window(south, west, self.rows + 2 * margin, self.columns + 2 * margin)

    def aligned(self, step: int) -> "Window":
        """Grown to the south and west, so that its corner is a multiple of `step`."""
        rows, columns = self.south % step, self.west % step
        return Window(
            self.south - rows, self.west - columns, self.rows + rows, self.columns + columns
        )

    def intersects(self, other: "Window") -> bool:
        in_rows = -other.rows < other.south - self.south < self.rows
        return in_rows and -other.columns < other.west - self.west < self.columns

    def overlaps(self) -> Iterator[tuple[Key, tuple[slice, slice], tuple[slice, slice]]]:
        """Each tile that it touches, with the shared part of the window and of the tile."""
        across = list(_spans(self.west, self.columns))
        for north, rows, tile_rows in _spans(self.south, self.rows):
            for east, columns, tile_columns in across:
                yield (north, east), (rows, columns), (tile_rows, tile_columns)

    def tiles_near(self, cells: Array, *reaches: int) -> list[list[Key]]:
        """For each reach, the tiles that near to any of these cells, given as flat indices."""
        border = max(reaches) // TILE + 1
        south, west = self.south // TILE - border, self.west // TILE - border
        shape = self.rows // TILE + 2 * border + 2, self.columns // TILE + 2 * border + 2
        near = np.zeros((len(reaches), *shape), bool)
        corner = self.south - south * TILE, self.west - west * TILE
        _mark(near, cells, self.columns, *corner, np.array(reaches))
        keys: list[list[Key]] = [[] for _ in reaches]
        for n, row, column in np.argwhere(near).tolist():
            keys[n].append((south + row, west + column))
        return keys


@njit(cache=True)
def _mark(near: Array, cells: Array, columns: int, south: int, west: int, reaches: Array) -> None:
    # In each tile, only the bounding box of its cells is grown: low and high, row and column.
    boxes = np.zeros((*near.shape[1:], 4), np.int64)
    for cell in cells:
        row, column = south + cell // columns, west + cell % columns
        box = boxes[row // TILE, column // TILE]
        box[0], box[1] = min(box[0] or row, row), max(box[1], row)
        box[2], box[3] = min(box[2] or column, column), max(box[3], column)
    for low_row, high_row, low_column, high_column in boxes.reshape(-1, 4):
        for n, reach in enumerate(reaches):
            if high_row:
                rows = slice((low_row - reach) // TILE, (high_row + reach) // TILE + 1)
                near[n, rows, (low_column - reach) // TILE : (high_column + reach) // TILE + 1] = (
                    True
                )


def _spans(start: int, length: int) -> Iterator[tuple[int, slice, slice]]:
    for index in range(start // TILE, (start + length - 1) // TILE + 1):
        low = max(start, index * TILE)
        high = min(start + length, (index + 1) * TILE)
        yield index, slice(low - start, high - start), slice(low % TILE, high - index * TILE)


def gather(tiles: dict[Key, Array], window: Window) -> Array:
    """A copy of the window, with empty cells where there is no tile."""
    out = np.zeros((window.rows, window.columns), _RAW)
    for key, here, there in window.overlaps():
        if (tile := tiles.get(key)) is not None:
            out[here] = tile.view(_RAW)[there]
    return out.view(CELL)


def scatter(tiles: dict[Key, Array], window: Window, values: Array) -> None:
    """Write the window back into those tiles that exist."""
    raw = values.view(_RAW)
    for key, here, there in window.overlaps():
        if (tile := tiles.get(key)) is not None:
            tile.view(_RAW)[there] = raw[here]


@dataclass(frozen=True, eq=False)
class Occupied(Table):
    """Copies of the cells that hold an echo, for ground where most cells hold none."""

    row: Array  # from the site's origin
    column: Array
    cells: Array

    @classmethod
    def within(cls, tiles: dict[Key, Array], window: Window) -> "Occupied":
        found = [(np.empty(0, int), np.empty(0, int), np.empty(0, _RAW))]
        for key, here, there in window.overlaps():
            tile = tiles.get(key)
            if tile is not None and (counts := tile["count"][there]).any():
                rows, columns = np.nonzero(counts)
                south, west = window.south + here[0].start, window.west + here[1].start
                found.append((south + rows, west + columns, tile.view(_RAW)[there][rows, columns]))
        row, column, cells = map(np.concatenate, zip(*found, strict=True))
        return cls(row, column, cells.view(CELL))

    def places(self) -> Array:
        """Of each cell's mean echo [east, north], in cells from the site's origin."""
        east, north = self.column + self.cells["east"], self.row + self.cells["north"]
        return np.column_stack([east, north]) + 0.5

    def merged(self, window: Window, stride: int) -> Array:
        """The window as a grid of cells `stride` times as wide, each with the means of its own."""
        shape = window.rows // stride, window.columns // stride
        row, column = (self.row - window.south) // stride, (self.column - window.west) // stride
        merged, cells = np.zeros(shape, CELL), self.cells
        if stride == 1:
            merged[row, column] = cells
            return merged

        def total(values: Array) -> Array:
            return np.bincount(row * shape[1] + column, values, merged.size).reshape(shape)

        def mean(values: Array, weights: Array) -> Array:
            return total(weights * values.astype(np.float64)) / np.maximum(total(weights), 1e-30)

        east, north = ((self.places() - [window.west, window.south]) / stride).T
        merged["weight"], merged["count"] = total(cells["weight"]), total(cells["count"])
        merged["east"] = mean(east - column - 0.5, cells["weight"])
        merged["north"] = mean(north - row - 0.5, cells["weight"])
        for name in ("z_m", "range_m", "lean_east", "lean_north"):
            merged[name] = mean(cells[name], cells["weight"])
        merged["power_db"] = mean(cells["power_db"], cells["count"])
        np.maximum.at(merged["seen_s"], (row, column), cells["seen_s"])
        return merged
