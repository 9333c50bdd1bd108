"""Screening of the map's cells before the fit: those on objects and in false hollows are left out.

An object that was there before the ground under it was seen has gone into the map's cells, wholly
or in part. Its other echoes, and those of one that came later, are in the *raised cells*. The two
together give the top of what stands there, on which `classification.objects` finds the objects.
Nothing is deleted, so a heap that looked steep when it was half seen comes back.

The work is done on demand, a *block* of 48 × 48 nodes at a time. A *node* is a square of cells
about 1 m wide, a *tile* a square of `TILE_WIDTH` cells, and a *window* any rectangle of cells.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.beam import Beam
from mmw_radar_perception.terrain.cells import mean_rays
from mmw_radar_perception.terrain.classification import objects
from mmw_radar_perception.terrain.classification.water import find_false_hollows
from mmw_radar_perception.terrain.occupied_cells import OccupiedCells
from mmw_radar_perception.terrain.standing_objects import StandingObject, enclose
from mmw_radar_perception.terrain.tiles import (
    TILE_WIDTH,
    TileKey,
    Tiles,
    Window,
    changed_keys,
)

_BLOCK_NODES = 2 * TILE_WIDTH
_MARGIN_NODES = TILE_WIDTH  # holds the rest of an object that lies across the block's edge
_MAX_GROUND_MISFIT_M = 0.25  # a cell in an object's fringe is ground if it lies this near the plane

BlockKey = tuple[int, int]  # a block's row and column among the blocks


@dataclass(frozen=True, eq=False)
class _Block:
    """The objects whose centres lie in a block, and for its tiles, the masks of screened cells."""

    objects: list[StandingObject]
    masks: Tiles


class CellScreen:
    """Keeps what was found in each block, until the cells in it or in its margin change."""

    def __init__(self, cell_m: float, beam: Beam) -> None:
        self._cell_m, self._beam = cell_m, beam
        self._stride = objects.cells_per_node(cell_m)
        self._blocks: dict[BlockKey, _Block] = {}
        self._cells: Tiles = {}  # both as at the last `update`
        self._raised: Tiles = {}

    def reset(self, cells: Tiles) -> None:
        """Forget everything, and start from a map with these tiles."""
        self._cells, self._raised, self._blocks = dict(cells), {}, {}

    def update(self, cells: Tiles, raised: Tiles) -> list[TileKey]:
        """Catch up with the map, and return the tiles in which other cells may now be left out."""
        changed = changed_keys(self._cells, cells) + changed_keys(self._raised, raised)
        if not changed:
            return []
        self._cells, self._raised = dict(cells), dict(raised)
        altered: list[TileKey] = []
        for key in self._blocks_near(changed):
            old = self._blocks.pop(key, None)
            if old is None:  # as in a map that was loaded
                altered += self._cells.keys() & self._window(key).tile_keys()
                continue
            new = self._block(key)
            for tile in old.masks.keys() | new.masks.keys():
                if not np.array_equal(old.masks.get(tile, False), new.masks.get(tile, False)):
                    altered.append(tile)
        return altered

    def ground_cells(self, keys: Iterable[TileKey]) -> Tiles:
        """Return the map's tiles, with the screened cells emptied in and round these ones."""
        tiles = dict(self._cells)
        for block_key in self._blocks_near(keys):
            for key, mask in self._block(block_key).masks.items():
                tiles[key] = tiles[key].copy()
                tiles[key][mask] = 0
        return tiles

    def objects_on(self, keys: Iterable[TileKey]) -> list[StandingObject]:
        """List the objects in the blocks that hold these tiles."""
        tiles_per_block = _BLOCK_NODES * self._stride // TILE_WIDTH
        blocks = {(row // tiles_per_block, column // tiles_per_block) for row, column in keys}
        return [found for key in sorted(blocks) for found in self._block(key).objects]

    def _blocks_near(self, keys: Iterable[TileKey]) -> set[BlockKey]:
        """Return the blocks that hold these tiles, with their margins."""
        margin, width = (n * self._stride // TILE_WIDTH for n in (_MARGIN_NODES, _BLOCK_NODES))
        return {
            ((row + north) // width, (column + east) // width)
            for row, column in keys
            for north, east in product((-margin, margin), repeat=2)
        }

    def _window(self, key: BlockKey) -> Window:
        width = _BLOCK_NODES * self._stride
        return Window(key[0] * width, key[1] * width, width, width)

    def _block(self, key: BlockKey) -> _Block:
        if key not in self._blocks:
            self._blocks[key] = self._search(self._window(key))
        return self._blocks[key]

    def _search(self, window: Window) -> _Block:
        """Find the objects and the false hollows in a block and its margin."""
        if self._cells.keys().isdisjoint(window.tile_keys()):
            return _Block([], {})
        padded = window.padded(_MARGIN_NODES * self._stride)
        node_m = self._stride * self._cell_m
        mapped, mapped_s = self._nodes(self._cells, padded)
        if np.isnan(mapped).all():  # as on a far wall
            return _Block([], {})
        raised, raised_s = self._nodes(self._raised, padded)
        on_top = _could_stand_on(raised[..., 2], mapped[..., 2])
        top = np.where(on_top[..., None], raised, mapped)
        seen_s = np.where(on_top, raised_s, mapped_s)

        found = []
        spoilt = find_false_hollows(mapped, node_m)
        corner_m = np.array([window.west, window.south]) * self._cell_m
        for patch in objects.find_objects(top, node_m):
            misfit_m = np.abs(mapped[patch.region][..., 2] - patch.ground_m)
            spoilt[patch.region] |= patch.with_fringe & (misfit_m > _MAX_GROUND_MISFIT_M)
            box = enclose(patch, top, seen_s, node_m)
            if box and not ((box.centre_m[:2] - corner_m) // (_BLOCK_NODES * node_m)).any():
                found.append(box)

        masks = {}
        if spoilt.any():
            spoilt_cells = spoilt.repeat(self._stride, axis=0).repeat(self._stride, axis=1)
            masks = {
                key: spoilt_cells[padded.tile_region(key)].copy() for key in window.tile_keys()
            }
        return _Block(found, {k: m for k, m in masks.items() if m.any() and k in self._cells})

    def _nodes(self, tiles: Tiles, window: Window) -> tuple[Array, Array]:
        """Merge the cells that a radar saw from overhead into a window's nodes.

        Returns:
            The grid that `objects.find_objects` reads, and the time of each of its nodes.
        """
        occupied = OccupiedCells.within(tiles, window)
        cells = occupied.cells
        overhead = self._beam.is_overhead(cells["range_m"], mean_rays(cells))
        kept = np.flatnonzero(overhead & (cells["range_m"] > 0))
        rows = (occupied.row[kept] - window.south) // self._stride
        columns = (occupied.column[kept] - window.west) // self._stride
        plan_m = occupied.echo_positions() * self._cell_m
        echoes = np.column_stack([plan_m, cells["z_m"], cells["power_db"]])[kept]
        shape = window.rows // self._stride, window.columns // self._stride
        seen_s = np.zeros(shape)
        seen_s[rows, columns] = cells["seen_s"][kept]
        return objects.make_grid(echoes, rows, columns, shape), seen_s


def _could_stand_on(raised_m: Array, mapped_m: Array) -> Array:
    """Return the mask of the raised heights that lie an object's height or less over the map."""
    unmapped = np.isnan(mapped_m)
    if unmapped.all() or np.isnan(raised_m).all():
        return np.zeros(raised_m.shape, bool)
    nearest = ndimage.distance_transform_edt(unmapped, return_distances=False, return_indices=True)
    return raised_m - mapped_m[tuple(nearest)] <= objects.MAX_HEIGHT_M
