"""Turn one entity of a DXF drawing into a line, triangles, a point or a text."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require

_CURVES = ("ELLIPSE", "SPLINE")
_ANNOTATION = {
    "DIMENSION": "dimension(s)",
    "ARC_DIMENSION": "dimension(s)",
    "LEADER": "leader(s)",
    "MLEADER": "leader(s)",
    "MULTILEADER": "leader(s)",
    "HATCH": "hatched area(s)",
    "SOLID": "filled area(s)",
}
_SPLINE_FRAME = 16  # the flag of a vertex that steers a spline-fitted polyline, and is not on it

# How far the chords that replace a curve may lie from it: a centimetre, but within these shares of
# the curve's size, since a block may be scaled and the unit may not be the metre.
_CHORD_ERROR = 0.01
_CHORD_ERROR_SHARES = (1e-6, 1e-4)


@dataclass(frozen=True, eq=False)
class Geometry:
    """An entity, in the coordinates of its block or of the world.

    Attributes:
        vertices: [n, 3]. Triangles have three each.
        text: What a text says, or the type of a line's entity. For the kind "other", what the
            entity is called in a message.
    """

    kind: Literal["line", "triangles", "point", "text", "other"]
    vertices: Array = field(default_factory=lambda: np.empty((0, 3)))
    text: str = ""


def read_entity(entity: Any) -> Geometry:
    """Read any entity but a block's insertion. Curves become chords, and faces triangles."""
    name = entity.dxftype()
    if name == "POINT":
        return Geometry("point", _array([entity.dxf.location]))
    if name == "LINE":
        return _line(_array([entity.dxf.start, entity.dxf.end]), name)
    if name == "3DFACE":
        return _triangles([entity.wcs_vertices()])
    if name == "MESH":
        return _triangles(require("ezdxf.render").MeshBuilder.from_mesh(entity).faces_as_vertices())
    if name == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        mesh = require("ezdxf.render").MeshBuilder.from_polyface(entity)
        return _triangles(mesh.faces_as_vertices())
    if name in ("POLYLINE", "LWPOLYLINE"):
        return _line(_polyline_vertices(entity), name)
    if name in ("ARC", "CIRCLE"):
        return _line(_arc_vertices(entity), name)
    if name in _CURVES:
        return _line(_flatten(entity), name)
    if name == "MTEXT":
        return _text(entity, entity.dxf.insert)
    if name in ("TEXT", "ATTRIB"):
        return _text(entity, entity.ocs().to_wcs(entity.get_placement()[1]))
    return Geometry("other", text=_ANNOTATION.get(name, f"{name} object(s)"))


def _array(points: Any) -> Array:
    return np.array([point.xyz for point in points], float).reshape(-1, 3)


def _text(entity: Any, place: Any) -> Geometry:
    return Geometry("text", _array([place]), " ".join(entity.plain_text().split()))


def _line(vertices: Array, entity_type: str) -> Geometry:
    if len(vertices) == 0:
        return Geometry("other", text="empty line(s)")
    if _is_one_place(vertices):
        return Geometry("point", vertices[:1])
    return Geometry("line", vertices, entity_type)


def _is_one_place(vertices: Array) -> bool:
    return bool((vertices == vertices[0]).all())


def _polyline_vertices(polyline: Any) -> Array:
    if polyline.has_arc:
        if polyline.dxftype() == "POLYLINE" and polyline.dxf.elevation.z == 0:
            polyline.dxf.discard("elevation")  # so that ezdxf takes the first vertex's height
        return _flatten(polyline)
    if polyline.dxftype() == "LWPOLYLINE":
        vertices = _array(polyline.vertices_in_wcs())
    else:
        on_line = [vertex for vertex in polyline.vertices if not vertex.dxf.flags & _SPLINE_FRAME]
        vertices = _array(vertex.dxf.location for vertex in on_line)
        if polyline.is_2d_polyline:
            # Many programs put heights on the vertices of a 2D polyline, where CAD has none.
            if not vertices[:, 2].any():
                vertices[:, 2] = polyline.dxf.elevation.z
            vertices = _array(polyline.ocs().points_to_wcs(vertices.tolist()))
    return np.vstack([vertices, vertices[:1]]) if polyline.is_closed else vertices


def _chord_error(size: float) -> float:
    least, most = (size * share for share in _CHORD_ERROR_SHARES)
    return min(max(_CHORD_ERROR, least), most)


def _arc_vertices(arc: Any) -> Array:
    """Return the vertices [n, 3] of equal chords along an arc or a circle."""
    radius = abs(arc.dxf.radius)
    start, sweep = 0.0, 360.0
    if arc.dxftype() == "ARC":
        start = arc.dxf.start_angle
        sweep = require("ezdxf.math").arc_angle_span_deg(start, arc.dxf.end_angle)
    if radius == 0 or sweep == 0:
        return np.empty((0, 3))
    step = np.degrees(2 * np.arccos(1 - _chord_error(2 * radius) / radius))
    angle = np.radians(start + np.linspace(0, sweep, int(np.ceil(sweep / step)) + 1))
    if sweep == 360:
        angle[-1] = angle[0]  # so that it closes exactly
    in_plane = radius * np.column_stack([np.cos(angle), np.sin(angle), np.zeros_like(angle)])
    plane = arc.ocs()
    return np.asarray((in_plane + arc.dxf.center.xyz) @ _array([plane.ux, plane.uy, plane.uz]))


def _flatten(entity: Any) -> Array:
    """Return the vertices [n, 3] of chords along a curved entity."""
    path = require("ezdxf.path").make_path(entity)
    if len(path) == 0:
        return np.empty((0, 3))
    size = np.ptp(_array(path.control_vertices()), axis=0).max()
    vertices = _array(path.flattening(_chord_error(size)) if size > 0 else [path.start])
    if path.is_closed:
        vertices[-1] = vertices[0]  # exactly
    return vertices


def _triangles(faces: Any) -> Geometry:
    corners = [corner for face in faces for triangle in _split(face) for corner in triangle]
    return (
        Geometry("triangles", _array(corners))
        if corners
        else Geometry("other", text="empty face(s)")
    )


def _split(face: Any) -> Any:
    """Split a face into triangles: a fan if it is convex in plan, or else by ear clipping."""
    corners = [corner for i, corner in enumerate(face) if corner.xyz != face[i - 1].xyz]
    fan = [(corners[0], corners[i], corners[i + 1]) for i in range(1, len(corners) - 1)]
    if len(fan) < 2:
        return fan
    faces_up = {(b - a).cross(c - a).z >= 0 for a, b, c in fan}
    if len(faces_up) == 1:
        return fan
    return require("ezdxf.math.triangulation").mapbox_earcut_3d(corners)
