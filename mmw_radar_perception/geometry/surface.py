"""Heights on a north-up grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numba import njit
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_perception.geometry.mesh import Mesh

MOST_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class Surface:
    height_m: Array  # [north to south, west to east]; NaN where unknown
    west_m: float
    north_m: float
    cell_m: float
    crs: str = ""
    layers: Mapping[str, Array] = field(default_factory=dict)  # more grids of the same shape

    @classmethod
    def of_mesh(cls, mesh: Mesh, cell_m: float | None = None) -> "Surface":
        """Its top, at the centres of cells that by default are small beside its triangles."""
        low = mesh.vertices[:, :2].min(axis=0)
        high = mesh.vertices[:, :2].max(axis=0)
        if cell_m is None:
            fine_m = min(np.median(mesh.longest_edges()) / 2, (high - low).min() / 200)
            cell_m = 2 ** np.ceil(np.log2(max(fine_m, np.sqrt(np.prod(high - low) / 4e6), 0.01)))
        west, south = np.floor(low / cell_m)
        east, north = np.ceil(high / cell_m)
        if (east - west) * (north - south) > MOST_CELLS:
            raise InputError(f"the surface would have over {MOST_CELLS} cells; use larger cells")
        height_m = np.full((max(int(north - south), 1), max(int(east - west), 1)), np.nan)
        in_cells = mesh.vertices / [cell_m, -cell_m, 1] - [west + 0.5, 0.5 - north, 0]
        _rasterise(in_cells[mesh.triangles], height_m)
        return cls(height_m, float(west * cell_m), float(north * cell_m), float(cell_m))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        depth, width = np.array(self.height_m.shape) * self.cell_m
        return self.west_m, self.north_m - depth, self.west_m + width, self.north_m

    def centres(self) -> tuple[Array, Array]:
        """The x and y of every cell."""
        down, across = (np.indices(self.height_m.shape) + 0.5) * self.cell_m
        return self.west_m + across, self.north_m - down

    def known_cells(self) -> dict[str, Array]:
        """As the fields of a cloud."""
        x, y = self.centres()
        grids = {"x": x, "y": y, "z": self.height_m, **self.layers}
        return {name: grid[np.isfinite(self.height_m)] for name, grid in grids.items()}

    def cropped(self) -> "Surface":
        """Without the rows and columns at its edges that are wholly unknown."""
        known = np.isfinite(self.height_m)
        if not known.any():
            return self
        rows, columns = (np.flatnonzero(known.any(axis=axis)) for axis in (1, 0))
        part = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
        return replace(
            self,
            height_m=self.height_m[part],
            west_m=self.west_m + int(columns[0]) * self.cell_m,
            north_m=self.north_m - int(rows[0]) * self.cell_m,
            layers={name: layer[part] for name, layer in self.layers.items()},
        )

    def sample(self, x: Array, y: Array, layer: str = "") -> Array:
        """Bilinear between known cells, and NaN at a point whose own cell is unknown."""
        values = self.layers[layer] if layer else self.height_m
        at = np.array([self.north_m - y, x - self.west_m]) / self.cell_m - 0.5
        known = np.isfinite(values)
        total, weight = (
            ndimage.map_coordinates(grid, at, np.float64, order=1, mode="nearest")
            for grid in (np.where(known, values, 0), known.astype(np.uint8))
        )
        inside = ndimage.map_coordinates(known, at, order=0, mode="grid-constant")
        return np.where(inside, total / np.maximum(weight, 1e-9), np.nan)

    def mesh(self) -> Mesh:
        return Mesh.of_grid(np.stack([*self.centres(), self.height_m], axis=-1))


@njit(cache=True)
def _rasterise(triangles: Array, height_m: Array) -> None:
    """Corners are (column, row, height), with whole numbers at the centres of cells."""
    for n in range(len(triangles)):
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = triangles[n, 0], triangles[n, 1], triangles[n, 2]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if abs(area) < 1e-12:
            continue
        for row in range(math.ceil(min(ay, by, cy)), math.floor(max(ay, by, cy)) + 1):
            for column in range(math.ceil(min(ax, bx, cx)), math.floor(max(ax, bx, cx)) + 1):
                b = ((column - ax) * (cy - ay) - (cx - ax) * (row - ay)) / area
                c = ((bx - ax) * (row - ay) - (column - ax) * (by - ay)) / area
                z = az + b * (bz - az) + c * (cz - az)
                if min(b, c, 1 - b - c) > -1e-9 and not z < height_m[row, column]:
                    height_m[row, column] = z
