"""Read and write a surface in any supported format: grid, mesh, strings, point cloud or saved map.

The file's suffix chooses the format. Whatever is not a grid is converted to metres first, and
gridded afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array, strips
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, reading
from mmw_radar_perception.formats.coordinates.choice import (
    Conversion,
    choose_conversion,
    placement_rank,
)
from mmw_radar_perception.formats.coordinates.site import Site
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.drawings import meshes
from mmw_radar_perception.formats.grids import rasters
from mmw_radar_perception.formats.grids.raster_sources import is_raster
from mmw_radar_perception.formats.grids.reprojection import Raster, to_surface
from mmw_radar_perception.formats.points import cloud_writer, clouds, point_fields
from mmw_radar_perception.formats.read_options import AS_STATED, ReadOptions
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.gridding import grid_features
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.geometry.surface import Surface, aligned_bounds
from mmw_radar_perception.geometry.tin import triangulate
from mmw_radar_perception.terrain import store
from mmw_radar_perception.terrain.batching import Batcher
from mmw_radar_perception.terrain.height_map import HeightMap

WRITABLE = (*rasters.GEOTIFF, *meshes.WRITABLE, ".pcd", ".las", ".laz", ".csv")

_MAX_DESIGN_CELLS = 25e6  # 200 MB


def read_surface(path: Path, options: ReadOptions = AS_STATED) -> Surface:
    """Read a file as a grid of heights in metres.

    Args:
        path: A height grid, a mesh, strings, a point cloud or a saved terrain map.
        options: Without `cell_m`, the cell size follows from the detail of the file, or for radar
            echoes is the default of `terrain.cell_m`. A grid or a saved map keeps its own.

    Raises:
        InputError: The file cannot be read as a surface, or its coordinates cannot be used.
    """
    (surface,), _ = read_together([(path, options)])
    return surface


def read_together(files: Sequence[tuple[Path, ReadOptions]]) -> tuple[list[Surface], Site]:
    """Read files of one place as grids in one coordinate system, in metres.

    That system is the first map projection that any of them names.

    Returns:
        The surfaces, in the files' order, and their site. Give that as `ReadOptions.beside` to
        read an outline in their coordinates.
    """
    sources = [_read_source(path, options) for path, options in files]
    by_rank = sorted(sources, key=_Source.rank, reverse=True)
    site = by_rank[0].convert(by_rank[0].options.beside)
    for source in by_rank[1:]:
        site = source.convert(site)
    finest = min((source.grid() for source in sources), key=lambda surface: surface.cell_m)
    return [source.grid_like(finest) for source in sources], site


def read_features(path: Path, options: ReadOptions = AS_STATED) -> tuple[Features, str] | None:
    """Read a TIN or strings in metres, with their coordinate system, and without gridding them.

    Returns:
        None if the file is a grid, a cloud or a saved map.
    """
    found = meshes.read_features(path, options) if path.suffix.lower() in meshes.MESHES else None
    if found is None:
        return None
    features, stated = found
    with reading(path, "a surface"):
        conversion = choose_conversion(stated, options, _box(features), path)
        return _converted(features, conversion), conversion.crs


def write_surface(path: Path, surface: Surface) -> None:
    """Write a surface as a GeoTIFF, as a mesh, or as a cloud with a point for each known cell."""
    suffix = path.suffix.lower()
    if suffix in rasters.GEOTIFF:
        rasters.write_geotiff(path, surface)
    elif suffix in meshes.WRITABLE:
        meshes.write_features(path, Features(mesh=surface.mesh()), surface.crs)
    else:
        names = ["x", "y", "z", *surface.layers]
        chunks = (surface.window(rows).known_cells() for rows in strips(surface.height_m.shape))
        cloud_writer.write_cloud(path, names, chunks, surface.crs)


@dataclass(eq=False)
class _Source:
    """A file on its way to being a surface. Each step replaces the content, to free its memory."""

    path: Path
    options: ReadOptions
    content: Raster | Features | Surface
    stated: StatedCoordinates
    crs: str = ""
    design: Mesh | None = None  # its TIN, if it has triangles or strings

    def rank(self) -> int:
        with reading(self.path, "a surface"):
            return placement_rank(self.stated, self.options)

    def convert(self, site: Site | None) -> Site:
        """Convert the content to metres, beside a site if any, and return the site with it."""
        content = Raster.of(self.content) if isinstance(self.content, Surface) else self.content
        options = replace(self.options, beside=site)
        with reading(self.path, "a surface"):
            box = content.box() if isinstance(content, Raster) else _box(content)
            conversion = choose_conversion(self.stated, options, box, self.path)
            if isinstance(content, Raster):
                self.content = to_surface(content, conversion)
                box_m = Raster.of(self.content).box()
            else:
                self.content = _converted(content, conversion)
                box_m = _box(self.content)
        self.crs = conversion.crs
        own = Site.around(box_m, conversion)
        return own if site is None else site.joined(own)

    def grid(self) -> Surface:
        """Grid the content at its own detail, unless it is a grid."""
        if isinstance(self.content, Features):
            features = self.content
            with reading(self.path, "a surface"):
                if features.mesh is not None or features.strings:
                    self.design = triangulate(features)
                    features = Features(mesh=self.design)
                surface = grid_features(features, self.options.cell_m)
                self.content = replace(surface, crs=self.crs).with_tin(surface.tin)
        assert isinstance(self.content, Surface)
        return self.content

    def grid_like(self, finest: Surface) -> Surface:
        """Grid a design again on a finer surface's cells, if they are not too many.

        Interpolating its own cells there would round its crests and toes into cut and fill.
        """
        own, cell_m = self.grid(), finest.cell_m
        if self.design is None or self.options.cell_m or own is finest:
            return own
        corner_m = np.array([finest.west_m, finest.north_m])
        low_m, high_m = (bound_m - corner_m for bound_m in self.design.plan_bounds())
        if np.prod((high_m - low_m) / cell_m + 2) > max(_MAX_DESIGN_CELLS, finest.height_m.size):
            return own
        bounds = np.add(aligned_bounds(low_m, high_m, cell_m), np.tile(corner_m, 2))
        surface = grid_features(Features(mesh=self.design), cell_m, tuple(bounds.tolist()))
        self.content = replace(surface, crs=self.crs)
        return self.content


def _read_source(path: Path, options: ReadOptions) -> _Source:
    """Read a file's content in its own numbers."""
    if is_raster(path):
        return _Source(path, options, *rasters.read_cells(path, options))
    if store.is_map(path):
        return _made_by_radar(path, options, store.read_map(path).surface())
    if path.suffix.lower() in meshes.MESHES:
        if found := meshes.read_features(path, options):  # a PLY may be a cloud
            return _Source(path, options, *found)
    elif not clouds.is_cloud(path) and path.suffix.lower() not in (".npy", ".npz"):
        return _Source(path, options, *rasters.read_cells(path, options))  # as ENVI has no suffix
    if clouds.holds_radar_echoes(path, options):
        as_written = replace(options, target_crs="", beside=None)
        columns, crs = clouds.read_cloud_with_crs(path, as_written)
        surface = _grid_radar_echoes(point_fields.to_site_points(columns), options.cell_m)
        return _made_by_radar(path, options, replace(surface, crs=crs))
    return _Source(path, options, *clouds.read_survey(path, options))


def _made_by_radar(path: Path, options: ReadOptions, surface: Surface) -> _Source:
    """Wrap one of our own maps, which is in metres whatever the options say."""
    in_metres = replace(options, plan_unit="m", height_unit="m")
    return _Source(path, in_metres, surface, StatedCoordinates(surface.crs))


def _grid_radar_echoes(points: SitePoints, cell_m: float | None) -> Surface:
    """Grid echoes with the height map, which rejects false alarms and smooths the noise."""
    height_map = HeightMap(Config().updated({"terrain.cell_m": cell_m}))  # None keeps the default
    batcher = Batcher(height_map)  # it adds the points to the map, in batches by their times
    batcher.add(points)
    batcher.flush()
    batcher.warn_of_invalid()
    return height_map.surface()


def _box(features: Features) -> Array:
    """Return the least and the greatest x, y and z, [2, 3]."""
    vertices = [] if features.mesh is None else [features.mesh.vertices]
    strings = [np.concatenate(features.strings)] if features.strings else []
    parts = [part for part in (features.points, *strings, *vertices) if len(part)]
    if not parts:
        raise InputError("it holds no points, strings or triangles")
    lows = [[axis.min() for axis in part.T] for part in parts]
    highs = [[axis.max() for axis in part.T] for part in parts]
    return np.array([np.min(lows, axis=0), np.max(highs, axis=0)])


def _converted(features: Features, conversion: Conversion) -> Features:
    mesh = features.mesh
    return replace(
        features,
        points=conversion.apply(features.points),
        cover=conversion.apply(features.cover),
        strings=tuple(conversion.apply(string) for string in features.strings),
        mesh=None if mesh is None else Mesh(conversion.apply(mesh.vertices), mesh.triangles),
    )
