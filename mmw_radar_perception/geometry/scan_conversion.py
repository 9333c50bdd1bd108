"""Find the cells under triangles row by row, at a cost in proportion to their area.

Vertices are given as column, row and height, where whole numbers are the centres of cells.
"""

import math

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array

_DEGENERATE_AREA = 1e-12  # in cells: a triangle with less is upright, or has collapsed
_EDGE_TOLERANCE = 1e-6  # in cells, so that rounding drops no cell whose centre lies on an edge


@njit(cache=True)
def rasterise(vertices: Array, triangles: Array, height_m: Array) -> None:
    """Raise each cell of a grid to the highest triangle over its centre.

    Args:
        vertices: [n, 3] column, row and height. They may lie off the grid.
        triangles: [m, 3] rows of `vertices`.
        height_m: [rows, columns], NaN at first. It is written in place.
    """
    rows, columns = height_m.shape
    for triangle in triangles:
        top, middle, bottom = _corners_by_row(vertices, triangle)
        if abs(_twice_area(top, middle, bottom)) < _DEGENERATE_AREA:
            continue
        first_row = max(math.ceil(top[1] - _EDGE_TOLERANCE), 0)
        last_row = min(math.floor(bottom[1] + _EDGE_TOLERANCE), rows - 1)
        for row in range(first_row, last_row + 1):
            left, right = _span(top, middle, bottom, row)
            first_column = max(math.ceil(left[0] - _EDGE_TOLERANCE), 0)
            last_column = min(math.floor(right[0] + _EDGE_TOLERANCE), columns - 1)
            for column in range(first_column, last_column + 1):
                z = _height_in_span(left, right, column)
                if not z < height_m[row, column]:  # which also holds for NaN
                    height_m[row, column] = z


@njit(cache=True)
def heights_at(vertices: Array, triangles: Array, places: Array) -> Array:
    """Return the height of the highest triangle over each place, or NaN where there is none.

    Args:
        vertices: [n, 3] column, row and height.
        triangles: [m, 3] rows of `vertices`.
        places: [k, 2] columns and rows, which need not be whole, in order of row.
    """
    rows = places[:, 1].copy()
    heights = np.full(len(places), np.nan)
    for triangle in triangles:
        top, middle, bottom = _corners_by_row(vertices, triangle)
        if abs(_twice_area(top, middle, bottom)) < _DEGENERATE_AREA:
            continue
        first = np.searchsorted(rows, top[1] - _EDGE_TOLERANCE)
        for i in range(first, np.searchsorted(rows, bottom[1] + _EDGE_TOLERANCE)):
            left, right = _span(top, middle, bottom, rows[i])
            if left[0] - _EDGE_TOLERANCE <= places[i, 0] <= right[0] + _EDGE_TOLERANCE:
                heights[i] = np.fmax(heights[i], _height_in_span(left, right, places[i, 0]))
    return heights


@njit(cache=True)
def sampling_error(vertices: Array, triangles: Array) -> float:
    """Measure how far a sum over cells is from the exact integral over some triangles.

    Returns:
        The greatest relative error of their area in plan, of the volume between them and their
        lowest level, and of that between them and their highest.
    """
    area = volume = area_error = volume_error = 0.0
    lowest, highest = vertices[:, 2].min(), vertices[:, 2].max()
    for triangle in triangles:
        top, middle, bottom = _corners_by_row(vertices, triangle)
        exact_area = abs(_twice_area(top, middle, bottom)) / 2
        exact_volume = exact_area * ((top[2] + middle[2] + bottom[2]) / 3 - lowest)
        area += exact_area
        volume += exact_volume
        area_error -= exact_area
        volume_error -= exact_volume
        # The ranges are half open, so that a centre on a shared edge is counted once.
        for row in range(math.ceil(top[1]), math.ceil(bottom[1])):
            left, right = _span(top, middle, bottom, row)
            first, end = math.ceil(left[0]), math.ceil(right[0])
            mean_height = _height_in_span(left, right, (first + end - 1) / 2)
            area_error += end - first
            volume_error += (end - first) * (mean_height - lowest)

    relief = highest - lowest
    error = abs(area_error) / area if area > 0 else 0.0
    if 0 < volume < relief * area:
        error_above = abs(relief * area_error - volume_error) / (relief * area - volume)
        error = max(error, abs(volume_error) / volume, error_above)
    return float(error)


_Corner = tuple[float, float, float]  # column, row and height


@njit(cache=True)
def _corners_by_row(vertices: Array, triangle: Array) -> tuple[_Corner, _Corner, _Corner]:
    i, j, k = triangle[0], triangle[1], triangle[2]
    if vertices[i, 1] > vertices[j, 1]:
        i, j = j, i
    if vertices[j, 1] > vertices[k, 1]:
        j, k = k, j
    if vertices[i, 1] > vertices[j, 1]:
        i, j = j, i
    return (
        (vertices[i, 0], vertices[i, 1], vertices[i, 2]),
        (vertices[j, 0], vertices[j, 1], vertices[j, 2]),
        (vertices[k, 0], vertices[k, 1], vertices[k, 2]),
    )


@njit(cache=True)
def _twice_area(a: _Corner, b: _Corner, c: _Corner) -> float:
    return (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])


@njit(cache=True)
def _span(top: _Corner, middle: _Corner, bottom: _Corner, row: float) -> tuple[_Corner, _Corner]:
    """Return the left and the right point at which a row meets a triangle's edges."""
    on_long_edge = _on_edge(top, bottom, row)
    on_short_edge = _on_edge(middle, top if row < middle[1] else bottom, row)
    if on_long_edge[0] < on_short_edge[0]:
        return on_long_edge, on_short_edge
    return on_short_edge, on_long_edge


@njit(cache=True)
def _on_edge(start: _Corner, end: _Corner, row: float) -> _Corner:
    """Return the point of an edge that is nearest to a row; `start` if it runs along the row."""
    if abs(end[1] - start[1]) < _EDGE_TOLERANCE:
        return start
    share = min(max((row - start[1]) / (end[1] - start[1]), 0.0), 1.0)
    column = start[0] + share * (end[0] - start[0])
    return column, float(row), start[2] + share * (end[2] - start[2])


@njit(cache=True)
def _height_in_span(left: _Corner, right: _Corner, column: float) -> float:
    share = (column - left[0]) / max(right[0] - left[0], _DEGENERATE_AREA)
    return left[2] + min(max(share, 0.0), 1.0) * (right[2] - left[2])
