"""Subtract two surfaces on one grid, strip by strip. The result is known as a DEM of difference.

The subtraction is done on the finer surface's *cells*. Change is then looked for in square *blocks*
of them, as wide as the coarser surface's cells: smaller ones would hold no further evidence. On a
large grid the blocks are wider still, which bounds the time and memory of all that follows.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array, strips
from mmw_radar_core.errors import InputError
from mmw_radar_perception.geometry.surface import MAX_CELLS, Surface

_MAX_BLOCKS = 1 << 20
# A radar map's errors are alike over at least this length, however small its cells. Empirical.
_RADAR_RESOLUTION_M = 1.0
# Noise makes at least this many small peaks and pits, and a design fewer. Empirical.
_NOISY_EXTREMES, _SMALL_EXTREME_M = 20, 1.0
_ROUNDING_M = 6e-4  # of a difference of float32 heights up to 4,000 m
# Keeps an edge that lies on a grid line, but for rounding, from adding a row or a column.
_ROUNDING_CELLS = 1e-6


@dataclass(frozen=True, eq=False)
class Difference:
    """The later heights minus the earlier. The arrays are means over blocks, NaN where unknown.

    Attributes:
        cells: The differences themselves, as float32.
        block_cells: The width of a block, in cells. The first block starts at the first cell.
        resolution_m: The width of the coarser surface's cells, or of what a radar resolves.
        is_interpolated: Whether the two surfaces' grids differ.
        before_m: The earlier heights.
        change_m: The differences.
        stated_noise_m: Their sigma as the surfaces state it, without the poses' part, or None.
        pose_sigma_m: The part that wrong poses cause, which is zero if none is stated.
    """

    cells: Surface
    block_cells: int
    resolution_m: float
    is_interpolated: bool
    before_m: Array
    change_m: Array
    stated_noise_m: Array | None
    pose_sigma_m: Array

    @property
    def block_m(self) -> float:
        """The width of a block."""
        return self.block_cells * self.cells.cell_m

    @property
    def is_compared(self) -> Array:
        """A mask of the blocks in which both surfaces have ground."""
        return np.isfinite(self.change_m)

    @property
    def is_radar(self) -> bool:
        """Whether a surface states its sigmas, as only a radar's map does."""
        return self.stated_noise_m is not None

    @cached_property
    def is_resurveyed(self) -> Array:
        """A mask of the compared blocks, but those where the later surface copies the earlier.

        A radar's map copies its reference where it has not looked again, and a site's model is
        often renewed only in part. Exact surfaces agree exactly too, but have no noise elsewhere.
        """
        is_same = self.change_m == 0
        if self.is_radar:
            return self.is_compared & ~is_same
        is_copy = ndimage.binary_opening(is_same, np.ones((3, 3)))
        is_noisy = is_copy.any() and _count_small_extremes(self.change_m) >= _NOISY_EXTREMES
        return self.is_compared & ~(is_copy & is_noisy)

    def to_cells(self, blocks: Array) -> Array:
        """Give each cell the value of its block."""
        rows, columns = (np.arange(size) // self.block_cells for size in self.cells.height_m.shape)
        return blocks[rows][:, columns]


def subtract(before: Surface, after: Surface, shift_m: tuple[float, float] = (0, 0)) -> Difference:
    """Sample both surfaces bilinearly on the finer one's grid, where they overlap, and subtract.

    The layers `sigma_m` and `pose_sigma_m` are sampled likewise, and added in quadrature.

    Args:
        shift_m: How far east and north `after` lies from `before`. It is moved back by this.

    Raises:
        InputError: The surfaces do not overlap, or the grid is too large.
    """
    after = replace(after, west_m=after.west_m - shift_m[0], north_m=after.north_m - shift_m[1])
    grid = _make_overlap_grid(before, after)
    is_stated = "sigma_m" in before.layers or "sigma_m" in after.layers
    resolution_m = find_resolution_m(before.cell_m, after.cell_m, is_stated)
    block_cells = max(
        math.floor(resolution_m / grid.cell_m + _ROUNDING_CELLS),
        math.ceil(math.sqrt(grid.height_m.size / _MAX_BLOCKS)),
    )

    cells_m = np.empty(grid.height_m.shape, np.float32)
    means = []
    for rows in strips(cells_m.shape, block_cells):
        strip = grid.window(rows, slice(None))
        before_m = _resample(before, strip)
        change_m = cells_m[rows] = _resample(after, strip) - before_m
        values = [before_m, change_m]
        if is_stated:
            values += [_variance_m2(before, after, strip, n) for n in ("sigma_m", "pose_sigma_m")]
        means.append([block_means(each, np.isfinite(change_m), block_cells) for each in values])

    before_m, change_m, *variances_m2 = np.concatenate(means, axis=1)
    stated_noise_m, pose_sigma_m = None, np.zeros(change_m.shape)
    if is_stated:
        total_m2, pose_m2 = np.nan_to_num(variances_m2)
        stated_noise_m, pose_sigma_m = np.sqrt([np.maximum(total_m2 - pose_m2, 0), pose_m2])
    return Difference(
        cells=replace(grid, height_m=cells_m),
        block_cells=block_cells,
        resolution_m=resolution_m,
        is_interpolated=not (_is_on_grid(before, grid) and _is_on_grid(after, grid)),
        before_m=before_m,
        change_m=change_m,
        stated_noise_m=stated_noise_m,
        pose_sigma_m=pose_sigma_m,
    )


def find_resolution_m(first_cell_m: float, second_cell_m: float, is_radar: bool) -> float:
    """Return the width of the finest detail that two surfaces both show."""
    return max(first_cell_m, second_cell_m, _RADAR_RESOLUTION_M if is_radar else 0.0)


def block_sums(values: Array, width: int) -> Array:
    """Sum a grid over square blocks, of which those at its far edges may be incomplete."""
    values = values.astype(np.float64, copy=False)
    if width > 1:
        for axis in (0, 1):
            values = np.add.reduceat(values, np.arange(0, values.shape[axis], width), axis)
    return values


def block_means(values: Array, is_used: Array, width: int) -> Array:
    """Average the cells of a mask over square blocks. A block that has none is NaN."""
    counts = block_sums(is_used, width)
    return block_sums(np.where(is_used, values, 0), width) / np.where(counts, counts, np.nan)


def do_overlap(first: Surface, second: Surface) -> bool:
    """Tell whether two grids have any area in common."""
    west_m, south_m, east_m, north_m = _overlap_bounds(first, second)
    return west_m < east_m and south_m < north_m


def describe_bounds(bounds: tuple[float, float, float, float]) -> str:
    """Word a rectangle's west, south, east and north edges for a message."""
    west, south, east, north = bounds
    return f"x {west:.0f} to {east:.0f}, y {south:.0f} to {north:.0f}"


def _count_small_extremes(change_m: Array) -> int:
    """Count the blocks near zero that are higher, or lower, than their four neighbours."""
    middle_m = change_m[1:-1, 1:-1]
    beside_m = change_m[:-2, 1:-1], change_m[2:, 1:-1], change_m[1:-1, :-2], change_m[1:-1, 2:]
    prominence_m = np.maximum(middle_m - np.max(beside_m, 0), np.min(beside_m, 0) - middle_m)
    return int(np.sum((prominence_m > _ROUNDING_M) & (np.abs(middle_m) <= _SMALL_EXTREME_M)))


def _make_overlap_grid(before: Surface, after: Surface) -> Surface:
    """Make an empty grid over the surfaces' overlap, whose cells are those of the finer one."""
    if not do_overlap(before, after):
        raise InputError(
            f"the surfaces do not overlap ({describe_bounds(before.bounds)}; "
            f"{describe_bounds(after.bounds)}); check their coordinate systems and units"
        )

    west_m, south_m, east_m, north_m = _overlap_bounds(before, after)
    finer = after if after.cell_m <= before.cell_m else before
    cell_m = finer.cell_m
    # Move the overlap's edges outwards on to the finer surface's grid lines.
    first_column = math.floor((west_m - finer.west_m) / cell_m + _ROUNDING_CELLS)
    first_row = math.floor((finer.north_m - north_m) / cell_m + _ROUNDING_CELLS)
    west_m = finer.west_m + first_column * cell_m
    north_m = finer.north_m - first_row * cell_m
    rows = max(math.ceil((north_m - south_m) / cell_m - _ROUNDING_CELLS), 1)
    columns = max(math.ceil((east_m - west_m) / cell_m - _ROUNDING_CELLS), 1)
    if rows * columns > MAX_CELLS:
        raise InputError(f"the overlap has over {MAX_CELLS} cells; use larger cells")
    nothing = np.broadcast_to(np.nan, (rows, columns))
    return Surface(nothing, west_m, north_m, cell_m, before.crs or after.crs)


def _overlap_bounds(first: Surface, second: Surface) -> tuple[float, float, float, float]:
    west_m, south_m = np.maximum(first.bounds[:2], second.bounds[:2]).tolist()
    east_m, north_m = np.minimum(first.bounds[2:], second.bounds[2:]).tolist()
    return west_m, south_m, east_m, north_m


def _variance_m2(before: Surface, after: Surface, grid: Surface, layer: str) -> Array:
    """Sum the squares of a layer of sigmas, over those of the surfaces that have it."""
    squares = (
        _resample(each, grid, layer) ** 2 for each in (before, after) if layer in each.layers
    )
    return sum(squares, np.zeros(grid.height_m.shape))


def _corner_cells(surface: Surface, grid: Surface) -> Array:
    """Return the row and column of a grid's north-west corner, from a surface's."""
    return np.array([surface.north_m - grid.north_m, grid.west_m - surface.west_m]) / grid.cell_m


def _is_on_grid(surface: Surface, grid: Surface) -> bool:
    """Tell whether the centres of their cells coincide."""
    corner = _corner_cells(surface, grid)
    return surface.cell_m == grid.cell_m and np.abs(corner - corner.round()).max() < _ROUNDING_CELLS


def _resample(surface: Surface, grid: Surface, layer: str = "") -> Array:
    """Sample a surface's heights, or a layer, at the centres of a grid that lies within it."""
    if not _is_on_grid(surface, grid):
        return surface.sample(*grid.centres(), layer)
    row, column = _corner_cells(surface, grid).round().astype(int)
    rows, columns = grid.height_m.shape
    values = surface.layers[layer] if layer else surface.height_m
    values = values[row : row + rows, column : column + columns].astype(np.float64)
    return np.where(np.isfinite(values), values, np.nan)
