"""Keep a comparison up to date as the map changes, by measuring again only the sectors that did.

The site is cut into square *sectors* of tiles. Each is measured with a *margin* of the ground round
it, so that change which crosses its edge is still recognised, but only its own cells are summed.

The steps are those of `comparison.compare`. Only two are global, and they read a few numbers a
sector: fitting one model of the errors to all the sectors' samples, and adding up their sums.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface, known_area_m2
from mmw_radar_perception.terrain.fitted_surface import to_surface
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, TileKey, Tiles, Window, changed_keys
from mmw_radar_perception.volumes import change, comparability, cut_fill
from mmw_radar_perception.volumes.difference import (
    Difference,
    do_overlap,
    find_resolution_m,
    subtract,
)
from mmw_radar_perception.volumes.error_model import ErrorModel, ErrorSample, fit_errors
from mmw_radar_perception.volumes.regions import integrate
from mmw_radar_perception.volumes.results import Volumes
from mmw_radar_perception.volumes.sums import Sums
from mmw_radar_perception.volumes.unchanged import sample_errors

_MARGINS_PER_SECTOR = 4  # a choice between the margins' extra work and that of a small change
_ERROR_TOLERANCE = 0.03  # a sector is summed again once the errors have moved by this share

_SectorKey = tuple[int, int]  # a sector's row and column among the sectors


@dataclass(frozen=True, eq=False)
class _Sector:
    """What is kept of a sector in which both surfaces have ground.

    Attributes:
        overlap_m2: The area of that ground, whatever the outline.
        sample: What it shows of the errors. None against a design.
        errors: The model with which `sums` were found, if any.
    """

    overlap_m2: float
    misfits: comparability.HeightMisfits
    sample: ErrorSample | None
    errors: ErrorModel | None = None
    sums: Sums | None = None

    def is_summed(self, errors: ErrorModel | None) -> bool:
        """Tell whether the sums hold for this model of the errors."""
        if errors is None or self.errors is None:
            return self.sums is not None
        return self.errors.is_close(errors, _ERROR_TOLERANCE)


@dataclass(frozen=True, eq=False)
class _SectorDifference:
    """The later heights minus the earlier, on a grid that covers a sector and its margin.

    Attributes:
        is_own_cell: A mask of the cells that lie in the sector itself.
    """

    difference: Difference
    is_own_cell: Array

    @property
    def is_own_block(self) -> Array:
        """A mask of the blocks whose first cell does."""
        step = self.difference.block_cells
        return self.is_own_cell[::step, ::step]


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
            design: If given, it is the later surface, and every cell counts.
        """
        self._cell_m, self._crs = cell_m, crs
        self._outline = outline
        self._design = design
        self._design_m2 = 0.0 if design is None else known_area_m2(design)
        design_cell_m = cell_m if design is None else design.cell_m
        resolution_m = find_resolution_m(cell_m, design_cell_m, is_radar=True)
        reach_m = change.RADAR_REACH_BLOCKS * resolution_m
        self._margin_tiles = math.ceil(reach_m / (TILE_WIDTH * cell_m))
        self._sector_tiles = _MARGINS_PER_SECTOR * self._margin_tiles
        self._block_m = cell_m  # until a sector shows it

        self._before: Tiles = {}
        self._after: Tiles = {}
        self._known_cells = 0  # in both of those together
        self._sectors: dict[_SectorKey, _Sector] = {}
        self._outdated: set[_SectorKey] = set()

    def update(self, before: Tiles, after: Tiles) -> Volumes:
        """Measure from one snapshot of tiles to another, which is empty if there is a design.

        Raises:
            InputError: As for `comparison.compare`.
        """
        design_crs = self._crs if self._design is None else self._design.crs
        comparability.check_crs_agree(self._crs, design_crs, self._outline)
        self._note_changes(self._before, before)
        self._note_changes(self._after, after)
        self._before, self._after = before, after

        differences = {key: self._sample_sector(key) for key in self._outdated}
        self._outdated.clear()
        comparability.check_heights([sector.misfits for sector in self._sectors.values()])
        samples = [sector.sample for sector in self._sectors.values() if sector.sample]
        errors = fit_errors(samples, is_radar=True) if samples else None
        for key, sector in self._sectors.items():
            if not sector.is_summed(errors):
                sums = self._sum_sector(differences.pop(key, None) or self._subtract(key), errors)
                self._sectors[key] = replace(sector, errors=errors, sums=sums)

        total = Sums.of_all([sector.sums for sector in self._sectors.values() if sector.sums])
        if self._outline is not None and not total.compared_m2:
            raise comparability.outline_error(self._outline)
        return total.to_volumes(self._whole_m2(), errors, self._block_m)

    def _note_changes(self, old: Tiles, new: Tiles) -> None:
        """Mark the sectors that a changed tile lies in or beside, and count the known cells."""
        margin, width = self._margin_tiles, self._sector_tiles
        for key in changed_keys(old, new):
            self._known_cells += _count_known(new, key) - _count_known(old, key)
            rows, columns = ({(n - margin) // width, (n + margin) // width} for n in key)
            self._outdated.update((row, column) for row in rows for column in columns)

    def _sample_sector(self, key: _SectorKey) -> _SectorDifference | None:
        """Renew all that is kept of a sector but its sums. Forget it if nothing there compares."""
        self._sectors.pop(key, None)
        part = self._subtract(key)
        if part is None:
            return None
        difference, cells = part.difference, part.difference.cells
        compared_cells = np.count_nonzero(np.isfinite(cells.height_m) & part.is_own_cell)
        if not compared_cells:
            return None
        self._block_m = difference.block_m
        self._sectors[key] = _Sector(
            overlap_m2=compared_cells * cells.cell_m**2,
            misfits=comparability.HeightMisfits.of(difference, part.is_own_block),
            sample=None if self._design else sample_errors(difference, part.is_own_block),
        )
        return part

    def _sum_sector(self, part: _SectorDifference | None, errors: ErrorModel | None) -> Sums:
        assert part is not None  # a sector is kept only while it has a difference
        region = integrate(part.difference, self._outline, part.is_own_cell)
        if errors is None:
            return cut_fill.EveryCell(part.difference).sum(region)
        meter = cut_fill.SignificantChange(part.difference, errors, is_own=part.is_own_block)
        return meter.sum(region)

    def _subtract(self, key: _SectorKey) -> _SectorDifference | None:
        """Subtract the surfaces round a sector, or return None if they do not overlap there."""
        width = self._sector_tiles * TILE_WIDTH
        window = Window(key[0] * width, key[1] * width, width, width)
        if not any(_count_known(self._before, own) for own in window.tile_keys()):
            return None
        keys = window.padded(self._margin_tiles * TILE_WIDTH).tile_keys()
        before = self._join(self._before, keys)
        after = self._join(self._after, keys) if self._design is None else self._design_at(before)
        if after is None or not do_overlap(before, after):
            return None
        difference = subtract(before, after)

        column, row = (np.floor(place_m / self._cell_m) for place_m in difference.cells.centres())
        return _SectorDifference(difference, (row // width == key[0]) & (column // width == key[1]))

    def _join(self, tiles: Tiles, keys: list[TileKey]) -> Surface:
        chosen = {key: tiles[key] for key in keys if key in tiles}
        return to_surface(chosen, self._cell_m, self._crs)

    def _design_at(self, other: Surface) -> Surface | None:
        """Cut out the part of the design that is needed to sample it all over another surface."""
        design = self._design
        if design is None or not do_overlap(design, other):
            return None
        west_m, south_m, east_m, north_m = other.bounds
        rows = _cells_between(design.north_m - north_m, design.north_m - south_m, design.cell_m)
        columns = _cells_between(west_m - design.west_m, east_m - design.west_m, design.cell_m)
        return design.window(rows, columns)

    def _whole_m2(self) -> float:
        """Return the outline's area, or else that of all the ground that either surface covers."""
        if self._outline is not None:
            return self._outline.area_m2
        overlap_m2 = sum(sector.overlap_m2 for sector in self._sectors.values())
        return self._known_cells * self._cell_m**2 + self._design_m2 - overlap_m2


def _count_known(tiles: Tiles, key: TileKey) -> int:
    return int(np.isfinite(tiles[key]["height_m"]).sum()) if key in tiles else 0


def _cells_between(start_m: float, stop_m: float, cell_m: float) -> slice:
    """Select the cells between two distances from a grid's edge, and one more at each end."""
    return slice(max(math.floor(start_m / cell_m) - 1, 0), math.ceil(stop_m / cell_m) + 1)
