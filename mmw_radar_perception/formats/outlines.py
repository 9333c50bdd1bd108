"""Outlines of blocks and dumps: GeoJSON, shapefiles and DXF."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, require
from mmw_radar_core.text import read_text
from mmw_radar_perception.formats import dxf
from mmw_radar_perception.formats.crs import crs_name


@dataclass(frozen=True)
class Outline:
    shape: Any  # a shapely polygon, or several
    crs: str = ""

    @property
    def area_m2(self) -> float:
        return float(self.shape.area)

    @property
    def bounds(self) -> tuple[float, ...]:
        return tuple(self.shape.bounds)

    def shares(self, x: Array, y: Array, cell_m: float) -> Array:
        """The part of each cell, given by its centre, that lies inside."""
        shapely, half = require("shapely"), cell_m / 2
        share = shapely.contains_xy(self.shape, x, y).astype(float)
        edge = shapely.contains_xy(self.shape.boundary.buffer(0.75 * cell_m), x, y)
        boxes = shapely.box(x[edge] - half, y[edge] - half, x[edge] + half, y[edge] + half)
        share[edge] = shapely.area(shapely.intersection(boxes, self.shape)) / cell_m**2
        return share


def read_outline(path: Path) -> Outline:
    """The union of every polygon in the file."""
    shapely = require("shapely")
    with reading(path, "an outline"):
        geometries, crs = _geometries(path)
        shapes = [shapely.force_2d(shapely.geometry.shape(geometry)) for geometry in geometries]
        shapes = [
            shapely.Polygon(s.coords) if s.geom_type == "LineString" and s.is_closed else s
            for s in shapes
        ]
        polygons = [shape for shape in shapes if shape.geom_type.endswith("Polygon")]
        if not polygons:
            raise InputError("it holds no polygon or closed line; close the outline")
        for polygon in polygons:
            if not polygon.is_valid or polygon.area == 0:
                reason = shapely.is_valid_reason(polygon) if polygon.area else "no area, or twisted"
                raise InputError(f"a polygon is not valid ({reason}); redraw it")
        return Outline(shapely.union_all(polygons), crs_name(crs) if crs else "")


def _geometries(path: Path) -> tuple[list[dict], str]:
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".json"):
        document = json.loads(read_text(path))
        items = document.get("features") or document.get("geometries") or [document]
        found = [item.get("geometry", item) for item in items]
        crs = (document.get("crs") or {}).get("properties", {}).get("name", "")
        return [geometry for geometry in found if geometry and "coordinates" in geometry], crs
    if suffix == ".shp":
        with path.open("rb") as file:  # given a name, the reader would also take a URL
            shapes = require("shapefile").Reader(shp=file).shapes()
        projection = path.with_suffix(".prj")
        crs = read_text(projection) if projection.exists() else ""
        return [shape.__geo_interface__ for shape in shapes if shape.points], crs
    if suffix == ".dxf":
        return [{"type": "LineString", "coordinates": line} for line in dxf.read_lines(path)], ""
    raise InputError(f"an outline cannot be read from '{suffix}'; give .geojson, .shp or .dxf")
