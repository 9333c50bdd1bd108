"""Keep a comparison up to date as the map changes, by measuring again only the blocks that did.

The site is cut into square *blocks* of tiles. Each is measured with a *margin* of the ground round
it, so that change which crosses its edge is still recognised, but only its own cells are summed.

This file knows nothing of how change is detected. It asks four things of `cut_fill`: a sample of a
block's noise, one noise level from all the samples, a block's sums at that level, and the volumes
from all the sums. Only the two steps that pool are global, and they read a few numbers a block.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.formats.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.fitted_surface import to_surface
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, TileKey, Tiles, Window, changed_keys
from mmw_radar_perception.volumes import comparison, cut_fill
from mmw_radar_perception.volumes.results import Volumes

_MARGINS_PER_BLOCK = 4  # a choice between the margins' extra work and that of a small change
_NOISE_TOLERANCE = 0.02  # a block is summed again once the noise level has moved by this share

_BlockKey = tuple[int, int]  # a block's row and column among the blocks


@dataclass(frozen=True, eq=False)
class _Block:
    """What is kept of a block in which both surfaces have ground.

    Attributes:
        overlap_m2: The area of that ground, whatever the outline.
        noise_level: That at which `sums` were found. It is None until they are.
    """

    overlap_m2: float
    misfits: comparison.HeightMisfits
    noise: cut_fill.NoiseSample
    noise_level: cut_fill.NoiseLevel | None = None
    sums: cut_fill.Sums | None = None


@dataclass(frozen=True, eq=False)
class _BlockDifference:
    """The later heights minus the earlier, on a grid that covers a block and its margin.

    Attributes:
        is_own: [rows, columns] Mask of the cells that lie in the block itself.
    """

    before_m: Array
    difference: Surface
    is_own: Array


class RunningComparison:
    """Measures cut and fill as `comparison.compare` does, at the cost of what has changed.

    A surface is given as the map's tiles of fitted heights, or is the design, which never changes.
    """

    def __init__(
        self, cell_m: float, crs: str, outline: Outline | None, design: Surface | None = None
    ) -> None:
        """Start with two empty surfaces.

        Args:
            cell_m: The width of the tiles' cells.
            design: If given, it is the later surface.
        """
        self._cell_m, self._crs = cell_m, crs
        self._outline = outline
        self._design = design
        self._design_m2 = 0.0 if design is None else comparison.known_area_m2(design)
        design_cell_m = cell_m if design is None else design.cell_m
        correlation_m = comparison.correlation_length_m(cell_m, design_cell_m, has_sigma=True)
        self._grain = correlation_m / min(cell_m, design_cell_m)
        reach_m = cut_fill.REACH_GRAINS * correlation_m
        self._margin_tiles = math.ceil(reach_m / (TILE_WIDTH * cell_m))
        self._block_tiles = _MARGINS_PER_BLOCK * self._margin_tiles

        self._before: Tiles = {}
        self._after: Tiles = {}
        self._known_cells = 0  # in both of those together
        self._blocks: dict[_BlockKey, _Block] = {}
        self._outdated: set[_BlockKey] = set()

    def update(self, before: Tiles, after: Tiles) -> Volumes:
        """Measure from one snapshot of tiles to another, which is empty if there is a design.

        Raises:
            InputError: As for `comparison.compare`.
        """
        design_crs = self._crs if self._design is None else self._design.crs
        comparison.check_crs_agree(self._crs, design_crs, self._outline)
        self._note_changes(self._before, before)
        self._note_changes(self._after, after)
        self._before, self._after = before, after

        differences = {key: self._sample_block(key) for key in self._outdated}
        self._outdated.clear()
        comparison.check_heights([block.misfits for block in self._blocks.values()])
        noise_level = cut_fill.pool_noise([block.noise for block in self._blocks.values()])
        for key, block in self._blocks.items():
            if not (
                block.noise_level and block.noise_level.is_close(noise_level, _NOISE_TOLERANCE)
            ):
                sums = self._sum_block(
                    differences.pop(key, None) or self._subtract(key), noise_level
                )
                self._blocks[key] = replace(block, noise_level=noise_level, sums=sums)

        all_sums = [block.sums for block in self._blocks.values() if block.sums is not None]
        volumes = cut_fill.pool_sums(all_sums, self._whole_m2())
        if self._outline is not None and not volumes.compared_m2:
            raise comparison.outline_error(self._outline)
        return volumes

    def _note_changes(self, old: Tiles, new: Tiles) -> None:
        """Mark the blocks that a changed tile lies in or beside, and count the known cells."""
        margin, width = self._margin_tiles, self._block_tiles
        for key in changed_keys(old, new):
            self._known_cells += _count_known(new, key) - _count_known(old, key)
            rows, columns = ({(n - margin) // width, (n + margin) // width} for n in key)
            self._outdated.update((row, column) for row in rows for column in columns)

    def _sample_block(self, key: _BlockKey) -> _BlockDifference | None:
        """Renew all that is kept of a block but its sums. Forget it if nothing there compares."""
        self._blocks.pop(key, None)
        part = self._subtract(key)
        if part is None:
            return None
        change_m = part.difference.height_m
        compared = part.is_own & np.isfinite(change_m)
        before_m = part.before_m[compared]
        self._blocks[key] = _Block(
            overlap_m2=len(before_m) * part.difference.cell_m**2,
            misfits=comparison.HeightMisfits.of(before_m, before_m + change_m[compared]),
            noise=cut_fill.sample_noise(part.difference, part.is_own, self._grain),
        )
        return part

    def _sum_block(
        self, part: _BlockDifference | None, noise_level: cut_fill.NoiseLevel
    ) -> cut_fill.Sums:
        assert part is not None  # a block is kept only while it has a difference
        share = comparison.counted_fraction(self._outline, part.difference)
        sums, _ = cut_fill.sum_change(part.difference, share, part.is_own, self._grain, noise_level)
        return sums

    def _subtract(self, key: _BlockKey) -> _BlockDifference | None:
        """Subtract the surfaces round a block, or return None if they do not overlap there."""
        width = self._block_tiles * TILE_WIDTH
        window = Window(key[0] * width, key[1] * width, width, width)
        if not any(_count_known(self._before, own) for own in window.tile_keys()):
            return None
        keys = window.padded(self._margin_tiles * TILE_WIDTH).tile_keys()
        before = self._join(self._before, keys)
        after = self._join(self._after, keys) if self._design is None else self._design_at(before)
        if after is None or not comparison.do_overlap(before, after):
            return None
        before_m, difference = comparison.subtract(before, after, self._crs)

        column, row = (np.floor(place_m / self._cell_m) for place_m in difference.centres())
        is_own = (row // width == key[0]) & (column // width == key[1])
        return _BlockDifference(before_m, difference, is_own)

    def _join(self, tiles: Tiles, keys: list[TileKey]) -> Surface:
        chosen = {key: tiles[key] for key in keys if key in tiles}
        return to_surface(chosen, self._cell_m, self._crs)

    def _design_at(self, other: Surface) -> Surface | None:
        """Cut out the part of the design that is needed to sample it all over another surface."""
        design = self._design
        if design is None or not comparison.do_overlap(design, other):
            return None
        west_m, south_m, east_m, north_m = other.bounds
        rows = _cells_between(design.north_m - north_m, design.north_m - south_m, design.cell_m)
        columns = _cells_between(west_m - design.west_m, east_m - design.west_m, design.cell_m)
        return replace(
            design,
            height_m=design.height_m[rows, columns],
            west_m=design.west_m + columns.start * design.cell_m,
            north_m=design.north_m - rows.start * design.cell_m,
            layers={name: layer[rows, columns] for name, layer in design.layers.items()},
        )

    def _whole_m2(self) -> float:
        """Return the outline's area, or else that of all the ground that either surface covers."""
        if self._outline is not None:
            return self._outline.area_m2
        overlap_m2 = sum(block.overlap_m2 for block in self._blocks.values())
        return self._known_cells * self._cell_m**2 + self._design_m2 - overlap_m2


def _count_known(tiles: Tiles, key: TileKey) -> int:
    return int(np.isfinite(tiles[key]["height_m"]).sum()) if key in tiles else 0


def _cells_between(start_m: float, stop_m: float, cell_m: float) -> slice:
    """Select the cells between two distances from a grid's edge, and one more at each end."""
    return slice(max(math.floor(start_m / cell_m) - 1, 0), math.ceil(stop_m / cell_m) + 1)
