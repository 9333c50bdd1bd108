"""From cells to heights: which are known, and to what sigma.

Where the footprint spans many cells, the surface is fitted on a coarser grid of nodes and then
interpolated. A block is 24 × 24 nodes: one tile under a boom, and many on a far wall.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError

from mmw_radar_core.arrays import Array
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.terrain.beam import Beam, directions_of
from mmw_radar_perception.terrain.cells import clear
from mmw_radar_perception.terrain.fit import fit_surface
from mmw_radar_perception.terrain.objects import standing
from mmw_radar_perception.terrain.scales import Scales
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.sigma import (
    map_variance,
    oblique_variance,
    pose_variance,
    rim_share,
)
from mmw_radar_perception.terrain.tiles import TILE, Key, Occupied, Window

HEIGHT = np.dtype([("height_m", "<f4"), ("sigma_m", "<f4"), ("seen_s", "<f8")])
UNKNOWN = np.array((np.nan, np.nan, np.nan), HEIGHT)
MARGIN = 8  # cells beyond a tile that shape it, unless its block names more
_METHOD = 2  # raise it when the fit changes, so that saved maps are fitted again

# The cells across a node and the nodes of margin that are tried, in turn.
_GRIDS = ((1, MARGIN), *((stride, TILE) for stride in (1, 2, 4, 8, 16, 32)))
_MOST_NODES_A_BEAM = 5.0  # across the footprint; finer nodes would only follow the speckle
_LEAST_OVERLAP_M, _LEAST_OVERLAP = 5.0, 4  # of a fit past its block, so that blocks meet smoothly
_LEAST_SHADOW_M = 5.0  # a narrower gap makes no rim
_INSIDE_RIM = 0.1
_MOST_LEEWAY = 3.0  # on the sigma limit, reached on a slope of 55°


@dataclass(frozen=True, eq=False)
class Block:
    window: Window
    margin: int  # cells beyond the window that shaped it
    heights: Array  # of the window's cells

    def tile(self, key: Key) -> Array:
        row, column = key[0] * TILE - self.window.south, key[1] * TILE - self.window.west
        return self.heights[row : row + TILE, column : column + TILE].copy()


@dataclass(frozen=True, eq=False)
class _Grids:
    height_m: Array
    sigma_m: Array
    share_of_limit: Array  # the map's own sigma, without the poses', over its limit


Tried = dict[tuple[Window, int], Block | None]


@dataclass(frozen=True)
class Estimator:
    settings: Terrain
    pose: PoseSettings
    beam: Beam

    @property
    def scales(self) -> Scales:
        return Scales(self.settings, self.beam)

    @property
    def signature(self) -> str:
        """Equal for estimators that fit the same heights."""
        terrain, pose = self.settings, self.pose
        values = terrain.max_sigma_m, terrain.fill_m, pose.position_sigma_m, pose.angle_sigma_deg
        return repr((_METHOD, *values, self.beam.sigma_rad))

    def block_of(self, key: Key, tiles: dict[Key, Array], tried: Tried) -> Block:
        """The block that holds a tile, on the finest grid that suits the echoes round it.

        `tried` collects the blocks that tiles share. It is valid until the cells change.
        """
        for stride, margin in _GRIDS:
            size = stride * TILE
            window = Window(key[0] // stride * size, key[1] // stride * size, size, size)
            if (window, margin) in tried:
                block = tried[window, margin]
            else:
                block = self._try_grid(tiles, window, stride, margin)
            if stride > 1:
                tried[window, margin] = block
            if block:
                return block
        return Block(window, stride * margin, np.broadcast_to(UNKNOWN, (size, size)))

    def _try_grid(
        self, tiles: dict[Key, Array], window: Window, stride: int, margin: int
    ) -> Block | None:
        """The block, or None if this grid has no echo, or is too fine or too small for them."""
        around, node_m = window.padded(stride * margin), stride * self.settings.cell_m
        occupied = Occupied.within(tiles, around)
        if len(occupied) == 0:
            return None
        nodes = occupied.merged(around, stride)
        fill_m = self.scales.fill_m(nodes, node_m)
        footprint_m = self.beam.width_rad * float(np.median(occupied.cells["range_m"]))
        suits = fill_m <= margin * node_m and footprint_m <= _MOST_NODES_A_BEAM * node_m
        if footprint_m and not suits and (stride, margin) != _GRIDS[-1]:
            return None
        if footprint_m:
            fill_m = min(fill_m, margin * node_m)  # the far side of a wider gap is out of sight

        self._clear_objects(nodes, node_m)
        seen = np.zeros((around.rows, around.columns), bool)
        rows, columns = occupied.row - around.south, occupied.column - around.west
        seen[rows, columns] = nodes["count"][rows // stride, columns // stride] > 0
        inner = (slice(stride * margin, -stride * margin),) * 2
        enclosed = _enclosed(seen, fill_m / self.settings.cell_m)[inner]
        heights = np.full(enclosed.shape, UNKNOWN)
        if enclosed.any():
            heights[enclosed] = self._fit(enclosed, nodes, stride, fill_m)
        return Block(window, stride * margin, heights)

    def _clear_objects(self, nodes: Array, node_m: float) -> None:
        overhead = self.beam.is_overhead(nodes["range_m"], directions_of(nodes))
        overhead &= nodes["range_m"] > 0
        if overhead.any():
            clear(nodes, standing(nodes, node_m) & overhead, 0.0)

    def _fit(self, enclosed: Array, nodes: Array, stride: int, fill_m: float) -> Array:
        """The heights of a block's enclosed cells, in their order. Uncertain ones are unknown."""
        node_m, margin = stride * self.settings.cell_m, (len(nodes) - TILE) // 2
        seen = nodes["count"] > 0
        gap_m, indices = ndimage.distance_transform_edt(~seen, node_m, return_indices=True)
        nearest = nodes[tuple(indices)]
        beam_m = self.beam.sigma_rad * nearest["range_m"]
        covered = _enclosed(seen, max(fill_m, _LEAST_SHADOW_M) / node_m)
        rim = rim_share(covered, node_m, float(np.median(beam_m[seen])))

        at = (np.array(np.nonzero(enclosed)) + 0.5) / stride - 0.5 + margin  # among the nodes
        overlap = max(round(max(fill_m, _LEAST_OVERLAP_M) / node_m), _LEAST_OVERLAP)
        south, west = np.maximum(np.rint(at.min(axis=1)).astype(int) - overlap, 0)
        north, east = np.rint(at.max(axis=1)).astype(int) + overlap + 1
        part = slice(south, north), slice(west, east)
        at -= [[south], [west]]
        grids = self._fit_nodes(nodes[part], nearest[part], gap_m[part], rim[part], node_m, fill_m)

        def on_cells(values: Array, order: int = 1) -> Array:
            return ndimage.map_coordinates(values, at, order=order, mode="nearest")

        found = np.empty(at.shape[1], HEIGHT)
        found["height_m"], found["sigma_m"] = on_cells(grids.height_m), on_cells(grids.sigma_m)
        found["seen_s"] = on_cells(nearest["seen_s"][part], order=0)
        found[on_cells(grids.share_of_limit) > 1] = UNKNOWN
        return found

    def _fit_nodes(
        self, nodes: Array, nearest: Array, gap_m: Array, rim: Array, node_m: float, fill_m: float
    ) -> _Grids:
        """`nearest` is the nearest node that holds an echo, and `gap_m` is how far that is."""
        fit = fit_surface(nodes, node_m, self.beam.sigma_rad)
        beam_m = self.beam.sigma_rad * nearest["range_m"]
        height_m, variance = fit.height_m, map_variance(fit, beam_m, gap_m, rim, node_m)
        oblique = ~self.beam.is_overhead(nearest["range_m"], directions_of(nearest))
        if oblique.any():
            height_m = np.where(oblique, _bridged(height_m, nodes["count"] > 0), height_m)
            variance += oblique * oblique_variance(fit, beam_m, gap_m, node_m)

        # A slope is harder to know, but at the rim it may be a false one.
        leeway = np.where(rim < _INSIDE_RIM, np.minimum(fit.tilt, _MOST_LEEWAY), 1)
        share_of_limit = np.sqrt(variance) / (self.scales.sigma_limit_m(nearest, fill_m) * leeway)
        share_of_limit[nearest["range_m"] == 0] = 0  # a survey is taken as it is
        sigma_m = np.sqrt(variance + pose_variance(fit, nearest, self.pose))
        return _Grids(height_m, sigma_m, share_of_limit)


def _bridged(height_m: Array, seen: Array) -> Array:
    """The heights, with those between echoes taken from a TIN of the nodes that were seen.

    A spline would carry the slope of a face on into the unseen bench behind it, as a hump.
    """
    try:
        tin = LinearNDInterpolator(np.argwhere(seen), height_m[seen])
    except QhullError:  # they lie on one line
        return height_m
    linear_m = tin(*np.indices(seen.shape))
    return np.where(np.isnan(linear_m), height_m, linear_m)


def _enclosed(seen: Array, width: float) -> Array:
    """Cells with an echo, and gaps between them up to this many cells wide: a closing by a disc.

    Nothing is extrapolated.
    """
    radius = width / 2 + 1e-6
    if not seen.any():
        return seen
    reach = math.ceil(radius) + 1
    rows, columns = (np.flatnonzero(seen.any(axis=axis)) for axis in (1, 0))
    near = tuple(slice(max(at[0] - reach, 0), at[-1] + reach + 1) for at in (rows, columns))
    covered = ndimage.distance_transform_edt(~seen[near]) <= radius
    enclosed = np.zeros(seen.shape, bool)
    enclosed[near] = covered.all() or ndimage.distance_transform_edt(covered) > radius
    return enclosed
