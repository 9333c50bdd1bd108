"""Vertical walls in a TIN: where two strings run along one line in plan, at different heights."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array, Table
from mmw_radar_perception.geometry.breaklines import SAME_HEIGHT_M, Breaklines, height_range_m
from mmw_radar_perception.geometry.delaunay import HULL, components, find_edges, sides, twins
from mmw_radar_perception.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Walls(Table):
    """The edges that have a crest over a toe.

    Attributes:
        edges: [n, 2] nodes, in the direction of the crest's string.
        crest_m: [n, 2] the highest string's heights at those nodes.
        toe_m: [n, 2] the lowest string's.
        wall: [n] a number that the edges of the same two strings share.
    """

    edges: Array
    crest_m: Array
    toe_m: Array
    wall: Array


def find_walls(lines: Breaklines) -> Walls:
    """Find the edges along which the highest string and the lowest do not agree."""
    key = (lines.edges.min(axis=1) << 32) + lines.edges.max(axis=1)
    order = np.lexsort((lines.edge_heights_m.sum(axis=1), key))
    _, first, count = np.unique(key[order], return_index=True, return_counts=True)
    toe, crest = order[first], order[first + count - 1]
    same_way = lines.edges[toe, :1] == lines.edges[crest, :1]
    toe_m = np.where(same_way, lines.edge_heights_m[toe], lines.edge_heights_m[toe, ::-1])
    crest_m = lines.edge_heights_m[crest]
    string_pair = (lines.edge_string[crest] << 32) + lines.edge_string[toe]
    _, wall = np.unique(string_pair, return_inverse=True)
    is_wall = (crest_m - toe_m).max(axis=1) > SAME_HEIGHT_M
    return Walls(lines.edges[crest], crest_m, toe_m, wall)[is_wall]


def split_at_walls(mesh: Mesh, walls: Walls) -> Mesh:
    """Cut a TIN along its walls, and give the ground on each side the crest's or the toe's height.

    Returns:
        The same triangles in the same order, on new vertices. The walls' faces are not among them.
    """
    if not len(walls):
        return mesh
    edges = sides(mesh.triangles)
    left, right = find_edges(walls.edges, edges), find_edges(walls.edges[:, ::-1], edges)
    crest_is_left = _crest_is_left(mesh, walls, left, right)[:, None]
    left_m = np.where(crest_is_left, walls.crest_m, walls.toe_m)
    right_m = np.where(crest_is_left, walls.toe_m, walls.crest_m)[:, ::-1]
    wall_sides, wall_m = np.concatenate([left, right]), np.concatenate([left_m, right_m])
    wall_sides, wall_m = wall_sides[wall_sides != HULL], wall_m[wall_sides != HULL]

    # A corner has the number of the side that starts at it. Corners share a vertex unless a wall
    # parts them.
    twin = twins(mesh.triangles)
    twin[wall_sides] = HULL
    joined = np.flatnonzero(twin != HULL)
    vertex_of = components(len(edges), joined, _next_side(twin[joined]))
    vertices = np.empty((vertex_of.max() + 1, 3))
    vertices[vertex_of] = mesh.vertices[edges[:, 0]]
    wall_corners = np.column_stack([wall_sides, _next_side(wall_sides)])
    low_m, high_m = height_range_m(len(vertices), vertex_of[wall_corners].ravel(), wall_m.ravel())
    vertices[:, 2] = np.where(np.isnan(low_m), vertices[:, 2], (low_m + high_m) / 2)
    return Mesh(vertices, vertex_of.reshape(-1, 3))


def _crest_is_left(mesh: Mesh, walls: Walls, left: Array, right: Array) -> Array:
    """Choose each wall's high side, as the one that leaves the ground beside it more level.

    Args:
        mesh: The TIN before it is cut.
        walls: Its walls.
        left: For each of their edges, the side of the triangle to its left, or `HULL`.
        right: Likewise, to its right.
    """
    # [nodes, 2] the heights that a node may take, which differ if it is on a wall itself.
    options_m = np.repeat(mesh.vertices[:, 2:], 2, axis=1)
    options_m[walls.edges] = np.stack([walls.toe_m, walls.crest_m], axis=-1)

    def nearer_to_crest_m(side: Array) -> Array:
        apex_m = options_m[mesh.triangles.ravel()[_next_side(_next_side(side))]]
        from_toe_m, from_crest_m = (
            np.abs(apex_m - level_m.mean(axis=1, keepdims=True)).min(axis=1)
            for level_m in (walls.toe_m, walls.crest_m)
        )
        return np.where(side == HULL, 0, from_toe_m - from_crest_m)

    votes_m = np.bincount(walls.wall, nearer_to_crest_m(left) - nearer_to_crest_m(right))
    # With nothing to go by, a wall around the whole surface holds it up, as a block's does.
    has_left = np.bincount(walls.wall, left != HULL) >= np.bincount(walls.wall, right != HULL)
    return np.where(np.abs(votes_m) > SAME_HEIGHT_M, votes_m > 0, has_left)[walls.wall]


def _next_side(side: Array) -> Array:
    """Return the side that follows each one in its triangle."""
    return side - side % 3 + (side + 1) % 3
