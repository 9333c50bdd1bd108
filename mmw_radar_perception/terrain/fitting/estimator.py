"""Estimation of the heights and sigmas of the map's cells, one block at a time.

The surface is fitted on a grid of *nodes*, and then interpolated to the cells. Under a boom a node
is one cell. Where the beam's footprint spans many cells, a node is a square of cells, *stride*
cells wide. A *block* is 24 × 24 nodes: one tile of the map under a boom, and many on a far wall. It
is fitted together with a margin of the nodes round it, so that neighbouring blocks meet smoothly.

Grids are [rows, columns], from the south-west. Cells and nodes are records of `cells.CELL_DTYPE`:
the mean of their echoes. The *footprint* is the beamwidth times the range. A ray is *overhead* if
it points steeply down from close by, and otherwise *oblique*. A *survey* has no rays, and range 0.
A *tile* is a square of `TILE_WIDTH` (24) cells a side, and a *window* any rectangle of cells.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.terrain.beam import Beam
from mmw_radar_perception.terrain.cells import mean_rays
from mmw_radar_perception.terrain.fitting import gaps, uncertainty
from mmw_radar_perception.terrain.fitting.spline import fit_spline
from mmw_radar_perception.terrain.fitting.uncertainty import Coverage
from mmw_radar_perception.terrain.occupied_cells import OccupiedCells
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, TileKey, Tiles, Window

# The estimate for one cell, as saved maps hold it. `seen_s` is the time of the nearest echo.
# `sigma_m` is the whole error, and `pose_sigma_m` the part of it that wrong poses cause.
HEIGHT_DTYPE = np.dtype(
    [("height_m", "<f4"), ("sigma_m", "<f4"), ("seen_s", "<f8"), ("pose_sigma_m", "<f4")]
)
_UNKNOWN = np.full((), np.nan, HEIGHT_DTYPE)
_METHOD_VERSION = 3  # raise it when the fit changes, so that saved maps are fitted again

# The values below are empirical, chosen on simulated scans.
MIN_MARGIN_CELLS = 8  # the margin of a block on the finest grid, which suits a boom
_MAX_NODES_PER_FOOTPRINT = 5.0  # finer nodes would only follow the speckle
_MIN_OVERLAP_M = 5.0  # the spline extends at least this far past the cells that are wanted,
_MIN_OVERLAP_NODES = 4  # and at least this many nodes


class _NodeGrid(NamedTuple):
    """A choice of the cells across a node, and of the nodes across a block's margin."""

    stride: int
    margin_nodes: int

    @property
    def margin_cells(self) -> int:
        return self.stride * self.margin_nodes

    def block_window(self, key: TileKey) -> Window:
        """Return the cells of the block that holds a tile."""
        row, column = key
        width = self.stride * TILE_WIDTH
        block_row, block_column = row // self.stride, column // self.stride  # `stride` tiles each
        return Window(block_row * width, block_column * width, width, width)  # corner, then size


# In the order in which they are tried: from the finest and cheapest to the coarsest.
_NODE_GRIDS = (
    _NodeGrid(1, MIN_MARGIN_CELLS),
    *(_NodeGrid(stride, TILE_WIDTH) for stride in (1, 2, 4, 8, 16, 32)),
)


@dataclass(frozen=True, eq=False)
class Block:
    """The fitted heights of a square of whole tiles.

    Attributes:
        window: Its cells.
        margin_cells: How far outside the window the cells that it depends on can lie.
        heights: [rows, columns] A record of `HEIGHT_DTYPE` for each cell; NaN if it is unknown.
    """

    window: Window
    margin_cells: int
    heights: Array

    def tile(self, key: TileKey) -> Array:
        """Return a copy of the heights of one of its tiles."""
        return self.heights[self.window.tile_region(key)].copy()


# The outcome for each block of several tiles that has been tried: None if its grid did not suit.
SharedBlocks = dict[Window, Block | None]


@dataclass(frozen=True, eq=False)
class _NodeEstimates:
    """What the fit gives at each node [rows, columns].

    Attributes:
        pose_sigma_m: The poses' part of `sigma_m`.
        share_of_limit: The sigma, without that part, divided by the most that is accepted.
    """

    height_m: Array
    sigma_m: Array
    pose_sigma_m: Array
    share_of_limit: Array


@dataclass(frozen=True)
class HeightEstimator:
    """Fits blocks of heights to the map's cells. It keeps no state but its settings."""

    settings: Terrain
    pose: PoseSettings
    beam: Beam

    @property
    def signature(self) -> str:
        """A text that is equal for estimators that fit the same heights to the same cells."""
        terrain, pose = self.settings, self.pose
        values = terrain.max_sigma_m, terrain.fill_m, pose.position_sigma_m, pose.angle_sigma_deg
        return repr((_METHOD_VERSION, *values, self.beam.sigma_rad))

    def fit_block(self, key: TileKey, tiles: Tiles, shared: SharedBlocks) -> Block:
        """Fit the block that holds a tile, on the finest grid that suits the echoes round it.

        Args:
            key: The tile.
            tiles: All of the map's cells.
            shared: Blocks of several tiles are looked up here and added here, so that each is
                fitted once. It is valid only until the cells change.

        Returns:
            The block. All its heights are unknown if there is no echo near.
        """
        for grid in _NODE_GRIDS:
            window = grid.block_window(key)
            if grid.stride == 1:  # the block is this tile alone, so there is nothing to share
                block = self._try_grid(tiles, window, grid)
            elif window in shared:
                block = shared[window]
            else:
                block = shared[window] = self._try_grid(tiles, window, grid)
            if block is not None:
                return block
        unknown = np.broadcast_to(_UNKNOWN, (window.rows, window.columns))
        return Block(window, grid.margin_cells, unknown)

    def _try_grid(self, tiles: Tiles, window: Window, grid: _NodeGrid) -> Block | None:
        """Fit the block of this window on one grid.

        Returns:
            None if it and its margin have no echo, or if a coarser grid is needed: the gaps to fill
            are wider than the margin, or a footprint spans too many nodes. The coarsest grid is
            used even then.
        """
        padded = window.padded(grid.margin_cells)
        occupied = OccupiedCells.within(tiles, padded)
        if len(occupied) == 0:
            return None
        nodes = occupied.merge_to_grid(padded, grid.stride)  # as inverse-variance weighted means
        node_m = grid.stride * self.settings.cell_m

        # The widest gap to fill: as set, or from the footprint and the spacing of the echoes.
        fill_m = gaps.choose_fill_width_m(nodes, node_m, self.settings, self.beam)
        footprint_m = self.beam.width_rad * float(np.median(occupied.cells["range_m"]))
        if footprint_m > 0:  # a survey has no footprint, and any grid suits it
            margin_m = grid.margin_nodes * node_m
            suits = fill_m <= margin_m and footprint_m <= _MAX_NODES_PER_FOOTPRINT * node_m
            if not suits and grid != _NODE_GRIDS[-1]:
                return None
            fill_m = min(fill_m, margin_m)  # the far side of a wider gap is outside the margin

        seen = _cells_with_echoes(occupied, padded)
        covered = gaps.close_gaps(seen, fill_m / self.settings.cell_m)  # closing; a disc's diameter
        without_margin = slice(grid.margin_cells, -grid.margin_cells)
        wanted = covered[without_margin, without_margin]

        heights = np.full(wanted.shape, _UNKNOWN)
        if wanted.any():
            heights[wanted] = self._estimate_cells(wanted, nodes, grid, fill_m)
        return Block(window, grid.margin_cells, heights)

    def _estimate_cells(self, wanted: Array, nodes: Array, grid: _NodeGrid, fill_m: float) -> Array:
        """Fit the nodes round the wanted cells, and interpolate them bilinearly to those cells.

        Args:
            wanted: [rows, columns] Mask of the block's cells that hold an echo or are in a gap
                that is filled.
            nodes: [node rows, node columns] The nodes of the block and its margin.
            fill_m: The widest gap that is filled.

        Returns:
            A record of `HEIGHT_DTYPE` for each wanted cell, which is NaN if it is too uncertain.
        """
        node_m = grid.stride * self.settings.cell_m
        # Both are [2, wanted]: rows, then columns. The first counts cells from the block's corner.
        # The second indexes `nodes`, so it counts from the centre of the margin's first node.
        cell_centres = np.array(np.nonzero(wanted)) + 0.5
        coordinates = cell_centres / grid.stride - 0.5 + grid.margin_nodes

        # Only the nodes within `overlap` of the wanted cells' bounding box are fitted. The + 1
        # makes an exclusive end.
        overlap = max(round(max(fill_m, _MIN_OVERLAP_M) / node_m), _MIN_OVERLAP_NODES)
        south, west = np.maximum(np.rint(coordinates.min(axis=1)).astype(int) - overlap, 0)
        north, east = np.rint(coordinates.max(axis=1)).astype(int) + overlap + 1
        region = slice(south, north), slice(west, east)
        coordinates -= [[south], [west]]

        # For each node: its nearest echo, the distance to that, and how near the echoes' edge is.
        coverage = Coverage.of(nodes, node_m, fill_m, self.beam).cropped(region)
        estimates = self._estimate_nodes(nodes[region], coverage, node_m, fill_m)

        def interpolate(values: Array, order: int = 1) -> Array:
            """Sample nodes at the wanted cells: bilinearly, or with order 0 the nearest node."""
            return ndimage.map_coordinates(values, coordinates, order=order, mode="nearest")

        heights = np.empty(coordinates.shape[1], HEIGHT_DTYPE)
        heights["height_m"] = interpolate(estimates.height_m)
        heights["sigma_m"] = interpolate(estimates.sigma_m)
        heights["pose_sigma_m"] = interpolate(estimates.pose_sigma_m)
        heights["seen_s"] = interpolate(coverage.nearest["seen_s"], order=0)
        heights[interpolate(estimates.share_of_limit) > 1] = _UNKNOWN
        return heights

    def _estimate_nodes(
        self, nodes: Array, coverage: Coverage, node_m: float, fill_m: float
    ) -> _NodeEstimates:
        """Fit a robust thin-plate spline to nodes [rows, columns], and sum its error budget.

        Between oblique echoes, the spline is replaced by flat triangles (Delaunay) that join them.
        """
        fit = fit_spline(nodes, node_m, self.beam.sigma_rad)
        height_m = fit.height_m
        variance_m2 = uncertainty.surface_variance(fit, coverage, node_m)

        nearest = coverage.nearest
        oblique = ~self.beam.is_overhead(nearest["range_m"], mean_rays(nearest))
        if oblique.any():
            bridged_m = gaps.bridge_with_tin(height_m, nodes["count"] > 0)
            height_m = np.where(oblique, bridged_m, height_m)
            variance_m2 += np.where(oblique, uncertainty.oblique_variance(fit, coverage, node_m), 0)

        limit_m = uncertainty.sigma_limit_m(fit, coverage, fill_m, self.settings, self.beam)
        share_of_limit = np.sqrt(variance_m2) / limit_m
        share_of_limit[nearest["range_m"] == 0] = 0  # a survey is accepted as it is
        pose_m2 = uncertainty.pose_variance(fit, coverage, node_m, self.pose)
        sigma_m = np.sqrt(variance_m2 + pose_m2)
        return _NodeEstimates(height_m, sigma_m, np.sqrt(pose_m2), share_of_limit)


def _cells_with_echoes(occupied: OccupiedCells, window: Window) -> Array:
    """Return the mask of a window's occupied cells."""
    seen = np.zeros((window.rows, window.columns), bool)
    seen[occupied.row - window.south, occupied.column - window.west] = True
    return seen
