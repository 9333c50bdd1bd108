"""Heights on a north-up grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Surface:
    height_m: Array  # [north to south, west to east]; NaN where unknown
    west_m: float
    north_m: float
    cell_m: float
    crs: str = ""
    layers: Mapping[str, Array] = field(default_factory=dict)  # more grids of the same shape

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        depth, width = np.array(self.height_m.shape) * self.cell_m
        return self.west_m, self.north_m - depth, self.west_m + width, self.north_m

    def centres(self) -> tuple[Array, Array]:
        """The x and y of every cell."""
        down, across = (np.indices(self.height_m.shape) + 0.5) * self.cell_m
        return self.west_m + across, self.north_m - down

    def mesh(self) -> Mesh:
        return Mesh.of_grid(np.stack([*self.centres(), self.height_m], axis=-1))
