"""Read named areas from GeoJSON and shapefiles, whose polygons state their own holes."""

import codecs
import json
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.errors import InputError, require
from mmw_radar_core.text import read_text
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.drawings.drawing import Drawing, Line, Remarks, find_beside
from mmw_radar_perception.formats.drawings.drawn_areas import Area, find_areas, mend

# The attributes that name a feature, the likeliest first. Case and punctuation do not count.
_NAME_FIELDS = (
    r"name|nom|nombre|nome",
    r"(?!layer|file|user|path).*name|name.*",
    r"label|title|text|(stock)?pile(id|no)?|block(id|no)?",
    r"desc(ription)?",
    r"id",
    r"layer",
)

_Feature = tuple[str, Mapping[str, Any] | None]  # a name, and a GeoJSON geometry


def read_geojson(path: Path, remarks: Remarks) -> tuple[list[Area], StatedCoordinates]:
    """Read a collection, a feature or a bare geometry. Each feature is one area."""
    document = json.loads(read_text(path))
    items = document.get("features") or document.get("geometries") or [document]
    features = [
        (_choose_name(item.get("properties") or {}, item.get("id")), item.get("geometry", item))
        for item in items
    ]
    return _make_areas(features, remarks), StatedCoordinates(_geojson_crs(document.get("crs")))


def read_shapefile(path: Path, remarks: Remarks) -> tuple[list[Area], StatedCoordinates]:
    """Read a shapefile, with the names in its .dbf and the coordinate system in its .prj."""
    with path.open("rb") as file:  # given a name, the reader would also accept a URL
        shapes = list(require("shapefile").Reader(shp=file).shapes())
    names = _read_names(path, len(shapes), remarks)
    remarks.leave_out("deleted feature(s)", names.count(None))
    features = [
        (name, shape.__geo_interface__ if shape.points else None)
        for name, shape in zip(names, shapes, strict=True)
        if name is not None
    ]
    projection = find_beside(path, f"{path.stem}.prj")
    crs = read_text(projection).strip() if projection else ""
    return _make_areas(features, remarks), StatedCoordinates(crs)


def _geojson_crs(member: Any) -> str:
    """Return the system that a `crs` member names, in any of the forms from before RFC 7946."""
    if not member or isinstance(member, str):
        return member or ""
    properties = member.get("properties") or {}
    return f"EPSG:{properties['code']}" if "code" in properties else properties.get("name", "")


def _choose_name(attributes: Mapping[str, Any], feature_id: Any = None) -> str:
    given = {
        re.sub(r"[\W_]", "", key.lower()): " ".join(str(value).split())
        for key, value in {"id": feature_id, **attributes}.items()
        if isinstance(value, str | int | float) and str(value).strip()
    }
    names = (given[key] for field in _NAME_FIELDS for key in given if re.fullmatch(field, key))
    return next(names, "")


def _read_names(shapes_file: Path, count: int, remarks: Remarks) -> list[str | None]:
    """Read each shape's name from the .dbf, or None for a shape that has been deleted."""
    table = find_beside(shapes_file, f"{shapes_file.stem}.dbf")
    if table is None:
        return [""] * count
    with table.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pyshp's, on each record of a table that has no fields
        reader = require("shapefile").Reader(
            dbf=file, encoding=_dbf_encoding(table), encodingErrors="replace"
        )
        if reader.numRecords != count:
            remarks.notes.append(f"{table.name} has other features, so its names are not used")
            return [""] * count
        records = [reader.record(index) for index in range(count)]
    return [None if record is None else _choose_name(record.as_dict()) for record in records]


def _dbf_encoding(table: Path) -> str:
    """Return the code page that the .cpg names, or else UTF-8 if it fits, or else Windows-1252."""
    page_file = find_beside(table, f"{table.stem}.cpg")
    page = read_text(page_file).strip().upper().removeprefix("ANSI").strip() if page_file else ""
    page = re.sub(r"^8859-?", "iso8859-", page)
    try:
        return codecs.lookup(f"cp{page}" if page.isdigit() else page).name
    except LookupError:
        data = table.read_bytes()
    records = data[int.from_bytes(data[8:10], "little") :]  # after the header, of that length
    return "cp1252" if "\ufffd" in records.decode("utf-8", "replace") else "utf-8"


def _make_areas(features: list[_Feature], remarks: Remarks) -> list[Area]:
    """Make an area of each feature that has polygons, or lines that close."""
    shapely = require("shapely")
    areas = []
    for number, (name, geometry) in enumerate(features, 1):
        label = name or str(number)
        polygons = []
        drawing = Drawing(remarks=remarks)
        for shape in _simple_shapes(geometry):
            if not np.isfinite(shapely.get_coordinates(shape)).all():
                raise InputError(f"a coordinate of '{label}' is not a finite number; redraw it")
            if shape.geom_type == "Polygon":
                polygon = mend(shape, label)
                polygons += [polygon] if polygon.area else []
                remarks.leave_out("polygon(s) with no area", not polygon.area)
            elif shape.geom_type == "LineString":
                vertices = shapely.get_coordinates(shapely.force_3d(shape), include_z=True)
                drawing.lines.append(Line(label, vertices))
            else:
                remarks.leave_out("point(s)")
        if drawing.lines:
            polygons += [area.shape for area in find_areas(drawing)]
        if polygons:
            areas.append(Area(label, shapely.union_all(polygons)))
        elif not geometry:
            remarks.leave_out("feature(s) with no shape")
    return areas


def _simple_shapes(geometry: Mapping[str, Any] | None) -> Iterator[Any]:
    """Yield a geometry's polygons, lines and points, in plan."""
    shapely = require("shapely")
    if geometry and geometry.get("coordinates"):
        yield from shapely.get_parts(shapely.force_2d(shapely.geometry.shape(geometry)))
    elif geometry:
        for member in geometry.get("geometries", ()):
            yield from _simple_shapes(member)
