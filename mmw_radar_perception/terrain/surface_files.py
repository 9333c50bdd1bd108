"""Surfaces from, and to, every kind of file that a mine planner uses."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, suggest
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.formats import cloud_writer, meshes, rasters
from mmw_radar_perception.formats.clouds import cloud_crs, read_cloud_file
from mmw_radar_perception.formats.point_fields import BEAM, site_points
from mmw_radar_perception.formats.rasters import UNITS
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain import store

WRITABLE = (*rasters.GEOTIFF, *meshes.WRITABLE, ".pcd", ".las", ".laz", ".csv")
_LONGEST_EDGES = 8  # times the median edge; a longer triangle spans ground that was not surveyed


def read_surface(path: Path, cell_m: float | None = None, unit: str | None = None) -> Surface:
    """`cell_m` is for meshes and clouds, and `unit` overrides what the file says of its heights."""
    if unit is not None and unit not in UNITS:
        raise InputError(f"no unit '{unit}'; {suggest(unit, UNITS)}")
    suffix, scale = path.suffix.lower(), UNITS[unit] if unit else None
    if suffix in rasters.RASTERS:
        return rasters.read_raster(path, scale)
    if store.is_map(path):
        return store.read_map(path).surface()
    if suffix in meshes.MESHES and (mesh := meshes.read_mesh(path)):
        surface = Surface.of_mesh(mesh, cell_m)
    else:
        surface = replace(_of_cloud(read_cloud_file(path), cell_m), crs=cloud_crs(path))
    return replace(surface, height_m=surface.height_m * (scale or 1))


def _of_cloud(columns: dict[str, Array], cell_m: float | None) -> Surface:
    if BEAM[0] in columns:  # our own points, which need the map's filter and fit
        config = Config().updated({"terrain.cell_m": cell_m})
        return Survey.of(site_points(columns), config).map.surface()
    mesh = Mesh.of_ground(np.column_stack([columns[axis] for axis in "xyz"]))
    edges = mesh.longest_edges()
    kept = mesh.triangles[edges <= _LONGEST_EDGES * np.median(edges)]
    return Surface.of_mesh(Mesh(mesh.vertices, kept), cell_m)


def write_surface(path: Path, surface: Surface) -> None:
    suffix = path.suffix.lower()
    if suffix in rasters.GEOTIFF:
        rasters.write_geotiff(path, surface)
    elif suffix in meshes.WRITABLE:
        meshes.write_mesh(path, surface.mesh())
    else:
        columns = surface.known_cells()
        cloud_writer.write_cloud(path, list(columns), [columns], surface.crs)
