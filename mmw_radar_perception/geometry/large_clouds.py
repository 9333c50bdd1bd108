"""Grid a cloud that is too large for one triangulation, in tiles that leave no seams.

A triangle is Delaunay if no point lies in the circle through its corners. So a tile with a margin
has the whole cloud's own triangles, as far as their circles are smaller than the margin. The
remaining triangles join points on the border of the densely surveyed ground, and those points are
triangulated together afterwards.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_perception.geometry.delaunay import delaunay, without_duplicates
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.gaps import MAX_EDGE_RATIO, find_gaps, warn_of_gaps
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.geometry.tin import (
    MAX_POINTS,
    MAX_TRIANGLES,
    NO_AREA,
    check_count,
    check_finite,
)

_SAMPLE_POINTS = 50_000
_OUTERMOST_POINTS = 32  # on each side; enough to show whether they are strays or a pick-up
_BINS_PER_CELL = 2  # each way. With one, the centroids would not reach the outer cells' centres.
_TILE_CELLS = 256  # each way, at least
_MARGINS_PER_TILE = 16  # at least, so that the margins add no more than a quarter to the work
_BORDER_RINGS = 3  # of neighbours kept behind the border, by which `find_gaps` knows the spacing
_POINTS_AT_ONCE = 1_000_000
_OFF_GRID = np.iinfo(np.int32).min


def measure_cloud(cloud: Features) -> tuple[float, Array, Array]:
    """Estimate a cloud's spacing and extent from a sample of its points.

    Returns:
        The median of its triangles' longest edges, and the least and the greatest x and y [2] of
        the points that are not strays.

    Raises:
        InputError: If the points are too many, are not finite, or span no area.
    """
    xyz = cloud.points
    check_count(len(xyz), MAX_POINTS, "points")
    check_finite(cloud)
    rows = [np.random.default_rng(0).choice(len(xyz), min(_SAMPLE_POINTS, len(xyz)), replace=False)]
    for start, axis, sign in product(range(0, len(xyz), _POINTS_AT_ONCE), (0, 1), (-1, 1)):
        values = sign * xyz[start : start + _POINTS_AT_ONCE, axis]
        count = min(_OUTERMOST_POINTS, len(values))
        rows.append(start + np.argpartition(values, count - 1)[:count].copy())
    mesh = delaunay(without_duplicates(xyz[np.concatenate(rows)]))
    if not len(mesh.triangles):
        raise InputError(NO_AREA)
    sample_edge_m = float(np.median(mesh.longest_edges()))
    is_gap = find_gaps(mesh, MAX_EDGE_RATIO * sample_edge_m, Features())
    return sample_edge_m * math.sqrt(len(rows[0]) / len(xyz)), *mesh.part(~is_gap).plan_bounds()


def draw_cloud(surface: Surface, cloud: Features, edge_m: float, is_clipped: bool) -> None:
    """Fill a grid of unknown heights from the TIN of a cloud, and warn of the gaps.

    Points that share a quarter of a cell are first reduced to their centroid. That averages their
    noise, and on a slope it stays on the slope.

    Args:
        surface: It is written in place.
        cloud: The points, and what covers the ground.
        edge_m: The median of the triangles' longest edges, before the points are reduced.
        is_clipped: Whether points are expected off the grid. If not, they count as strays.
    """
    xyz = cloud.points
    bin_diagonal_m = math.sqrt(2) * surface.cell_m / _BINS_PER_CELL
    reach_m = MAX_EDGE_RATIO * max(edge_m, bin_diagonal_m)
    margin_cells = math.ceil(reach_m / surface.cell_m)
    tile_cells = max(_TILE_CELLS, _MARGINS_PER_TILE * margin_cells)
    bins, off_grid_count = _bin_numbers(surface, xyz)
    borders, border_count = [], 0
    for tile, centroids, is_own in _tiles(surface, xyz, bins, tile_cells, margin_cells):
        borders.append(centroids[_draw_small_triangles(tile, centroids, reach_m) & is_own])
        border_count += len(borders[-1])
        if border_count > MAX_TRIANGLES // 2:
            raise InputError(
                f"over {MAX_TRIANGLES // 2:,} of the points lie beside gaps; use larger cells"
            )

    mesh = delaunay(np.concatenate(borders))
    is_gap = find_gaps(mesh, reach_m, cloud)
    # The border's triangles also span the dense ground, which keeps the heights that it has.
    surveyed = Mesh(mesh.vertices, mesh.triangles[~is_gap])
    for first_row in range(0, len(surface.height_m), tile_cells):
        strip = surface.window(slice(first_row, first_row + tile_cells))
        dense_m = strip.height_m.copy()
        strip.draw(surveyed)
        np.copyto(strip.height_m, dense_m, where=np.isfinite(dense_m))

    gaps = mesh.part(is_gap)
    is_unknown = np.isnan(surface.sample(*gaps.vertices[gaps.triangles, :2].mean(axis=1).T))
    stray_count = len(mesh.vertices) - len(np.unique(surveyed.triangles))
    stray_count += 0 if is_clipped else off_grid_count
    surveyed_m2 = np.count_nonzero(np.isfinite(surface.height_m)) * surface.cell_m**2
    warn_of_gaps(gaps.part(is_unknown), surveyed_m2, reach_m, stray_count)


def _draw_small_triangles(tile: Surface, xyz: Array, reach_m: float) -> Array:
    """Draw the triangles whose circles are at most `reach_m` across, and mark the border points."""
    mesh = delaunay(xyz)
    is_small = mesh.circumdiameters() <= reach_m
    small = mesh.triangles[is_small]
    tile.draw(Mesh(xyz, small))

    # Around an inner point, every neighbour comes once before it in a triangle and once after.
    after, before = np.roll(small, -1, axis=1), np.roll(small, 1, axis=1)
    is_border = np.bincount(small.ravel(), (after - before).ravel(), len(xyz)) != 0
    is_border |= np.bincount(small.ravel(), minlength=len(xyz)) == 0
    is_border[mesh.triangles[~is_small]] = True
    for _ in range(_BORDER_RINGS):
        is_border[small[is_border[small].any(axis=1)]] = True
    return is_border


def _bin_numbers(surface: Surface, xyz: Array) -> tuple[Array, int]:
    """Find the row and column [2, n] of the bin that each point is in, and count those in none.

    Those are given a row far off the grid. A point on the grid's very edge is in the last bin.
    """
    bin_m = surface.cell_m / _BINS_PER_CELL
    bin_counts = np.array(surface.height_m.shape)[:, None] * _BINS_PER_CELL
    bins = np.empty((2, len(xyz)), np.int32)
    for start in range(0, len(xyz), _POINTS_AT_ONCE):
        chunk = slice(start, start + _POINTS_AT_ONCE)
        place = np.array([surface.north_m - xyz[chunk, 1], xyz[chunk, 0] - surface.west_m]) / bin_m
        is_on_grid = ((place > -1) & (place < bin_counts + 1)).all(axis=0)
        bins[:, chunk] = np.where(is_on_grid, np.clip(place, 0, bin_counts - 1), _OFF_GRID)
    return bins, int(np.count_nonzero(bins[0] == _OFF_GRID))


def _tiles(
    surface: Surface, xyz: Array, bins: Array, tile_cells: int, margin_cells: int
) -> Iterator[tuple[Surface, Array, Array]]:
    """Yield each tile, the centroids [n, 3] in it and its margin, and which [n] are in it."""
    side, margin = tile_cells * _BINS_PER_CELL, (margin_cells + 1) * _BINS_PER_CELL

    def is_near(bin_numbers: Array, tile_number: int) -> Array:
        first = tile_number * side
        return (bin_numbers >= first - margin) & (bin_numbers < first + side + margin)

    rows, columns = surface.height_m.shape
    for down in range(math.ceil(rows / tile_cells)):
        in_strip = np.flatnonzero(is_near(bins[0], down))
        strip_columns = bins[1, in_strip]
        for across in range(math.ceil(columns / tile_cells)):
            members = in_strip[is_near(strip_columns, across)]
            centroids, (row, column) = _centroids(xyz, bins, members)
            tile = surface.window(
                slice(down * tile_cells, (down + 1) * tile_cells),
                slice(across * tile_cells, (across + 1) * tile_cells),
            )
            yield tile, centroids, (row // side == down) & (column // side == across)


def _centroids(xyz: Array, bins: Array, members: Array) -> tuple[Array, Array]:
    """Average some of the points by bin. Return the centroids [n, 3] and their bins [2, n]."""
    keys = (bins[0, members].astype(np.int64) << 32) + bins[1, members]
    keys, bin_of, counts = np.unique(keys, return_inverse=True, return_counts=True)
    sums = [np.bincount(bin_of, xyz[members, axis]) for axis in range(3)]
    return np.column_stack(sums) / counts[:, None], np.array(np.divmod(keys, 1 << 32))
