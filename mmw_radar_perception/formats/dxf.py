"""Read and write DXF drawings, through ezdxf: surfaces as 3D faces, and outlines as polylines.

Vertices are x, y and z in the drawing's world coordinates, in metres. Only the model space is read,
and not the contents of the blocks (reusable groups of entities) that are inserted in it.
"""

from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.geometry.mesh import Mesh

Vertex = tuple[float, float, float]

# Values of the header variable $INSUNITS. A unitless drawing is assumed to be in metres.
_UNITLESS = 0
_METRES = 6
_ARC_TOLERANCE_M = 0.01  # how far the straight segments that replace a curve may lie from it


def read_surface_mesh(path: Path) -> Mesh:
    """Read a drawing as a triangle mesh, from its faces or else from its points and lines.

    Each face is assumed to be convex, and is split into a fan of triangles round its first corner.
    The triangles share no vertices.

    With no faces, the POINT entities and the vertices of the lines, such as contours, are joined
    by Delaunay triangulation of their x and y. That covers their convex hull. The lines do not act
    as breaklines, so a triangle may cross one.

    Raises:
        InputError: The drawing is not in metres; or it has no faces, and its points and lines are
            missing or span no area in plan.
    """
    model_space = _open_model_space(path)
    triangles = [triangle for face in _collect_faces(model_space) for triangle in _fan(face)]
    if triangles:
        corners_m = np.array(triangles).reshape(-1, 3)
        return Mesh(corners_m, np.arange(len(corners_m)).reshape(-1, 3))

    points = [point.dxf.location.xyz for point in model_space.query("POINT")]
    points += [vertex for line in _collect_lines(model_space) for vertex in line]
    if not points:
        raise InputError(
            "it holds no faces, lines or points; explode any blocks, and save it again"
        )
    return Mesh.from_points(np.array(points))


def read_lines(path: Path) -> list[list[Vertex]]:
    """Read a drawing's lines, polylines and circles as lists of vertices. See `_collect_lines`."""
    return _collect_lines(_open_model_space(path))


def write_faces(path: Path, mesh: Mesh) -> None:
    """Write a mesh as the 3D faces of a DXF R12 drawing, on the layer TERRAIN."""
    with require("ezdxf.addons").r12writer(path) as drawing:
        for corners in mesh.vertices[mesh.triangles].tolist():
            drawing.add_3dface(corners, layer="TERRAIN")


def _open_model_space(path: Path) -> Any:
    """Open a drawing's model space, refusing one that states a unit other than the metre."""
    document = require("ezdxf").readfile(path)
    if document.units not in (_UNITLESS, _METRES):
        unit = require("ezdxf.units").unit_name(document.units).lower()
        raise InputError(f"the drawing's unit is {unit}; convert it, or set $INSUNITS to metres")
    return document.modelspace()


def _collect_faces(model_space: Any) -> list[list[Vertex]]:
    """Collect the corners of each face of the 3DFACE, MESH and mesh-like POLYLINE entities."""
    builder = require("ezdxf.render").MeshBuilder
    faces = []
    for entity in model_space.query("3DFACE MESH POLYLINE"):
        if entity.dxftype() == "3DFACE":
            faces.append(entity.wcs_vertices())
        elif entity.dxftype() == "MESH":
            faces += builder.from_mesh(entity).faces_as_vertices()
        elif entity.is_poly_face_mesh or entity.is_polygon_mesh:
            faces += builder.from_polyface(entity).faces_as_vertices()
    return [[corner.xyz for corner in face] for face in faces]


def _fan(face: list[Vertex]) -> list[tuple[Vertex, Vertex, Vertex]]:
    """Split a convex polygon into triangles that share its first corner."""
    return [(face[0], face[i], face[i + 1]) for i in range(1, len(face) - 1)]


def _collect_lines(model_space: Any) -> list[list[Vertex]]:
    """Collect the vertices of each LINE, LWPOLYLINE, POLYLINE and CIRCLE entity.

    Circles, and the curved segments of polylines, are replaced by straight segments to within
    `_ARC_TOLERANCE_M`. ARC, ELLIPSE and SPLINE entities are not read. Entities that meet end to end
    are not joined. A closed one ends with its first vertex again.
    """
    make_path = require("ezdxf.path").make_path
    lines = []
    for entity in model_space.query("LINE LWPOLYLINE POLYLINE CIRCLE"):
        vertices = [point.xyz for point in make_path(entity).flattening(_ARC_TOLERANCE_M)]
        if len(vertices) > 1:
            lines.append(vertices)
    return lines
