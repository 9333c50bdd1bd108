"""Constrained Delaunay triangulation in plan, and how its triangles adjoin."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require
from mmw_radar_perception.geometry.mesh import Mesh

HULL = -1  # in place of a twin, for a side that has no triangle beyond it
_ON_EDGE_M = 1e-7  # a vertex that is this near to a fixed edge lies on it, but for rounding


def delaunay(xyz: Array, fixed_edges: Array | None = None) -> Mesh:
    """Triangulate points in plan, with exact predicates.

    Args:
        xyz: [n, 3] points, no two of which have the same x and y.
        fixed_edges: [m, 2] rows of `xyz` that must be joined. They should not cross; where two
            still do, a vertex is added with the height of the nearest point.

    Returns:
        Anticlockwise triangles over the convex hull, on the points in their order. There are none
        if the points span no area.
    """
    if len(xyz) < 3:
        return Mesh(xyz, np.empty((0, 3), int))
    cdt = require("pythoncdt")
    origin_m = xyz[0, :2]
    tin = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, _ON_EDGE_M
    )
    tin.insert_vertices(np.ascontiguousarray(xyz[:, :2] - origin_m, float))
    if fixed_edges is not None and len(fixed_edges):
        tin.insert_edges(np.ascontiguousarray(fixed_edges, np.uint32))
    tin.erase_super_triangle()

    if tin.vertices_count() > len(xyz):
        added = tin.vertices_array()[len(xyz) :]
        added_xy = np.column_stack([added["x"], added["y"]]) + origin_m
        _, nearest = KDTree(xyz[:, :2]).query(added_xy)
        xyz = np.concatenate([xyz, np.column_stack([added_xy, xyz[nearest, 2]])])
    return Mesh(xyz, tin.triangles_array(copy=False)["vertices"].astype(int))


def without_duplicates(xyz: Array) -> Array:
    """Merge the points [n, 3] that have the same x and y into one, at their mean height."""
    places, place = np.unique(xyz[:, 0] + 1j * xyz[:, 1], return_inverse=True)
    mean_height_m = np.bincount(place, xyz[:, 2]) / np.bincount(place)
    return np.column_stack([places.real, places.imag, mean_height_m])


def sides(triangles: Array) -> Array:
    """List the triangles' sides [3 m, 2]. Side 3 t + k runs from corner k of triangle t."""
    return np.column_stack([triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()])


def find_edges(wanted: Array, edges: Array) -> Array:
    """Return the row of `edges` [m, 2] that equals each row of `wanted` [n, 2], or else -1."""
    if not len(edges):
        return np.full(len(wanted), -1)
    keys, wanted_keys = ((pairs[:, 0] << 32) + pairs[:, 1] for pairs in (edges, wanted))
    order = np.argsort(keys)
    rows = order[np.minimum(np.searchsorted(keys[order], wanted_keys), len(keys) - 1)]
    return np.where(keys[rows] == wanted_keys, rows, -1)


def twins(triangles: Array) -> Array:
    """Return for each of the `sides` the one that runs back along it, or `HULL`."""
    edges = sides(triangles)
    return find_edges(edges[:, ::-1], edges)


def components(count: int, first: Array, second: Array) -> Array:
    """Number the connected groups of `count` things, of which `first[i]` joins `second[i]`."""
    links = sparse.coo_matrix((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(int)


def regions(twin: Array, is_barrier: Array) -> Array:
    """Number the groups of triangles that adjoin across sides that are not barriers."""
    crossed = np.flatnonzero((twin != HULL) & ~is_barrier)
    return components(len(twin) // 3, crossed // 3, twin[crossed] // 3)
