"""Tell the triangles that span unsurveyed ground from those of a sparse survey.

A triangle is a gap if it is far longer than the spacing of the points at each of its corners. So a
lake in a dense cloud is one, since all its corners lie on the dense shore. A triangle of a sparse
pick-up is not, even where it reaches to a dense scan.
"""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import warn
from mmw_radar_perception.geometry.delaunay import components, sides
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh

# Ground is interpolated over this many times the points' spacing. Among a million points at
# random, the longest edge away from the hull is about three times the median.
MAX_EDGE_RATIO = 8

_SPACING_NEIGHBOUR = 4  # the spacing is the distance to this neighbour, which repeats do not upset
# A line is told from a patch by either count: the first keeps clear of the next line, and the
# second sees through a walker's wobble.
_SHAPE_NEIGHBOURS = (14, 28)
_MAX_LINE_WIDTH = 0.25  # of the length, both as standard deviations; a patch's edge gives 0.5
_PROBE_RADIUS = 0.7  # of the probe's distance from a line: it then looks 45 degrees to each side
_MIN_PICK_UP_POINTS = 5  # fewer far-flung points are strays, such as a base station and backsight
_MAX_SLIVER_SHARE = 0.02  # of the surveyed area; more is worth a warning, whatever its shape
_WIDEST_COVER_M = 25  # a tree's crown, a haul truck or a shed
_POINTS_AT_ONCE = 100_000


def find_gaps(mesh: Mesh, reach_m: float, survey: Features) -> Array:
    """Mark the triangles of a TIN that span ground which was not surveyed.

    Args:
        mesh: The Delaunay triangulation of a survey.
        reach_m: A triangle with no longer edge is never a gap.
        survey: It tells what hid the ground. No gap lies under that.
    """
    longest_m = mesh.longest_edges()
    is_gap = longest_m > max(reach_m, _WIDEST_COVER_M if survey.is_filtered else 0)
    suspects = np.flatnonzero(is_gap)
    if len(suspects):
        triangles = mesh.triangles[suspects]
        spacing_m = _spacing_m(mesh.vertices[:, :2], triangles, reach_m)
        is_gap[suspects] = longest_m[suspects] > MAX_EDGE_RATIO * spacing_m[triangles].max(axis=1)
    if len(survey.cover) and is_gap.any():
        centroids = mesh.vertices[mesh.triangles[is_gap], :2].mean(axis=1)
        cover = _tree(survey.cover[:, :2])
        distance_m, _ = cover.query(centroids, distance_upper_bound=reach_m / 2)
        is_gap[is_gap] = np.isinf(distance_m)
    return is_gap


def warn_of_gaps(gaps: Mesh, surveyed_m2: float, reach_m: float, stray_count: int) -> None:
    """Say what was left out, unless it is only the slivers that line any convex hull."""
    area_m2 = gaps.plan_areas()
    width_m = 2 * area_m2 / gaps.longest_edges()
    left_out = []
    if (width_m > reach_m / 2).any() or area_m2.sum() > _MAX_SLIVER_SHARE * surveyed_m2:
        left_out.append(f"{area_m2.sum():,.0f} m² in gaps between the points is left unknown")
    if stray_count:
        points = "point" if stray_count == 1 else "points"
        left_out.append(f"left out {stray_count:,} {points} apart from the rest")
    if left_out:
        warn("; ".join(left_out))


def _spacing_m(xy: Array, long_triangles: Array, reach_m: float) -> Array:
    """Measure the survey's spacing at the long triangles' corners. It is 0 elsewhere and at strays.

    For points along a line, it is the distance across to the next line.
    """
    tree = _tree(xy)
    corners = np.unique(long_triangles)
    spacing_m = np.zeros(len(xy))
    is_remote = np.zeros(len(xy), bool)
    for start in range(0, len(corners), _POINTS_AT_ONCE):
        chunk = corners[start : start + _POINTS_AT_ONCE]
        distance_m, neighbours = tree.query(xy[chunk], min(max(_SHAPE_NEIGHBOURS) + 1, len(xy)))
        spacing_m[chunk] = distance_m[:, min(_SPACING_NEIGHBOUR, len(xy) - 1)]
        is_remote[chunk] = spacing_m[chunk] > reach_m

        for count in _SHAPE_NEIGHBOURS:
            on_line, normals = _fit_lines(xy[neighbours[:, : count + 1]])
            line, radius_m = chunk[on_line], distance_m[on_line, : count + 1].max(axis=1)
            across_m = _distance_across_m(tree, xy[line], normals[on_line], radius_m)
            spacing_m[line] = np.maximum(spacing_m[line], across_m)
            chunk, distance_m, neighbours = (a[~on_line] for a in (chunk, distance_m, neighbours))

    # A remote point belongs to a pick-up only if enough points of like spacing are joined to it,
    # or if such points are the corners of the whole site.
    first, second = sides(long_triangles).T
    length_m = np.linalg.norm(xy[first] - xy[second], axis=1)
    mutual_reach_m = MAX_EDGE_RATIO * np.minimum(spacing_m[first], spacing_m[second])
    is_link = length_m <= mutual_reach_m
    group = components(len(xy), first[is_link], second[is_link])
    is_stray = is_remote & (np.bincount(group)[group] < _MIN_PICK_UP_POINTS)
    if len(np.unique(group[is_stray])) > 1 or not _encloses(xy[is_stray], xy[~is_stray]):
        spacing_m[is_stray] = 0
    return spacing_m


def _encloses(corners: Array, xy: Array) -> bool:
    """Tell whether the convex hull of a few points [n, 2] holds all of some others [m, 2]."""
    if len(corners) < 3:
        return False
    try:
        edges = ConvexHull(corners - corners[0]).equations
    except QhullError:  # they are in line
        return False
    offsets = xy - corners[0]
    return all((offsets @ edge[:2] + edge[2] <= 0).all() for edge in edges)


def _fit_lines(groups: Array) -> tuple[Array, Array]:
    """Mark the groups [n, points, 2] that lie along a line, and give each one's normal [n, 2]."""
    offsets = groups - groups.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets)  # across, then along
    return variances[:, 0] < _MAX_LINE_WIDTH**2 * variances[:, 1], axes[:, :, 0]


def _distance_across_m(tree: KDTree, xy: Array, normals: Array, radius_m: Array) -> Array:
    """Find how far points [n, 2] on lines are from the next point to one side, or else 0.

    Probes go out both ways along each normal [n, 2], twice as far each time, from beyond the
    radius [n] within which there is only the line.
    """
    across_m = np.full(len(xy), np.inf)
    extent_m = np.linalg.norm(tree.maxes - tree.mins)
    probe_m = 2 * radius_m
    searching = np.arange(len(xy))
    while len(searching):
        for side in (-1, 1):
            probes = xy[searching] + side * probe_m[searching, None] * normals[searching]
            miss_m, nearest = tree.query(probes)
            is_hit = miss_m < _PROBE_RADIUS * probe_m[searching]
            found = searching[is_hit]
            distance_m = np.linalg.norm(tree.data[nearest[is_hit]] - xy[found], axis=1)
            across_m[found] = np.minimum(across_m[found], distance_m)
        searching = np.flatnonzero(np.isinf(across_m) & (probe_m < extent_m))
        probe_m = 2 * probe_m
    return np.nan_to_num(across_m, posinf=0)


def _tree(xy: Array) -> KDTree:
    return KDTree(xy, balanced_tree=False)  # which is built in half the time
