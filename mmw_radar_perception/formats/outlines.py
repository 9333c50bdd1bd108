"""Read the outline of an area, such as a mining block, from GeoJSON, a shapefile or DXF."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, require
from mmw_radar_core.text import read_text
from mmw_radar_perception.formats import dxf
from mmw_radar_perception.formats.crs import crs_name
from mmw_radar_perception.formats.read_options import AS_STATED, ReadOptions

# A boundary can only cut a cell whose centre is within half a diagonal, 0.71 cells, of it.
_BOUNDARY_REACH_CELLS = 0.75


@dataclass(frozen=True)
class Outline:
    """An area in plan.

    Attributes:
        shape: A shapely Polygon or MultiPolygon, in metres.
        crs: Its coordinate system, or empty if its file names none.
        name: What its file calls it.
        parts: The named areas of which it is the union, in the file's order.
    """

    shape: Any
    crs: str = ""
    name: str = ""
    parts: tuple["Outline", ...] = ()

    @property
    def area_m2(self) -> float:
        return float(self.shape.area)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        return tuple(self.shape.bounds)

    def cell_fractions(self, x: Array, y: Array, cell_m: float) -> Array:
        """Compute the fraction of each square cell that lies inside the outline.

        Only cells near the boundary are clipped to it. The rest are wholly in or out, as their
        centres are.

        Args:
            x: The east coordinates (m) of the cells' centres, in an array of one or more axes.
            y: Their north coordinates.
            cell_m: The width of a cell.

        Returns:
            Fractions from 0 to 1, in the shape of `x`.
        """
        shapely = require("shapely")
        fraction = shapely.contains_xy(self.shape, x, y).astype(float)
        boundary_strip = self.shape.boundary.buffer(_BOUNDARY_REACH_CELLS * cell_m)
        near_boundary = shapely.contains_xy(boundary_strip, x, y)
        x, y = x[near_boundary], y[near_boundary]
        half_m = cell_m / 2
        squares = shapely.box(x - half_m, y - half_m, x + half_m, y + half_m)
        inside_m2 = shapely.area(shapely.intersection(squares, self.shape))
        fraction[near_boundary] = inside_m2 / cell_m**2
        return fraction


def read_outline(path: Path, options: ReadOptions = AS_STATED) -> Outline:
    """Read the union of all the polygons and closed lines in a file. Heights are ignored.

    A line counts only if it is closed by itself: separate pieces are not joined into a loop.

    Raises:
        InputError: The file is damaged or of another type, or its polygons are missing or invalid.
    """
    shapely = require("shapely")
    with reading(path, "an outline"):
        geometries, crs = _read_geometries(path)
        polygons = _make_polygons(geometries)
        if not polygons:
            raise InputError("it holds no polygon or closed line; close the outline")
        for polygon in polygons:
            if not polygon.is_valid or polygon.area == 0:
                reason = shapely.is_valid_reason(polygon) if polygon.area else "no area, or twisted"
                raise InputError(f"a polygon is not valid ({reason}); redraw it")
        crs = crs_name(crs) if crs else ""
        parts = tuple(Outline(each, crs, str(number)) for number, each in enumerate(polygons, 1))
        return Outline(shapely.union_all(polygons), crs, path.stem, parts)


def _make_polygons(geometries: list[dict]) -> list[Any]:
    """Convert polygons and closed lines to shapely polygons in plan, and skip anything else."""
    shapely = require("shapely")
    polygons = []
    for geometry in geometries:
        shape = shapely.force_2d(shapely.geometry.shape(geometry))
        if shape.geom_type in ("Polygon", "MultiPolygon"):
            polygons.append(shape)
        elif shape.geom_type == "LineString" and shape.is_closed:
            polygons.append(shapely.Polygon(shape.coords))
    return polygons


def _read_geometries(path: Path) -> tuple[list[dict], str]:
    """Read a file's shapes as GeoJSON geometries, and its coordinate system if it names one."""
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".json"):
        return _read_geojson(path)
    if suffix == ".shp":
        return _read_shapefile(path)
    if suffix == ".dxf":
        return [{"type": "LineString", "coordinates": line} for line in dxf.read_lines(path)], ""
    raise InputError(f"an outline cannot be read from '{suffix}'; give .geojson, .shp or .dxf")


def _read_geojson(path: Path) -> tuple[list[dict], str]:
    document = json.loads(read_text(path))
    if document.get("features"):
        items = document["features"]
    elif document.get("geometries"):
        items = document["geometries"]
    else:
        items = [document]  # a single feature or geometry
    geometries = [item.get("geometry", item) for item in items]  # a feature wraps its geometry
    geometries = [geometry for geometry in geometries if geometry and "coordinates" in geometry]

    if not document.get("crs"):
        return geometries, ""
    return geometries, document["crs"].get("properties", {}).get("name", "")


def _read_shapefile(path: Path) -> tuple[list[dict], str]:
    with path.open("rb") as file:  # given a name, the reader would also accept a URL
        shapes = require("shapefile").Reader(shp=file).shapes()
    projection_file = path.with_suffix(".prj")
    crs = read_text(projection_file) if projection_file.exists() else ""
    return [shape.__geo_interface__ for shape in shapes if shape.points], crs
