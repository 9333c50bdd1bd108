"""Put a grid of heights on north-up square cells in metres, in its own system or another."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_perception.formats.coordinates.choice import choose_conversion
from mmw_radar_perception.formats.coordinates.conversion import Conversion
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.geometry.surface import MAX_CELLS, Surface

_CELLS_AT_ONCE = 1 << 18
_RIM_POINTS = 33  # along each side of a grid, whose straight edges a reprojection bends
_NEGLIGIBLE_CELLS = 1e-3  # a grid whose corners would move less than this is left as it is
_LATTICE_CELLS = 16  # PROJ places every so many cells. Between them it is linear to a millimetre.
_NEARLY_SQUARE = 1.1  # the ratio of a cell's sides
_FEWEST_CELLS = 100  # across a resampled grid, whose edges move by up to half a cell
_MAX_OVERSAMPLING = 2  # long thin cells become no more than this many times as many square ones


@dataclass(frozen=True, eq=False)
class Raster:
    """Heights on cells of any shape and direction, in a file's own units.

    Attributes:
        heights: [rows, columns], NaN where unknown.
        transform: [2, 3], which takes (column, row, 1) to x and y. Whole numbers are the corners
            of cells.
        layers: More grids of the same shape, which are not converted.
    """

    heights: Array
    transform: Array
    layers: Mapping[str, Array]

    def rim(self) -> Array:
        """Return points [n, 2] round the outer edge, starting at the first cell's corner."""
        along, ones = np.linspace(0, 1, _RIM_POINTS), np.ones(_RIM_POINTS)
        unit_square = np.c_[
            np.r_[along, ones, along, 0 * ones], np.r_[0 * ones, along, ones, along]
        ]
        return self.place(unit_square * self.heights.shape[::-1])

    def box(self) -> Array:
        """Return the least and the greatest x, y and height, [2, 3]."""
        rim = self.rim()
        height_range = [extreme.reduce(self.heights, axis=None) for extreme in (np.fmin, np.fmax)]
        return np.column_stack([[rim.min(axis=0), rim.max(axis=0)], np.nan_to_num(height_range)])

    def place(self, column_row: Array) -> Array:
        """Return the x and y [n, 2] of places that are given in cells."""
        return column_row @ self.transform[:, :2].T + self.transform[:, 2]

    def locate(self, xy: Array) -> Array:
        """Return the column and the row [n, 2], with their fractions, of points."""
        return (xy - self.transform[:, 2]) @ np.linalg.inv(self.transform[:, :2]).T

    def between_nodes(self) -> "Raster":
        """Read the values as the nodes of a lattice, whose surface ends at the outermost ones.

        Each square between four nodes becomes smaller cells, by bilinear interpolation. A square
        that lacks a node is unknown.
        """
        parts = 2 * int(np.ceil(_FEWEST_CELLS / 2 / max(self.heights.shape)))
        weights = (np.arange(parts) + 0.5) / parts
        heights = self.heights
        for _ in range(2):  # along the rows, and then along the columns
            between = heights[:, :-1, None] + np.diff(heights)[:, :, None] * weights
            heights = between.reshape(len(heights), -1).T
        first_node = self.place(np.array([0.5, 0.5]))
        transform = np.column_stack([self.transform[:, :2] / parts, first_node])
        return Raster(np.ascontiguousarray(heights), transform, {})

    @classmethod
    def of(cls, surface: Surface) -> "Raster":
        cell_m = surface.cell_m
        transform = np.array([[cell_m, 0, surface.west_m], [0, -cell_m, surface.north_m]])
        return cls(surface.height_m, transform, surface.layers)


def reproject(surface: Surface, crs: str) -> Surface:
    """Return a surface in another coordinate system, on cells of about the same size.

    Heights are not changed, and a warning says so if the two name different height datums. If
    either names no system, or they agree in plan, the cells stay as they are.
    """
    if not surface.crs or not crs:
        return surface
    raster = Raster.of(surface)
    options = ReadOptions(height_unit="m", target_crs=crs)
    conversion = choose_conversion(StatedCoordinates(surface.crs, "m"), options, raster.rim())
    return to_surface(raster, conversion)


def to_surface(raster: Raster, conversion: Conversion) -> Surface:
    """Convert a grid to metres, and resample it if its cells are then not square and north-up.

    To save memory, `raster.heights` is scaled in place if its unit is not the metre.
    """
    if conversion.height_unit_m != 1:
        np.multiply(raster.heights, conversion.height_unit_m, out=raster.heights)
    if not conversion.source_crs:
        raster = _north_up(raster)
        (east_m, skew_x_m, west_m), (skew_y_m, south_m, north_m) = (
            raster.transform * conversion.plan_unit_m
        )
        misfit_m = max(abs(skew_x_m), abs(skew_y_m), abs(east_m + south_m))
        if misfit_m * max(raster.heights.shape) < _NEGLIGIBLE_CELLS * east_m:
            corner_and_cell_m = float(west_m), float(north_m), float(east_m)
            return Surface(raster.heights, *corner_and_cell_m, conversion.crs, raster.layers)
    return _resample(raster, conversion)


def _north_up(raster: Raster) -> Raster:
    """Turn and flip a grid, as views, so that its columns run most nearly east and rows south."""
    grids = {"": raster.heights, **raster.layers}
    transform = raster.transform.astype(float)
    if abs(transform[1, 0]) > abs(transform[0, 0]):
        grids = {name: grid.T for name, grid in grids.items()}
        transform = transform[:, [1, 0, 2]]
    for index, is_reversed in enumerate((transform[0, 0] < 0, transform[1, 1] > 0)):
        if is_reversed:
            axis = 1 - index  # the transform takes columns first
            grids = {name: np.flip(grid, axis) for name, grid in grids.items()}
            transform[:, 2] += transform[:, index] * grids[""].shape[axis]
            transform[:, index] *= -1
    return Raster(grids.pop(""), transform, grids)


def _resample(raster: Raster, conversion: Conversion) -> Surface:
    """Interpolate a grid at the centres of square cells that cover it."""
    rim_m = conversion.apply(raster.rim())
    cell_m = _square_cell_m(raster, conversion)
    (west_m, south_m), (east_m, north_m) = rim_m.min(axis=0), rim_m.max(axis=0)
    rows, columns = (max(round(m / cell_m), 1) for m in (north_m - south_m, east_m - west_m))
    if rows * columns > 2 * MAX_CELLS:  # a square that is turned by 45° needs twice its own area
        raise InputError(f"turned north-up it has over {2 * MAX_CELLS} cells; crop it")

    sources = {"": raster.heights, **raster.layers}
    grids = {name: np.empty((rows, columns), source.dtype) for name, source in sources.items()}
    strip_rows = max(_CELLS_AT_ONCE // columns, 1)
    for first in range(0, rows, strip_rows):
        strip = slice(first, min(first + strip_rows, rows))
        x_m = west_m + (np.arange(columns) + 0.5) * cell_m
        y_m = north_m - (np.arange(strip.start, strip.stop) + 0.5) * cell_m
        column, row = _locate_centres(raster, conversion, x_m, y_m)
        for name, source in sources.items():
            _interpolate(source, column, row, grids[name][strip])
    return Surface(grids.pop(""), float(west_m), float(north_m), cell_m, conversion.crs, grids)


def _square_cell_m(raster: Raster, conversion: Conversion) -> float:
    """Return the side of a square with the area of the middle cell, or less if that is oblong."""
    middle = np.array(raster.heights.shape[::-1]) / 2
    corner_m, *ends_m = conversion.apply(raster.place(middle + np.array([[0, 0], [1, 0], [0, 1]])))
    sides_m = np.array(ends_m) - corner_m
    area_m2 = abs(np.linalg.det(sides_m))
    shorter_m = np.linalg.norm(sides_m, axis=1).min()
    oversampling = min(_MAX_OVERSAMPLING, MAX_CELLS / raster.heights.size)
    if area_m2 / shorter_m**2 < _NEARLY_SQUARE:
        oversampling = 1
    cell_m = max(shorter_m, np.sqrt(area_m2 / oversampling))
    return float(f"{cell_m / np.ceil(_FEWEST_CELLS / np.sqrt(raster.heights.size)):.6g}")


def _locate_centres(raster: Raster, conversion: Conversion, x_m: Array, y_m: Array) -> Array:
    """Return the raster's column and row [2, rows, columns] at each crossing of x and y."""

    def knots(count: int) -> Array:
        return np.unique(np.r_[0:count:_LATTICE_CELLS, count - 1])

    def between(values: Array, at: Array, axis: int) -> Array:
        """Interpolate linearly along an axis, from the knots to every whole number."""
        index = np.interp(np.arange(at[-1] + 1), at, np.arange(len(at)))
        low, high = np.floor(index).astype(int), np.ceil(index).astype(int)
        weight = np.expand_dims(index - low, -1) if axis == 1 else index - low
        return values.take(low, axis) * (1 - weight) + values.take(high, axis) * weight

    columns, rows = knots(len(x_m)), knots(len(y_m))
    lattice_m = np.stack(np.meshgrid(x_m[columns], y_m[rows]), axis=-1)
    located = raster.locate(conversion.invert(lattice_m.reshape(-1, 2)))
    return between(between(located.T.reshape(2, len(rows), -1), columns, 2), rows, 1)


@njit(cache=True)
def _interpolate(source: Array, column: Array, row: Array, result: Array) -> None:
    """Fill `result` by cubic convolution, or bilinearly beside an unknown cell of `source`.

    A place is known if the cell that it lies in is, so edges and holes neither grow nor shrink.
    `column` and `row` have the shape of `result`, and are whole at the corners of cells.
    """
    rows, columns = source.shape
    for i in range(result.shape[0]):
        for j in range(result.shape[1]):
            u, v = column[i, j], row[i, j]
            if not (0 <= u < columns and 0 <= v < rows) or np.isnan(source[int(v), int(u)]):
                result[i, j] = np.nan
                continue
            left, top = int(np.floor(u - 0.5)), int(np.floor(v - 0.5))
            if 1 <= top < rows - 2 and 1 <= left < columns - 2:
                result[i, j] = _convolve(source, top, left, v - 0.5 - top, u - 0.5 - left)
                if not np.isnan(result[i, j]):
                    continue
            total = weights = 0.0
            for r in range(max(top, 0), min(top + 2, rows)):
                for c in range(max(left, 0), min(left + 2, columns)):
                    if not np.isnan(source[r, c]):
                        weight = (1 - abs(u - 0.5 - c)) * (1 - abs(v - 0.5 - r))
                        total += weight * source[r, c]
                        weights += weight
            result[i, j] = total / weights


@njit(cache=True)
def _convolve(source: Array, top: int, left: int, down: float, across: float) -> float:
    """Interpolate among sixteen cells, at fractions of a cell from the one at `top` and `left`.

    This keeps the crests and toes that bilinear interpolation would blur. The result is held to the
    range of the nearest four cells, so that no wall gains a lip or a ditch.
    """
    row_weights, column_weights = _keys_weights(down), _keys_weights(across)
    first = source[top, left]
    rise = 0.0  # over the first, so that level ground stays exactly level
    for r in range(4):
        for c in range(4):
            rise += row_weights[r] * column_weights[c] * (source[top + r - 1, left + c - 1] - first)
    if np.isnan(rise):
        return np.nan
    others = source[top, left + 1], source[top + 1, left], source[top + 1, left + 1]
    return float(min(max(first + rise, min(first, *others)), max(first, *others)))


@njit(cache=True)
def _keys_weights(t: float) -> tuple[float, float, float, float]:
    """Return Keys's cubic weights of four cells in a row, at a fraction `t` past the second."""
    s = 1 - t
    return -t * s * s / 2, 1 + t * t * (1.5 * t - 2.5), 1 + s * s * (1.5 * s - 2.5), -s * t * t / 2
