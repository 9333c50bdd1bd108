"""A digital elevation model: heights on a north-up grid of square cells."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from mmw_radar_core.arrays import Array, strips
from mmw_radar_core.errors import InputError
from mmw_radar_perception.geometry.mesh import Mesh, grid_triangles
from mmw_radar_perception.geometry.scan_conversion import rasterise

MAX_CELLS = 100_000_000  # a larger grid is refused: each float64 layer of this one takes 800 MB

# The default cell size for a mesh. These are choices between detail and memory.
_CELLS_PER_TRIANGLE_EDGE = 2
_CELLS_ACROSS_MESH = 200
_DEFAULT_MAX_CELLS = 4e6
_DEFAULT_MIN_CELL_M = 0.01


@dataclass(frozen=True, eq=False)
class Surface:
    """Heights on a north-up grid of square cells, laid out as in a GeoTIFF.

    x is east and y is north. A cell's height is that at its centre.

    Attributes:
        height_m: [rows, columns], with rows from north to south and columns from west to east.
            NaN where the height is unknown.
        west_m: The x of the grid's western edge, half a cell from the first column's centres.
        north_m: The y of its northern edge.
        cell_m: The side of a cell.
        crs: The coordinate reference system, such as "EPSG:32755". Empty if none is stated.
        layers: More grids of the same shape, by name, such as "sigma_m".
        tin: The triangles from which the heights were gridded, if any. They keep the creases that
            cells round off. A copy by `replace` has none, since its heights may be others.
    """

    height_m: Array
    west_m: float
    north_m: float
    cell_m: float
    crs: str = ""
    layers: Mapping[str, Array] = field(default_factory=dict)
    tin: Mesh | None = field(default=None, init=False, repr=False)

    @classmethod
    def from_mesh(cls, mesh: Mesh, cell_m: float | None = None) -> "Surface":
        """Rasterise a mesh as seen from above, keeping the highest triangle over each cell.

        Args:
            mesh: With x east, y north and z up.
            cell_m: The side of a cell. The default is a power of two that is small enough to
                resolve a typical triangle, but gives no more than about four million cells.

        Returns:
            A surface that covers the mesh, with its edges on multiples of `cell_m`. A cell whose
            centre no triangle covers is unknown.

        Raises:
            InputError: If it would have more than 100 million cells.
        """
        low_m, high_m = mesh.plan_bounds()
        if cell_m is None:
            cell_m = resolving_cell_m(float(np.median(mesh.longest_edges())), high_m - low_m)
        surface = cls.unknown(aligned_bounds(low_m, high_m, cell_m), cell_m)
        surface.draw(mesh)
        return surface

    @classmethod
    def unknown(cls, bounds: tuple[float, float, float, float], cell_m: float) -> "Surface":
        """Make a grid of unknown heights within a west, south, east and north.

        Raises:
            InputError: If it would have more than 100 million cells.
        """
        west_m, south_m, east_m, north_m = (float(edge_m) for edge_m in bounds)
        rows = max(round((north_m - south_m) / cell_m), 1)
        columns = max(round((east_m - west_m) / cell_m), 1)
        if rows * columns > MAX_CELLS:
            raise InputError(f"the surface would have over {MAX_CELLS} cells; use larger cells")
        return cls(np.full((rows, columns), np.nan), west_m, north_m, float(cell_m))

    def with_tin(self, tin: Mesh | None) -> "Surface":
        """Return a copy that knows the triangles from which its heights were gridded."""
        surface = replace(self)
        object.__setattr__(surface, "tin", tin)
        return surface

    def draw(self, mesh: Mesh) -> None:
        """Raise the heights in place to a mesh, where it is higher or they are unknown."""
        first_centre = [self.west_m + self.cell_m / 2, self.north_m - self.cell_m / 2, 0]
        column_row_height = mesh.vertices - np.array(first_centre)
        column_row_height /= [self.cell_m, -self.cell_m, 1]  # rows run southward
        rasterise(column_row_height, np.ascontiguousarray(mesh.triangles, int), self.height_m)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The grid's outer edges, in metres: west, south, east, north."""
        north_south_m, west_east_m = np.array(self.height_m.shape) * self.cell_m
        return self.west_m, self.north_m - north_south_m, self.west_m + west_east_m, self.north_m

    def axes(self) -> tuple[Array, Array]:
        """Return the x of each column's centres and the y of each row's, in metres."""
        rows, columns = self.height_m.shape
        x = self.west_m + (np.arange(columns) + 0.5) * self.cell_m
        y = self.north_m - (np.arange(rows) + 0.5) * self.cell_m
        return x, y

    def centres(self) -> tuple[Array, Array]:
        """Return the x and the y of every cell's centre, in metres, each shaped like `height_m`.

        They are read-only views of `axes`, which take no memory of their own.
        """
        x, y = self.axes()
        shape = self.height_m.shape
        return np.broadcast_to(x, shape), np.broadcast_to(y[:, None], shape)

    def known_cells(self) -> dict[str, Array]:
        """List the cells whose height is known, as the columns of a point cloud.

        Returns:
            One-dimensional arrays under "x", "y" and "z", and under each layer's name.
        """
        x, y = self.centres()
        is_known = np.isfinite(self.height_m)
        grids = {"x": x, "y": y, "z": self.height_m, **self.layers}
        return {name: grid[is_known] for name, grid in grids.items()}

    def window(self, rows: slice, columns: slice = slice(None)) -> "Surface":
        """Return a block of adjacent rows and columns, as a surface of views of these arrays."""
        first_row = rows.indices(self.height_m.shape[0])[0]
        first_column = columns.indices(self.height_m.shape[1])[0]
        return replace(
            self,
            height_m=self.height_m[rows, columns],
            west_m=self.west_m + first_column * self.cell_m,
            north_m=self.north_m - first_row * self.cell_m,
            layers={name: layer[rows, columns] for name, layer in self.layers.items()},
        )

    def cropped(self) -> "Surface":
        """Trim the rows and columns at the edges in which no height is known.

        Returns:
            A surface whose arrays are views of these, or this one if no height is known at all.
        """
        # fmax passes over NaN, and needs no mask as large as the grid.
        rows, columns = (
            np.flatnonzero(np.fmax.reduce(self.height_m, axis, float, initial=-np.inf) > -np.inf)
            for axis in (1, 0)
        )
        if not len(rows):
            return self
        return self.window(slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1))

    def sample(self, x: ArrayLike, y: ArrayLike, layer: str = "") -> Array:
        """Interpolate the heights, or a layer, bilinearly between the cells that are known.

        Unknown neighbours are left out and the other weights scaled up (normalised convolution),
        so a hole does not spread beyond its own cells. The cost does not grow with the grid.

        Args:
            x: Eastings, in metres: an array of one or more dimensions.
            y: Northings, of the same shape.
            layer: The name of one of `layers`, to sample it. Empty for the heights.

        Returns:
            Values shaped like `x`. NaN at a point that lies in an unknown cell or off the grid.
        """
        values = self.layers[layer] if layer else self.height_m
        row, column = np.broadcast_arrays(
            (self.north_m - np.asarray(y, float)) / self.cell_m,
            (np.asarray(x, float) - self.west_m) / self.cell_m,
        )
        return _interpolate(values, row.ravel(), column.ravel()).reshape(row.shape)

    def mesh(self) -> Mesh:
        """Triangulate the centres of the known cells. Unknown cells leave holes."""
        is_known = np.isfinite(self.height_m)
        vertices = np.column_stack([grid[is_known] for grid in (*self.centres(), self.height_m)])
        return Mesh(vertices, grid_triangles(is_known))


def known_area_m2(surface: Surface) -> float:
    """Return the area of the cells that have a height."""
    height_m = surface.height_m
    cells = sum(np.count_nonzero(np.isfinite(height_m[rows])) for rows in strips(height_m.shape))
    return float(cells * surface.cell_m**2)


def aligned_bounds(low_m: Array, high_m: Array, cell_m: float) -> tuple[float, float, float, float]:
    """Widen the least and greatest x and y [2] to multiples of a cell: west, south, east, north."""
    if not 0 < cell_m < np.inf:
        raise InputError(f"a cell of {cell_m} m is impossible; give a size above zero")
    west_m, south_m = np.floor(low_m / cell_m) * cell_m
    east_m, north_m = np.ceil(high_m / cell_m) * cell_m
    return west_m, south_m, east_m, north_m


def resolving_cell_m(
    edge_m: float, extent_m: Array, max_cells: float = _DEFAULT_MAX_CELLS
) -> float:
    """Choose a cell that resolves both a mesh's typical edge and its extent [2] in x and y.

    It is enlarged if the cells would be too many or too small, and rounded up to a power of two.
    """
    wanted_m = min(edge_m / _CELLS_PER_TRIANGLE_EDGE, extent_m.min() / _CELLS_ACROSS_MESH)
    affordable_m = np.sqrt(np.prod(extent_m) / max_cells)
    return float(2 ** np.ceil(np.log2(max(wanted_m, affordable_m, _DEFAULT_MIN_CELL_M))))


@njit(cache=True)
def _interpolate(values: Array, rows: Array, columns: Array) -> Array:
    """Sample a grid as `Surface.sample` does, at places [n] in cells from its north-west corner."""
    row_count, column_count = values.shape
    sampled = np.full(len(rows), np.nan)
    for i in range(len(rows)):
        on_grid = 0 <= rows[i] < row_count and 0 <= columns[i] < column_count
        if not (on_grid and np.isfinite(values[int(rows[i]), int(columns[i])])):
            continue
        row, column = rows[i] - 0.5, columns[i] - 0.5  # from the first cell's centre
        top, left = math.floor(row), math.floor(column)
        weighted_sum = total_weight = 0.0
        for near_row in range(max(top, 0), min(top + 2, row_count)):
            for near_column in range(max(left, 0), min(left + 2, column_count)):
                value = values[near_row, near_column]
                if np.isfinite(value):
                    weight = (1 - abs(row - near_row)) * (1 - abs(column - near_column))
                    weighted_sum += weight * value
                    total_weight += weight
        sampled[i] = weighted_sum / total_weight
    return sampled
