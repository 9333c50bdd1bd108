"""The cells of a surface that lie under one stockpile's outline, and how well they measure it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.volumes.piles.toe import Toe, group_means, interpolate_tin, robust_sigma

# Of a larger window, every second or third cell is taken. The volume changes by parts in a million.
MAX_WINDOW_CELLS = 2_000_000
_REPOSE_SLOPE = 0.75  # loose rock stands at up to about 37°
_RADAR_CORRELATION_M = 1.0  # a map's stated errors are alike over at least this. Empirical.


@dataclass(frozen=True, eq=False)
class PileCells:
    """A window of a surface round one outline.

    Attributes:
        window: The surface there. It is unknown where it reaches beyond the whole one's edge.
        fraction: [rows, columns] the share of each cell that lies inside the outline.
    """

    window: Surface
    fraction: Array

    @classmethod
    def under(cls, outline: Outline, surface: Surface) -> "PileCells":
        """Cut out the window, without touching the rest of the surface."""
        west_m, south_m, east_m, north_m = outline.bounds
        cell_m = surface.cell_m
        cells = (east_m - west_m) * (north_m - south_m) / cell_m**2
        stride = math.ceil(math.sqrt(cells / MAX_WINDOW_CELLS))

        def span(low_m: float, high_m: float) -> Array:
            first, last = math.floor(low_m / cell_m), math.floor(high_m / cell_m)
            return np.arange(first - stride, last + 2 * stride, stride)

        rows = span(surface.north_m - north_m, surface.north_m - south_m)
        columns = span(west_m - surface.west_m, east_m - surface.west_m)
        to_corner = (1 - stride) / 2  # from a cell's own corner to that of the cell it stands for
        window = Surface(
            _take(surface.height_m, rows, columns),
            surface.west_m + (columns[0] + to_corner) * cell_m,
            surface.north_m - (rows[0] + to_corner) * cell_m,
            cell_m * stride,
            layers={name: _take(layer, rows, columns) for name, layer in surface.layers.items()},
        )
        return cls(window, outline.cell_fractions(*window.centres(), window.cell_m))

    @cached_property
    def is_inside(self) -> Array:
        """[rows, columns] whether any of a cell is inside the outline."""
        return self.fraction > 0

    @cached_property
    def xy_m(self) -> Array:
        """[cells, 2] the centres of those cells."""
        return np.column_stack([each[self.is_inside] for each in self.window.centres()])

    @cached_property
    def area_m2(self) -> Array:
        """[cells] their areas inside the outline."""
        return self.fraction[self.is_inside] * self.window.cell_m**2

    @property
    def coverage(self) -> float:
        """The share of the outline's area in which the surface has heights."""
        is_known = np.isfinite(self.window.height_m[self.is_inside])
        return float(self.area_m2[is_known].sum() / self.area_m2.sum())

    def blocks(self, count: int) -> tuple[Array, Array]:
        """Gather the cells into about so many squares: their centroids [n, 2] and shares [n]."""
        side = math.ceil(math.sqrt(len(self.area_m2) / count))
        rows, columns = np.nonzero(self.is_inside)
        block = rows // side * self.fraction.shape[1] + columns // side
        area_m2 = np.bincount(block, self.area_m2)
        return group_means(block, self.xy_m, self.area_m2), area_m2[area_m2 > 0] / area_m2.sum()

    def filled_heights(self, toe: Toe) -> Array:
        """Return the cells' heights [cells], with each gap spanned by a TIN of its rim."""
        height_m = self.window.height_m[self.is_inside]
        is_gap = np.isnan(height_m)
        if is_gap.any():
            beside_gap = ndimage.binary_dilation(self._is_gap, np.ones((3, 3)))[self.is_inside]
            rims_m = np.column_stack([self.xy_m, height_m])[beside_gap]
            height_m[is_gap] = interpolate_tin(np.vstack([rims_m, toe.xyz_m]), self.xy_m[is_gap])
        return height_m

    def gap_sigma_m3(self) -> float:
        """Estimate the error of spanning the gaps.

        At worst a gap hides a peak or a hollow whose sides stand at the angle of repose. That is
        taken as two sigmas, and separate gaps as independent.
        """
        if not self._is_gap.any():
            return 0.0
        cell_m = self.window.cell_m
        to_known_m = ndimage.distance_transform_edt(np.isnan(self.window.height_m)) * cell_m
        worst_m3 = _REPOSE_SLOPE * to_known_m[self.is_inside] * self.area_m2
        gap_numbers, _ = ndimage.label(self._is_gap & (self.fraction > 0.5))
        each_gap_m3 = np.bincount(gap_numbers[self.is_inside], worst_m3)[1:]
        return float(np.linalg.norm(each_gap_m3) / 2)

    @cached_property
    def noise_m(self) -> float:
        """The noise from cell to cell, by Immerkær's estimator, to which smooth shapes are zero."""
        height_m = np.where(self.is_inside, self.window.height_m, np.nan)
        kernel_norm = 6  # of [1, -2, 1] times its transpose
        return robust_sigma(np.diff(np.diff(height_m, 2, axis=0), 2, axis=1)) / kernel_norm

    def surface_sigma_m3(self) -> float:
        """Estimate the error that the surface's noise and its cells' size put in the volume.

        The noise is that which the heights show, or that which the surface states if it is more.
        """
        cell_m = self.window.cell_m
        noise_m3 = self.noise_m * cell_m * math.sqrt(self.area_m2.sum())
        stated_m3 = np.linalg.norm(self.layer("sigma_m") * self.area_m2)
        stated_m3 *= max(_RADAR_CORRELATION_M / cell_m, 1)
        # A cell's mean height differs from that at its centre by a 24th of the discrete Laplacian.
        curvature_m = np.nan_to_num(ndimage.laplace(self.window.height_m)[self.is_inside]) / 24
        cells_m3 = np.linalg.norm(curvature_m * self.area_m2)
        return math.hypot(max(noise_m3, float(stated_m3)), cells_m3)

    def layer(self, name: str) -> Array:
        """Return a layer's values [cells], with zero where the surface has none."""
        if name not in self.window.layers:
            return np.zeros(len(self.area_m2))
        return np.nan_to_num(self.window.layers[name][self.is_inside])

    @cached_property
    def _is_gap(self) -> Array:
        return self.is_inside & np.isnan(self.window.height_m)


def _take(grid: Array, rows: Array, columns: Array) -> Array:
    """Copy some rows and columns of a grid, with NaN for those that it lacks."""
    has_row = (rows >= 0) & (rows < grid.shape[0])
    has_column = (columns >= 0) & (columns < grid.shape[1])
    values = np.full((len(rows), len(columns)), np.nan)
    values[np.ix_(has_row, has_column)] = grid[np.ix_(rows[has_row], columns[has_column])]
    values[np.isinf(values)] = np.nan
    return values
