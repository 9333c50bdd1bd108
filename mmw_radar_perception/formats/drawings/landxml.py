"""Read and write LandXML: TIN surfaces, the lines and points that define them, and parcels.

LandXML writes a position as northing, easting and height. The names of surfaces and parcels act as
layers.
"""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TextIO
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.formats.coordinates.crs import crs_name, crs_wkt
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.drawings import xml_stream
from mmw_radar_perception.formats.drawings.drawing import Drawing, Line, choose_layers, listed
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh

SUFFIXES = (".xml", ".landxml")

_UNITS = {"meter": "m", "foot": "ft", "feet": "ft", "USSurveyFoot": "us-ft"}
_POINTS_LAYER = "CgPoints"
_ARC_STEP_RAD = np.radians(1)  # chords then lose 0.005 % of a circle's area
_HOLE_BOUNDARIES = ("void", "island")  # a hole in a surface, and ground within such a hole


@dataclass
class _Surface:
    """A Surface element, as it is gathered."""

    name: str = ""
    rows: dict[str, int] = field(default_factory=dict)  # of `coordinates`, by a point's id
    coordinates: array = field(default_factory=lambda: array("d"))  # north, east, height, north...
    corners: array = field(default_factory=lambda: array("q"))  # three rows for each triangle
    invisible_faces: int = 0
    data_points: list[Array] = field(default_factory=list)
    lines: list[Array] = field(default_factory=list)
    boundaries: list[tuple[Element, Array]] = field(default_factory=list)

    def vertices(self) -> Array:
        return np.array(self.coordinates).reshape(-1, 3)[:, [1, 0, 2]]


@dataclass
class _Document:
    """What is used of a file. A position that has no height has NaN for it."""

    stated: StatedCoordinates = field(default_factory=StatedCoordinates)
    surfaces: list[_Surface] = field(default_factory=list)
    points: list[Array] = field(default_factory=list)
    named_points: dict[str, Array] = field(default_factory=dict)
    parcels: list[tuple[str, Element]] = field(default_factory=list)  # a name and its CoordGeom
    plan_features: list[tuple[str, Element]] = field(default_factory=list)


def read_surface(path: Path, layers: Sequence[str] = ()) -> Drawing:
    """Read the chosen surfaces, or else the first, or with none the points and plan features.

    A surface that has no faces gives its breaklines, contours, boundaries and points.
    """
    document = _parse(path)
    drawing = Drawing(stated=document.stated)
    if not document.surfaces:
        _add_survey(drawing, document, layers)
        return drawing
    names = [surface.name for surface in document.surfaces]
    chosen = choose_layers(layers, names) if layers else {names[0]}
    for surface in document.surfaces:
        if surface.name in chosen:
            _add_surface(drawing, surface)
    others = [name for name in names if name not in chosen]
    drawing.remarks.leave_out(f"other surface(s) ({listed(others)})", len(others))
    if others and not layers:
        drawing.remarks.notes.append(f"read the first, '{names[0]}'; choose with --layer")
    return drawing


def read_boundaries(path: Path, layers: Sequence[str] = ()) -> Drawing:
    """Read the parcels as lines, or else the surfaces' boundaries, or else the plan features.

    `layers` may choose among all three.
    """
    document = _parse(path)
    parcels = list(_trace_all(document.parcels, document))
    boundaries = [
        Line(surface.name, _close(vertices), element.get("name", ""))
        for surface in document.surfaces
        for element, vertices in surface.boundaries
        if element.get("bndType", "outer") in ("outer", *_HOLE_BOUNDARIES)
    ]
    features = list(_trace_all(document.plan_features, document))
    every_line = parcels + boundaries + features
    chosen = choose_layers(layers, (line.layer for line in every_line))
    offered = every_line if layers else parcels or boundaries or features
    lines = [
        replace(line, vertices=np.nan_to_num(line.vertices, nan=0.0))
        for line in offered
        if line.layer in chosen
    ]
    has_parcels = any(line.layer in chosen for line in parcels)  # one may lie within another
    drawing = Drawing(lines, has_islands=not has_parcels, stated=document.stated)
    drawing.remarks.leave_out("line(s) of other features", len(every_line) - len(lines))
    return drawing


def write(path: Path, features: Features, crs: str = "") -> None:
    """Write one surface in metres, atomically, as LandXML 1.2."""
    now = datetime.now()
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" '
            f'date="{now:%Y-%m-%d}" time="{now:%H:%M:%S}">\n'
            '<Units><Metric linearUnit="meter" areaUnit="squareMeter" volumeUnit="cubicMeter" '
            'temperatureUnit="celsius" pressureUnit="milliBars"/></Units>\n'
        )
        if crs:
            authority, _, code = crs_name(crs).partition(":")
            epsg = f'epsgCode="{code}" ' if authority == "EPSG" and code.isdigit() else ""
            file.write(f"<CoordinateSystem {epsg}ogcWktCode={quoteattr(crs_wkt(crs))}/>\n")
        file.write(f"<Surfaces>\n<Surface name={quoteattr(path.stem)}>\n")
        if features.strings or len(features.points):
            _write_source_data(file, features)
        if features.mesh is not None:
            _write_definition(file, features.mesh)
        file.write("</Surface>\n</Surfaces>\n</LandXML>\n")


def _parse(path: Path) -> _Document:
    document = _Document()
    surface = _Surface()
    for element, ancestors in xml_stream.walk(path):
        root = ancestors[0] if ancestors else element
        if root.tag != "LandXML":
            raise InputError(f"it is XML of <{root.tag}>, not LandXML; export it as LandXML")
        if element is root:
            break
        parent = ancestors[-1]
        if element.tag == "P" and parent.tag == "Pnts":
            _add_vertex(surface, element)
            del parent[:]
        elif element.tag == "F" and parent.tag == "Faces":
            _add_face(surface, element)
            del parent[:]
        elif element.tag in ("PntList2D", "PntList3D"):
            _add_source_data(surface, element, parent)
        elif element.tag == "Surface":
            name = element.get("name") or str(len(document.surfaces) + 1)
            if any(other.name == name for other in document.surfaces):
                name = f"{name} ({len(document.surfaces) + 1})"
            if surface.rows or surface.lines or surface.data_points or surface.boundaries:
                document.surfaces.append(replace(surface, name=name))
            surface = _Surface()
            element.clear()
        elif element.tag == "CgPoint" and (element.text or "").strip():
            document.points.append(_position(element, document))
            document.named_points[element.get("name", "")] = document.points[-1]
        elif element.tag == "CoordGeom" and parent.tag in ("Parcel", "PlanFeature"):
            found = document.parcels if parent.tag == "Parcel" else document.plan_features
            found.append((parent.get("name") or str(len(found) + 1), element))
        elif parent.tag == "Units" and element.tag in ("Metric", "Imperial"):
            document.stated = _with_units(document.stated, element)
        elif element.tag == "CoordinateSystem":
            code = element.get("epsgCode", "").upper().removeprefix("EPSG:").strip()
            is_code = code.isdigit() and int(code) > 0
            crs = f"EPSG:{code}" if is_code else element.get("ogcWktCode", "")
            document.stated = replace(document.stated, crs=crs)
    return document


def _with_units(stated: StatedCoordinates, units: Element) -> StatedCoordinates:
    plan = units.get("linearUnit") or ("meter" if units.tag == "Metric" else "foot")
    height = units.get("elevationUnit", plan)
    if height == "feet" and plan == "USSurveyFoot":  # the schema has only one foot for heights
        height = plan
    return replace(stated, plan_unit=_UNITS.get(plan, plan), height_unit=_UNITS.get(height, height))


def _add_vertex(surface: _Surface, point: Element) -> None:
    name = point.get("id", str(len(surface.rows) + 1)).strip()
    numbers = (point.text or "").split()
    if len(numbers) != 3:
        raise InputError(f"point {name} is not a northing, easting and height; export it again")
    if name in surface.rows:
        raise InputError(f"a surface has two points of id {name}; export it again")
    surface.rows[name] = len(surface.rows)
    surface.coordinates.extend(map(float, numbers))


def _add_face(surface: _Surface, face: Element) -> None:
    """Add a triangle, or a quadrilateral as two."""
    if face.get("i") in ("1", "true"):
        surface.invisible_faces += 1
        return
    names = (face.text or "").split()
    if len(names) not in (3, 4) or any(name not in surface.rows for name in names):
        raise InputError(f"the face '{' '.join(names[:5])}' lacks a point; export it again")
    rows = [surface.rows[name] for name in names]
    surface.corners.extend(rows if len(rows) == 3 else [*rows[:3], rows[0], *rows[2:]])


def _add_source_data(surface: _Surface, point_list: Element, parent: Element) -> None:
    if parent.tag not in ("DataPoints", "Boundary", "Breakline", "Contour"):
        return
    vertices = _positions(point_list)
    if len(vertices) == 0:
        return
    if parent.tag == "Contour" and "elev" in parent.attrib:
        vertices[:, 2] = float(parent.attrib["elev"])
    if parent.tag == "DataPoints":
        surface.data_points.append(vertices)
    elif parent.tag == "Boundary":
        surface.boundaries.append((parent, vertices))
    else:
        surface.lines.append(vertices)


def _add_surface(drawing: Drawing, surface: _Surface) -> None:
    drawing.remarks.leave_out("invisible face(s)", surface.invisible_faces)
    if surface.corners:
        used, triangles = np.unique(np.array(surface.corners), return_inverse=True)
        drawing.faces[surface.name] = Mesh(surface.vertices()[used], triangles.reshape(-1, 3))
    elif not surface.invisible_faces:
        lines = surface.lines + [_close(vertices) for _, vertices in surface.boundaries]
        points = np.concatenate([surface.vertices(), *surface.data_points])
        _add_levelled(drawing, [Line(surface.name, line) for line in lines], surface.name, points)
        if surface.boundaries:
            drawing.remarks.notes.append("its boundaries clip nothing; give it as --outline too")


def _add_survey(drawing: Drawing, document: _Document, layers: Sequence[str]) -> None:
    """Add the file's loose points and plan features."""
    features = list(_trace_all(document.plan_features, document))
    chosen = choose_layers(layers, [_POINTS_LAYER, *(line.layer for line in features)])
    lines = [line for line in features if line.layer in chosen]
    points = np.reshape(document.points if _POINTS_LAYER in chosen else [], (-1, 3))
    _add_levelled(drawing, lines, _POINTS_LAYER, points)
    others = len(features) - len(lines) + len(document.points) - len(points)
    drawing.remarks.leave_out("object(s) on other layers", others)


def _add_levelled(drawing: Drawing, lines: list[Line], layer: str, points: Array) -> None:
    """Add those of the lines and points [n, 3] that have heights."""
    levelled = [line for line in lines if not np.isnan(line.vertices[:, 2]).any()]
    has_height = ~np.isnan(points[:, 2])
    drawing.lines += levelled
    drawing.points[layer] = points[has_height]
    drawing.remarks.leave_out("line(s) with no heights", len(lines) - len(levelled))
    drawing.remarks.leave_out("point(s) with no height", np.count_nonzero(~has_height))


def _trace_all(geometries: list[tuple[str, Element]], document: _Document) -> Iterator[Line]:
    """Follow each CoordGeom's lines and curves. One that breaks off gives several lines."""
    for name, geometry in geometries:
        runs: list[list[Array]] = []
        for piece in filter(len, (_trace(element, document) for element in geometry)):
            if runs and (runs[-1][-1][-1, :2] == piece[0, :2]).all():
                runs[-1].append(piece[1:] if len(piece) > 1 else piece)
            else:
                runs.append([piece])
        yield from (Line(name, np.concatenate(run), name) for run in runs)


def _trace(element: Element, document: _Document) -> Array:
    """Return the vertices [n, 3] of one piece of a CoordGeom. A spiral is taken as its chord."""
    for child in element:
        if child.tag in ("PntList2D", "PntList3D"):
            return _positions(child)
    if element.tag == "Chain":
        names = (element.text or "").split()
        return np.reshape([_look_up(name, document) for name in names], (-1, 3))
    if element.tag not in ("Line", "Curve", "Spiral"):
        return np.empty((0, 3))
    given = {
        child.tag: _position(child, document)
        for child in element
        if child.tag in ("Start", "Center", "End")
    }
    if element.tag == "Curve":
        return _arc(given["Start"], given["Center"], given["End"], element.get("rot") == "cw")
    return np.array([given["Start"], given["End"]])


def _arc(start: Array, centre: Array, end: Array, is_clockwise: bool) -> Array:
    """Return vertices [n, 3] along a circular arc, whose height changes evenly."""
    first, last = (complex(*(point - centre)[:2]) for point in (start, end))
    sense = -1 if is_clockwise else 1
    sweep_rad = (sense * np.angle(last / first)) % (2 * np.pi) or 2 * np.pi
    share = np.linspace(0, 1, int(sweep_rad / _ARC_STEP_RAD) + 2)[1:-1]
    plan = complex(*centre[:2]) + first * np.exp(1j * sense * sweep_rad * share)
    between = np.column_stack([plan.real, plan.imag, start[2] + share * (end[2] - start[2])])
    return np.vstack([start, between, end])


def _position(element: Element, document: _Document) -> Array:
    """Return the east, north and height of an element, or of the point to which it refers."""
    numbers = [float(word) for word in (element.text or "").split()]
    if not numbers:
        return _look_up(element.get("pntRef", ""), document)
    north, east, height = [*numbers, np.nan][:3]
    return np.array([east, north, height])


def _look_up(name: str, document: _Document) -> Array:
    if name not in document.named_points:
        raise InputError(f"a line refers to the point '{name}', which is missing; export it again")
    return document.named_points[name]


def _positions(point_list: Element) -> Array:
    """Return [n, 3] the east, north and height of a PntList2D or PntList3D."""
    axes = 2 if point_list.tag == "PntList2D" else 3
    numbers = np.array((point_list.text or "").split(), float).reshape(-1, axes)
    heights = numbers[:, 2] if axes == 3 else np.full(len(numbers), np.nan)
    return np.column_stack([numbers[:, 1], numbers[:, 0], heights])


def _close(vertices: Array) -> Array:
    is_closed = (vertices[0, :2] == vertices[-1, :2]).all()
    return vertices if is_closed else np.vstack([vertices, vertices[0]])


def _write_source_data(file: TextIO, features: Features) -> None:
    def write_list(opening: str, xyz: Array, closing: str) -> None:
        file.write(f"{opening}<PntList3D>")
        np.savetxt(file, xyz[:, [1, 0, 2]], "%.4f", newline=" ")
        file.write(f"</PntList3D>{closing}\n")

    file.write("<SourceData>\n")
    if len(features.points):
        write_list("<DataPoints>", features.points, "</DataPoints>")
    if features.strings:
        file.write("<Breaklines>\n")
        for string in features.strings:
            write_list('<Breakline brkType="standard">', string, "</Breakline>")
        file.write("</Breaklines>\n")
    file.write("</SourceData>\n")


def _write_definition(file: TextIO, mesh: Mesh) -> None:
    ids = np.arange(1, len(mesh.vertices) + 1)
    file.write('<Definition surfType="TIN">\n<Pnts>\n')
    points = np.column_stack([ids, mesh.vertices[:, [1, 0, 2]]])
    np.savetxt(file, points, '<P id="%d">%.4f %.4f %.4f</P>')
    file.write("</Pnts>\n<Faces>\n")
    np.savetxt(file, mesh.triangles + 1, "<F>%d %d %d</F>")
    file.write("</Faces>\n</Definition>\n")
