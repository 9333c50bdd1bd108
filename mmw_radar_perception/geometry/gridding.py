"""Turn spot heights, strings or triangles into a grid of heights."""

import math

import numpy as np

from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.large_clouds import draw_cloud, measure_cloud
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.scan_conversion import sampling_error
from mmw_radar_perception.geometry.surface import Surface, aligned_bounds, resolving_cell_m
from mmw_radar_perception.geometry.tin import triangulate

_MAX_UNTILED_POINTS = 250_000
_MAX_DEFAULT_CELLS = 25e6  # two such grids are compared in 2 GB
_CELLS_PER_VERTEX = 16  # more are not spent on resolving the triangles of a small mesh
_MIN_CELL_BUDGET = 4e6
_MAX_REFINED_CLOUD_CELLS = 1e6  # the edge of a survey is only where it happened to stop
_MAX_SAMPLING_ERROR = 0.0005  # so that two placings of a mesh on the grid agree within 0.1 %
_MAX_ROUNDING_M = 0.005  # of creases, as a mean over the surface: well below a survey's error
_MAX_SLOPE = 10  # a steeper face is a step, which no affordable cell resolves
_CLIP_MARGIN_M = 50  # wider than the spacing of a sparse pick-up
_MAX_CLIP_MARGIN_CELLS = 256

_Bounds = tuple[float, float, float, float]


def grid_features(
    features: Features, cell_m: float | None = None, bounds: _Bounds | None = None
) -> Surface:
    """Grid features on their TIN (see `triangulate`). Ground that was not surveyed is unknown.

    Args:
        features: In metres.
        cell_m: The side of a cell. The default is a power of two that resolves the median
            triangle and keeps the TIN's volume, as far as 25 million cells can.
        bounds: The grid's west, south, east and north, to which the features are clipped. By
            default it covers them, with its edges on multiples of the cell.

    Raises:
        InputError: If the features span no area, or they or the cells are too many.
    """
    if _is_large_cloud(features):
        return _grid_large_cloud(features, cell_m, bounds)
    mesh = triangulate(features)
    cell_m = cell_m or _faithful_cell_m(mesh, features)
    surface = Surface.unknown(bounds or aligned_bounds(*mesh.plan_bounds(), cell_m), cell_m)
    surface.draw(mesh)
    return surface.with_tin(mesh)


def _is_cloud(features: Features) -> bool:
    return not features.strings and (features.mesh is None or not len(features.mesh.triangles))


def _is_large_cloud(features: Features) -> bool:
    return _is_cloud(features) and len(features.points) > _MAX_UNTILED_POINTS


def _grid_large_cloud(features: Features, cell_m: float | None, bounds: _Bounds | None) -> Surface:
    edge_m, low_m, high_m = measure_cloud(features)
    cell_m = cell_m or resolving_cell_m(edge_m, high_m - low_m, _MAX_DEFAULT_CELLS)
    if bounds is None:
        surface = Surface.unknown(aligned_bounds(low_m, high_m, cell_m), cell_m)
        draw_cloud(surface, features, edge_m, is_clipped=False)
        return surface

    # The points just outside the bounds shape the ground just inside them.
    pad = min(math.ceil(_CLIP_MARGIN_M / cell_m), _MAX_CLIP_MARGIN_CELLS)
    west, south, east, north = np.array(bounds) + pad * cell_m * np.array([-1, -1, 1, 1])
    padded = Surface.unknown((west, south, east, north), cell_m)
    draw_cloud(padded, features, edge_m, is_clipped=True)
    return padded.window(slice(pad, -pad), slice(pad, -pad))


def _faithful_cell_m(mesh: Mesh, features: Features) -> float:
    """Halve the cell until the grid keeps the area and volume of the features' TIN.

    If they are more than points, their creases are meant, and must stay sharp too.
    """
    low_m, high_m = mesh.plan_bounds()
    extent_m = high_m - low_m
    budget = np.clip(_CELLS_PER_VERTEX * len(mesh.vertices), _MIN_CELL_BUDGET, _MAX_DEFAULT_CELLS)
    cell_m = resolving_cell_m(float(np.median(mesh.longest_edges())), extent_m, budget)
    sharp_m = np.inf if _is_cloud(features) else _crease_cell_m(mesh)
    triangles = np.ascontiguousarray(mesh.triangles, int)
    max_cells = _MAX_REFINED_CLOUD_CELLS if _is_cloud(features) else _MAX_DEFAULT_CELLS
    while np.prod(extent_m / (cell_m / 2) + 1) <= max_cells:
        column_row_height = mesh.vertices / [cell_m, -cell_m, 1] - [0.5, 0.5, 0]
        if (
            cell_m <= sharp_m
            and sampling_error(column_row_height, triangles) <= _MAX_SAMPLING_ERROR
        ):
            break
        cell_m /= 2
    return cell_m


def _crease_cell_m(mesh: Mesh) -> float:
    """Return the cell at which interpolating the grid rounds off crests and toes by little.

    Across a crease where the slope changes by s, linear interpolation between cells of side c
    errs by a section of s c^2 / 12 on average. Each triangle is taken to meet level ground along
    its longest edge, as those of a bench's face do.
    """
    area_m2, length_m = mesh.plan_areas(), mesh.longest_edges()
    rise_m = np.ptp(mesh.vertices[mesh.triangles, 2], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.minimum(np.nan_to_num(rise_m * length_m / (2 * area_m2)), _MAX_SLOPE)
        return float(np.sqrt(12 * _MAX_ROUNDING_M * area_m2.sum() / (slope @ length_m)))
