"""Read the outlines of named areas, such as mining blocks and stockpiles."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, require
from mmw_radar_perception.formats.coordinates.choice import choose_conversion
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.drawings import corner_tables, dxf, gis_areas, landxml, surpac
from mmw_radar_perception.formats.drawings.drawing import Remarks, choose_layers
from mmw_radar_perception.formats.drawings.drawn_areas import Area, find_areas
from mmw_radar_perception.formats.read_options import AS_STATED, ReadOptions
from mmw_radar_perception.geometry.coverage import cover_cells

_GIS_READERS = {
    ".geojson": gis_areas.read_geojson,
    ".json": gis_areas.read_geojson,
    ".shp": gis_areas.read_shapefile,
}
_DRAWING_READERS = {
    ".dxf": dxf.read_drawing,
    ".str": surpac.read_strings,
    **dict.fromkeys(landxml.SUFFIXES, landxml.read_boundaries),
}
OUTLINES = (*_GIS_READERS, *_DRAWING_READERS, *corner_tables.SUFFIXES)

_GRID_TOLERANCE_CELLS = 1e-6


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
        """Compute the exact fraction of each square cell that lies inside the outline.

        A north-up grid, or a strip of one, costs little, and less where the outline does not reach.

        Args:
            x: The east coordinates (m) of the cells' centres, in an array of one or more axes.
            y: Their north coordinates.
            cell_m: The width of a cell.

        Returns:
            Fractions from 0 to 1, in the shape of `x`.
        """
        x, y = np.broadcast_arrays(x, y)
        if not _is_north_up_grid(x, y, cell_m):
            return self._clip_cells(x, y, cell_m)
        west_m, south_m, east_m, north_m = self.bounds
        columns = np.flatnonzero((x[0] > west_m - cell_m) & (x[0] < east_m + cell_m))
        rows = np.flatnonzero((y[:, 0] > south_m - cell_m) & (y[:, 0] < north_m + cell_m))
        fraction = np.zeros(x.shape)
        if len(rows) and len(columns):
            first_centre_m = np.array([x[0, columns[0]], y[rows[0], 0]])
            start, end = (self._edges_m - first_centre_m) / [cell_m, -cell_m] + 0.5
            window = fraction[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            window[...] = cover_cells(start, end, *window.shape)
        return fraction

    @cached_property
    def _edges_m(self) -> Array:
        """[2, n, 2] the starts and ends of the edges, with holes running against outer rings."""
        shapely = require("shapely")
        rings = shapely.get_rings(shapely.get_parts(shapely.normalize(self.shape)))
        xy_m, ring = shapely.get_coordinates(rings, return_index=True)
        return np.array([xy_m[:-1], xy_m[1:]])[:, ring[:-1] == ring[1:]]

    def _clip_cells(self, x: Array, y: Array, cell_m: float) -> Array:
        """Compute the fractions of cells that lie anywhere, clipping those on the boundary."""
        shapely = require("shapely")
        shapely.prepare(self.shape)
        half_m = cell_m / 2
        squares = shapely.box(x - half_m, y - half_m, x + half_m, y + half_m)
        is_whole = shapely.contains(self.shape, squares)
        is_cut = ~is_whole & shapely.intersects(self.shape, squares)
        fraction = is_whole.astype(float)
        inside_m2 = shapely.area(shapely.intersection(squares[is_cut], self.shape))
        fraction[is_cut] = inside_m2 / cell_m**2
        return fraction


def read_outline(path: Path, options: ReadOptions = AS_STATED) -> Outline:
    """Read a file's areas, in metres, as the named parts of their union. Heights are ignored.

    docs/drawings.md says what counts as an area. One warning tells what was left out.

    Raises:
        InputError: The file is damaged or of another type, or its polygons are missing or invalid.
    """
    shapely = require("shapely")
    with reading(path, "an outline"):
        areas, stated, remarks = _read_areas(path, options)
        if not areas:
            raise remarks.refusal("it holds no polygon or closed line", "close the outline")
        shapes = [area.shape for area in areas]
        conversion = choose_conversion(stated, options, shapely.get_coordinates(shapes), path)
        shapes = shapely.transform(shapes, conversion.apply)
        parts = tuple(
            Outline(shape, conversion.crs, name)
            for shape, name in zip(shapes, _distinct_names(areas), strict=True)
        )
        union = shapely.union_all(shapes)
    remarks.warn(path)
    return Outline(union, conversion.crs, path.stem, parts)


def _read_areas(path: Path, options: ReadOptions) -> tuple[list[Area], StatedCoordinates, Remarks]:
    suffix = path.suffix.lower()
    if suffix in _GIS_READERS:
        remarks = Remarks()
        areas, stated = _GIS_READERS[suffix](path, remarks)
        names = choose_layers(options.layers, (area.name for area in areas))
        chosen = [area for area in areas if area.name in names]
        remarks.leave_out("area(s) of other names", len(areas) - len(chosen))
        return chosen, stated, remarks
    if suffix in _DRAWING_READERS:
        drawing = _DRAWING_READERS[suffix](path, options.layers)
    elif suffix in corner_tables.SUFFIXES:
        drawing = corner_tables.read_corners(path, options)
    else:
        raise InputError(f"an outline cannot be read from '{suffix}'; give {', '.join(OUTLINES)}")
    drawing.check_finite()
    return find_areas(drawing), drawing.stated, drawing.remarks


def _distinct_names(areas: list[Area]) -> list[str]:
    """Number the areas that share a name, such as that of their layer: "PILES (1)", "PILES (2)"."""
    totals = Counter(area.name for area in areas)
    seen: Counter[str] = Counter()
    names = []
    for area in areas:
        seen[area.name] += 1
        names.append(area.name if totals[area.name] == 1 else f"{area.name} ({seen[area.name]})")
    return names


def _is_north_up_grid(x: Array, y: Array, cell_m: float) -> bool:
    """Tell whether cells [rows, columns] are neighbours, with rows running southward."""
    if x.ndim != 2 or x.size == 0:
        return False
    steps_m = np.concatenate([np.diff(x[0]), -np.diff(y[:, 0])])
    is_even = np.allclose(steps_m, cell_m, rtol=_GRID_TOLERANCE_CELLS, atol=0)
    return bool(is_even and (x[-1] == x[0]).all() and (y[:, -1] == y[:, 0]).all())
