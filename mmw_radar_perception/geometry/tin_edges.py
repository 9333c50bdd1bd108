"""Make a mesh fit for formats that want a connected TIN, or that hold only points and strings."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh

_ANGLE_TOLERANCE_RAD = 1e-6  # so that the diagonals of a grid's squares count as Delaunay


def weld(mesh: Mesh) -> Mesh:
    """Merge the vertices that coincide, and drop the triangles that are left with two corners."""
    vertices, row = np.unique(mesh.vertices, axis=0, return_inverse=True)
    triangles = row.ravel()[mesh.triangles]
    return Mesh(vertices, triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)])


def defining_edges(mesh: Mesh) -> Array:
    """Return the edges [n, 2, 3] from which, with its vertices, a welded TIN can be built again.

    They are its boundary, and the edges that are not locally Delaunay: those whose two opposite
    angles in plan add up to over half a turn. The TIN is their constrained Delaunay triangulation.
    """
    plan = mesh.vertices[:, 0] + 1j * mesh.vertices[:, 1]
    apex, start, end = (np.roll(mesh.triangles, shift, axis=1).ravel() for shift in range(3))
    opposite_rad = np.abs(np.angle((plan[start] - plan[apex]) * np.conj(plan[end] - plan[apex])))
    keys = np.minimum(start, end).astype(np.int64) * len(plan) + np.maximum(start, end)
    _, first, edge, sides = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    is_needed = (sides != 2) | (np.bincount(edge, opposite_rad) > np.pi + _ANGLE_TOLERANCE_RAD)
    return mesh.vertices[np.column_stack([start, end])[first[is_needed]]]
