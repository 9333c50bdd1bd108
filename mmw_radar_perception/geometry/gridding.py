"""Turn spot heights, strings or triangles into a grid of heights."""

import numpy as np

from mmw_radar_core.errors import InputError
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.large_clouds import draw_cloud, measure_cloud
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.scan_conversion import sampling_error
from mmw_radar_perception.geometry.surface import Surface, default_cell_m
from mmw_radar_perception.geometry.tin import MAX_POINTS, check_count, check_finite, triangulate

_MAX_UNTILED_POINTS = 250_000
_MAX_DEFAULT_CELLS = 25e6  # two such grids are compared in 2 GB
_CELLS_PER_VERTEX = 16  # more are not spent on resolving the triangles of a small mesh
_MIN_CELL_BUDGET = 4e6
_MAX_SAMPLING_ERROR = 0.0005  # so that two placings of a mesh on the grid agree within 0.1 %


def grid_features(features: Features, cell_m: float | None = None) -> Surface:
    """Grid features on their TIN (see `triangulate`). Ground that was not surveyed is unknown.

    Args:
        features: In metres.
        cell_m: The side of a cell. The default is a power of two that resolves the median
            triangle, and keeps the TIN's area and volume, as far as 25 million cells can.

    Raises:
        InputError: If the features span no area, or they or the cells are too many.
    """
    if cell_m is not None and not 0 < cell_m < np.inf:
        raise InputError(f"a cell of {cell_m} m is impossible; give a size above zero")
    has_triangles = features.mesh is not None and len(features.mesh.triangles)
    if has_triangles or features.strings or len(features.points) <= _MAX_UNTILED_POINTS:
        mesh = triangulate(features)
        return Surface.from_mesh(mesh, cell_m or _faithful_cell_m(mesh))

    check_count(len(features.points), MAX_POINTS, "points")
    check_finite(features)
    edge_m, low_m, high_m = measure_cloud(features.points)
    cell_m = cell_m or default_cell_m(edge_m, high_m - low_m, _MAX_DEFAULT_CELLS)
    surface = Surface.unknown(low_m, high_m, cell_m)
    draw_cloud(surface, features.points, edge_m, features.cover)
    return surface


def _faithful_cell_m(mesh: Mesh) -> float:
    """Halve the default cell until a sum over the cells gives the mesh's exact area and volume."""
    low_m, high_m = mesh.plan_bounds()
    extent_m = high_m - low_m
    budget = np.clip(_CELLS_PER_VERTEX * len(mesh.vertices), _MIN_CELL_BUDGET, _MAX_DEFAULT_CELLS)
    cell_m = default_cell_m(float(np.median(mesh.longest_edges())), extent_m, budget)
    triangles = np.ascontiguousarray(mesh.triangles, int)
    while np.prod(extent_m / (cell_m / 2) + 1) <= _MAX_DEFAULT_CELLS:
        column_row_height = mesh.vertices / [cell_m, -cell_m, 1] - [0.5, 0.5, 0]
        if sampling_error(column_row_height, triangles) <= _MAX_SAMPLING_ERROR:
            break
        cell_m /= 2
    return cell_m
