"""DXF drawings: surfaces as 3D faces, and outlines as polylines."""

from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.geometry.mesh import Mesh

_UNITLESS, _METRES = 0, 6
_ARC_TOLERANCE_M = 0.01


def read_faces(path: Path) -> Mesh:
    """3D faces and meshes; failing those, the surface through its strings and points."""
    space = _drawing(path)
    builder = require("ezdxf.render").MeshBuilder
    faces = []
    for entity in space.query("3DFACE MESH POLYLINE"):
        if entity.dxftype() == "3DFACE":
            faces.append(entity.wcs_vertices())
        elif entity.dxftype() == "MESH":
            faces += builder.from_mesh(entity).faces_as_vertices()
        elif entity.is_poly_face_mesh or entity.is_polygon_mesh:
            faces += builder.from_polyface(entity).faces_as_vertices()
    fans = [(face[0], *face[i : i + 2]) for face in faces for i in range(1, len(face) - 1)]
    if fans:
        corners = np.array([corner.xyz for triangle in fans for corner in triangle])
        return Mesh(corners, np.arange(len(corners)).reshape(-1, 3))
    points = [point.dxf.location.xyz for point in space.query("POINT")]
    points += [point for line in _lines(space) for point in line]
    if not points:
        raise InputError(
            "it holds no faces, lines or points; explode any blocks, and save it again"
        )
    return Mesh.of_ground(np.array(points))


def read_lines(path: Path) -> list[list[tuple]]:
    return _lines(_drawing(path))


def write_faces(path: Path, mesh: Mesh) -> None:
    with require("ezdxf.addons").r12writer(path) as drawing:
        for corners in mesh.vertices[mesh.triangles].tolist():
            drawing.add_3dface(corners, layer="TERRAIN")


def _drawing(path: Path) -> Any:
    document = require("ezdxf").readfile(path)
    if document.units not in (_UNITLESS, _METRES):
        unit = require("ezdxf.units").unit_name(document.units).lower()
        raise InputError(f"the drawing's unit is {unit}; convert it, or set $INSUNITS to metres")
    return document.modelspace()


def _lines(space: Any) -> list[list[tuple]]:
    make_path = require("ezdxf.path").make_path
    entities = space.query("LINE LWPOLYLINE POLYLINE CIRCLE")
    lines = (make_path(entity).flattening(_ARC_TOLERANCE_M) for entity in entities)
    return [line for line in ([point.xyz for point in line] for line in lines) if len(line) > 1]
