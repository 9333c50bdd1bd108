"""Read and write a surface in any supported format: grid, mesh, point cloud or saved map.

The file's suffix chooses the format. Meshes and clouds are turned into grids as they are read.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, suggest
from mmw_radar_perception.formats import cloud_writer, meshes, point_fields, rasters
from mmw_radar_perception.formats.clouds import read_cloud_crs, read_cloud_file
from mmw_radar_perception.formats.rasters import METRES_PER_UNIT
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain import store
from mmw_radar_perception.terrain.batching import Batcher
from mmw_radar_perception.terrain.height_map import HeightMap

WRITABLE = (*rasters.GEOTIFF, *meshes.WRITABLE, ".pcd", ".las", ".laz", ".csv")

# A triangle this many times longer than the median spans ground that was not surveyed. Empirical.
_MAX_EDGE_RATIO = 8


def read_surface(path: Path, cell_m: float | None = None, unit: str | None = None) -> Surface:
    """Read a file as a grid of heights in metres.

    Args:
        path: A height grid, a mesh, a point cloud or a saved terrain map.
        cell_m: The cell size for gridding a mesh or a cloud. By default it follows from the size of
            the triangles, or for radar echoes is the default of `terrain.cell_m`. A grid or a
            saved map keeps its own.
        unit: The unit of the file's heights, "m", "ft" or "us-ft", in place of any that it states.
            A saved map is always in metres.

    Raises:
        InputError: The unit is unknown, or the file cannot be read as a surface.
    """
    if unit is not None and unit not in METRES_PER_UNIT:
        raise InputError(f"no unit '{unit}'; {suggest(unit, METRES_PER_UNIT)}")
    metres_per_unit = None if unit is None else METRES_PER_UNIT[unit]

    suffix = path.suffix.lower()
    if suffix in rasters.RASTERS:
        return rasters.read_raster(path, metres_per_unit)
    if store.is_map(path):
        return store.read_map(path).surface()

    mesh = meshes.read_mesh(path) if suffix in meshes.MESHES else None  # a PLY may be a cloud
    surface = _read_cloud_as_grid(path, cell_m) if mesh is None else Surface.from_mesh(mesh, cell_m)
    if metres_per_unit is None:
        return surface
    return replace(surface, height_m=surface.height_m * metres_per_unit)


def write_surface(path: Path, surface: Surface) -> None:
    """Write a surface as a GeoTIFF, as a mesh, or as a cloud with a point for each known cell."""
    suffix = path.suffix.lower()
    if suffix in rasters.GEOTIFF:
        rasters.write_geotiff(path, surface)
    elif suffix in meshes.WRITABLE:
        meshes.write_mesh(path, surface.mesh())
    else:
        columns = surface.known_cells()  # arrays by name: x, y, z and each layer
        cloud_writer.write_cloud(path, list(columns), [columns], surface.crs)


def _read_cloud_as_grid(path: Path, cell_m: float | None) -> Surface:
    """Grid a cloud file: as radar echoes if it has their rays' directions, or else as a survey."""
    columns = read_cloud_file(path)
    if point_fields.has_beam_directions(columns):
        surface = _grid_radar_echoes(point_fields.to_site_points(columns), cell_m)
    else:
        surface = _grid_surveyed_points(np.column_stack([columns[axis] for axis in "xyz"]), cell_m)
    return replace(surface, crs=read_cloud_crs(path))


def _grid_radar_echoes(points: SitePoints, cell_m: float | None) -> Surface:
    """Grid echoes with the height map, which rejects false alarms and smooths the noise."""
    height_map = HeightMap(Config().updated({"terrain.cell_m": cell_m}))  # None keeps the default
    batcher = Batcher(height_map)  # it adds the points to the map, in batches by their times
    batcher.add(points)
    batcher.flush()
    batcher.warn_of_invalid()
    return height_map.surface()


def _grid_surveyed_points(xyz_m: Array, cell_m: float | None) -> Surface:
    """Grid ground points [n, 3] on their Delaunay triangles in plan, without the long triangles."""
    mesh = Mesh.from_points(xyz_m)
    longest_edge_m = mesh.longest_edges()
    surveyed = longest_edge_m <= _MAX_EDGE_RATIO * np.median(longest_edge_m)
    return Surface.from_mesh(Mesh(mesh.vertices, mesh.triangles[surveyed]), cell_m)
