"""Join spot heights and strings into a triangulated irregular network (TIN)."""

import numpy as np

from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh


def triangulate(features: Features) -> Mesh:
    """Return the features' own mesh, or else their constrained Delaunay triangulation."""
    if features.mesh is not None and len(features.mesh.triangles):
        return features.mesh
    if not features.strings:
        return Mesh.from_points(features.points)
    cdt = require("pythoncdt")
    xyz = np.concatenate([*features.strings, features.points])
    _, first, node = np.unique(xyz[:, :2], axis=0, return_index=True, return_inverse=True)
    ends = np.cumsum([len(string) for string in features.strings])
    starts = np.setdiff1d(np.arange(ends[-1]), ends - 1)
    edges = node.ravel()[np.column_stack([starts, starts + 1])]
    tin = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
    )
    tin.insert_vertices(xyz[first, :2] - xyz[0, :2])
    tin.insert_edges(edges[edges[:, 0] != edges[:, 1]].astype(np.uint32))
    tin.erase_super_triangle()
    if not tin.triangles_count():
        raise InputError("the points span no area; give three or more, not in line")
    return Mesh(xyz[first], tin.triangles_array()["vertices"].astype(int))
