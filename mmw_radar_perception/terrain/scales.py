"""The lengths of the fit, from the beam's footprint, the spacing of the echoes and the cell.

Each has a floor, which is its value under a boom. A setting that the user gives replaces it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.beam import Beam, directions_of
from mmw_radar_perception.terrain.settings import Terrain

_LEAST_FILL_M = 4.0  # narrower than a bucket, so no dig can hide in it
_SURVEY_FILL_M = 6.0  # points with no beam come from a survey, which is meant to be interpolated
_FILL_FOOTPRINTS = 1.5  # on the ground: so far apart, two beams still light all that is between
_FILL_SPACINGS = 1.5
_SPACING_QUANTILE = 0.1  # a raster is sparse everywhere; a few echoes at the rim of a scan are not
_WIDEST_FILL_BEAMS = 8.0  # beamwidths at that range; over a wider gap nothing has been measured

_LEAST_SIGMA_LIMIT_M = 0.15
_SIGMA_LIMIT_CELLS = 0.075  # relief inside a cell grows with it; the least limit holds up to 2 m
_SIGMA_LIMIT_FOOTPRINTS = 1 / 6  # on the ground; about twice the sigma that walls usually have
_BOOM_FOOTPRINT_M = 6.0  # the longest under a boom: the least limit holds up to here


@dataclass(frozen=True)
class Scales:
    settings: Terrain
    beam: Beam

    def fill_m(self, nodes: Array, node_m: float) -> float:
        """The widest gap to fill among these cells [north, east], of which some hold an echo."""
        echoes = nodes[nodes["range_m"] > 0]
        if len(echoes) == 0:
            return _SURVEY_FILL_M
        if self.settings.fill_m >= 0:
            return self.settings.fill_m
        footprints_m = self.beam.ground_footprint_m(echoes["range_m"], directions_of(echoes))
        lit_m = _FILL_FOOTPRINTS * float(np.median(footprints_m))
        stepped_m = _FILL_SPACINGS * _spacing(nodes["count"] > 0) * node_m
        widest_m = self.widest_fill_m(float(np.median(echoes["range_m"])))
        return min(max(lit_m, stepped_m, _LEAST_FILL_M), widest_m)

    def widest_fill_m(self, range_m: float) -> float:
        """The most that `fill_m` can be for a radar's echoes at this range."""
        if self.settings.fill_m >= 0:
            return self.settings.fill_m
        return max(_WIDEST_FILL_BEAMS * self.beam.width_rad * range_m, _LEAST_FILL_M)

    def sigma_limit_m(self, cells: Array, fill_m: float) -> Array:
        """The greatest sigma of known, level ground near these cells, given their `fill_m`."""
        if self.settings.max_sigma_m:
            return np.full(cells.shape, self.settings.max_sigma_m)
        footprint_m = self.beam.ground_footprint_m(cells["range_m"], directions_of(cells))
        if self.settings.fill_m < 0:  # it tells of the spacing, where that is the longer
            footprint_m = np.maximum(footprint_m, fill_m / _FILL_SPACINGS)
        least_m = max(_LEAST_SIGMA_LIMIT_M, _SIGMA_LIMIT_CELLS * self.settings.cell_m)
        return least_m + _SIGMA_LIMIT_FOOTPRINTS * np.maximum(footprint_m - _BOOM_FOOTPRINT_M, 0)


def _spacing(seen: Array) -> float:
    """The step between echoes, in cells: the diameter that nearly all their Voronoi regions reach.

    A shadow widens only the regions at its edge, so it does not count as a step of the scan.
    Regions that are open to the outside have no size, and are left out.
    """
    rows, columns = np.nonzero(seen)
    seen = seen[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    distance, nearest = ndimage.distance_transform_edt(~seen, return_indices=True)
    radius = np.zeros(seen.shape)
    np.maximum.at(radius, tuple(nearest), distance)
    closed = seen.copy()
    for edge in (nearest[:, 0], nearest[:, -1], nearest[:, :, 0], nearest[:, :, -1]):
        closed[tuple(edge)] = False
    return 2 * float(np.quantile(radius[closed], _SPACING_QUANTILE)) if closed.any() else 0.0
