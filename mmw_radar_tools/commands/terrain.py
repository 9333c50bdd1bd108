"""The `terrain` command: make a height map or read a surface, and write it in any formats.

A recording of sweeps or clouds, or a point cloud, is *mapped* as the terrain node does it, so a
recording gives the live run's map. A saved map is exported. A grid, a mesh, strings or a surveyor's
spot heights are *converted*, with nothing smoothed and nothing rejected.

A `Survey` is a map that points have been gathered into, and `fit_heights` turns it into a grid of
heights with their standard deviations. A TIN is a triangulated irregular network, and CRS stands
for coordinate reference system.
"""

from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.records import known, reported, to_plain
from mmw_radar_core.safe_files import check_output
from mmw_radar_perception.alignment.status import PoseStatus
from mmw_radar_perception.dragline.report import ObjectReport
from mmw_radar_perception.dragline.survey import (
    PointCounts,
    Survey,
    fit_heights,
    survey_cloud_file,
    survey_scans,
)
from mmw_radar_perception.dragline.vehicles import VehicleList
from mmw_radar_perception.formats.coordinates.choice import choose_conversion
from mmw_radar_perception.formats.coordinates.crs import check_crs
from mmw_radar_perception.formats.drawings import meshes
from mmw_radar_perception.formats.grids.raster_sources import is_raster
from mmw_radar_perception.formats.points import clouds, point_fields
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.gridding import grid_features
from mmw_radar_perception.geometry.surface import Surface, known_area_m2
from mmw_radar_perception.terrain import store, surface_files
from mmw_radar_perception.terrain.resampling import resample
from mmw_radar_perception.terrain.saved_map import SavedMap
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_tools.commands import options, survey_options
from mmw_radar_tools.commands.inputs import find_pose_file, read_sensor_scans
from mmw_radar_tools.commands.survey_options import to_read_options
from mmw_radar_tools.pictures.terrain import draw_map
from mmw_radar_tools.progress import Progress
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_SAVED_MAP_SUFFIX = ".npz"
_STRINGS_SUFFIX = ".str"
_OUTPUT_HELP = (
    "A .tif grid; a .las, .laz, .pcd or .csv cloud; a .ply, .obj, .dxf, LandXML .xml, or Surpac "
    ".str or .dtm; or an .npz map. May be repeated."
)
_CELL_HELP = "Width of a cell. By default 1 m for a map, and to suit any other surface."
_CRS_HELP = "The coordinate system of the poses or the file; for degrees, the projection to use."
_METHOD_HELP = (
    "For a cloud: map it, which smooths it and rejects strays, or join all its points into a TIN. "
    "By default it is mapped, unless it is too sparse."
)
_REFERENCE_HELP = "An earlier survey, against whose unchanged ground the poses are corrected."
_OF_MAPS_ONLY = ("points", "poses", "objects")

# A cloud is a surveyor's pick-up if its map covers too small a share of its TIN: under the first
# share if it has few points to a cell, and under the second if it has dense parts. All empirical.
_SPARSE_COVERAGE = 0.8
_PARTLY_DENSE_COVERAGE = 0.25
_SPARSE_POINTS_PER_CELL = 3


class Method(str, Enum):
    MAP = "map"
    TIN = "tin"


@dataclass(frozen=True)
class MapSummary:
    """What the `terrain` command prints."""

    outputs: list[str] = reported("The files that were written")
    cell_m: float = reported("Width of a cell", low=0)
    known_m2: float = reported("Area of the cells that have a height", low=0)
    lowest_m: float = reported("The least height")
    highest_m: float = reported("The greatest height")
    median_sigma_m: float | None = reported("Median standard deviation of the heights", low=0)
    points: PointCounts = reported("What became of the points; all zero unless they were mapped")
    poses: PoseStatus = reported("What the ground showed of the poses, at the recording's end")
    objects: list[ObjectReport] = reported("The vehicles that were left out of the map")


@dataclass(frozen=True, eq=False)
class _Ground:
    """A surface, with the map that it was fitted to or the features that it was gridded from."""

    surface: Surface
    survey: Survey | None = None
    features: Features | None = None


def terrain(
    file: Annotated[Path, Argument(help="A recording, a cloud or any surface.", metavar="FILE")],
    outputs: Annotated[list[Path], Option("--output", "-o", help=_OUTPUT_HELP)],
    poses: options.Poses = None,
    cell: Annotated[float | None, Option(help=_CELL_HELP, metavar="M")] = None,
    reference: Annotated[Path | None, Option(help=_REFERENCE_HELP, metavar="SURFACE")] = None,
    method: Annotated[Method | None, Option(help=_METHOD_HELP)] = None,
    crs: Annotated[str | None, Option(help=_CRS_HELP, metavar="EPSG:N")] = None,
    to_crs: survey_options.ToCrs = None,
    layer: survey_options.Layer = None,
    columns: survey_options.Columns = None,
    unit: survey_options.Unit = None,
    plan_unit: survey_options.PlanUnit = None,
    binary: Annotated[bool, Option("--binary", help="Write a Surpac .str as binary.")] = False,
    variable: options.Variable = None,
    plot: options.Plot = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Map or convert the file, write each output and the picture, and print a summary."""
    survey_file = None if reference is None else str(reference)
    given = {"terrain.cell_m": cell, "terrain.crs": crs, "terrain.reference_survey": survey_file}
    config = choose_config(profile, config_file, given)
    for output in outputs:
        check_output(output, (*surface_files.WRITABLE, _SAVED_MAP_SUFFIX), file, poses, reference)
    check_output(plot, [".png"], file)
    to_write = _without_strings_of_dtms(outputs, file, binary)
    said = to_read_options(
        layers=layer,
        columns=columns,
        unit=unit,
        plan_unit=plan_unit,
        crs=crs,
        to_crs=to_crs,
        cell_m=cell,
    )

    is_cloud = clouds.is_cloud(file) and not is_raster(file) and not store.is_map(file)
    if poses and is_cloud and method is not Method.TIN:
        ground = _map_posed_cloud(file, said, poses, config)
    elif converted := _convert(file, said, every_point=is_cloud and method is Method.TIN):
        if poses or reference:
            raise InputError(f"{file}: a surface has no poses; leave out --poses and --reference")
        if not known_area_m2(converted.surface):
            raise InputError(f"{file}: no cell has a height; check the file, and --cell")
        ground = converted
    elif is_cloud:
        ground = _map_site_cloud(file, said, config, may_triangulate=not (method or reference))
    else:
        if reference and store.is_map(file):
            raise InputError(f"{file}: a saved map has no poses to correct; leave out --reference")
        ground = _map_radar_file(file, said, variable, poses, config)

    for output in to_write:
        _write(output, ground, binary, config)
    if plot:
        draw_map(plot, ground.surface)
    summary = to_plain(_summarise(ground, outputs))
    if ground.survey is None and not as_json:
        summary = {key: summary[key] for key in summary if key not in _OF_MAPS_ONLY}
    show(summary, as_json)


def _without_strings_of_dtms(outputs: list[Path], file: Path, binary: bool) -> list[Path]:
    """Leave out each .str that is written with its .dtm, whose triangles number its records.

    Raises:
        InputError: Such a .str is the input, or `binary` applies to no other.
    """
    dtms = [output for output in outputs if output.suffix.lower() == ".dtm"]
    of_dtms = [dtm.with_suffix(_STRINGS_SUFFIX).resolve() for dtm in dtms]
    if file.resolve() in of_dtms:
        raise InputError(f"{file} would be replaced by the DTM's points; choose another name")
    others = [output for output in outputs if output.resolve() not in of_dtms]
    if binary and not any(output.suffix.lower() == _STRINGS_SUFFIX for output in others):
        raise InputError("--binary is for strings without a DTM; end an output's name in .str")
    return others


def _convert(file: Path, said: ReadOptions, every_point: bool) -> _Ground | None:
    """Read a grid, a TIN or strings, or with `every_point` a cloud. Anything else gives None."""
    if found := surface_files.read_features(file, said):
        return _grid(*found, said.cell_m)
    if is_raster(file):
        surface = surface_files.read_surface(file, said)
        return _Ground(resample(surface, said.cell_m or surface.cell_m))
    return _triangulate_cloud(file, said) if every_point else None


def _triangulate_cloud(file: Path, said: ReadOptions) -> _Ground:
    found, stated = clouds.read_survey(file, said)
    conversion = choose_conversion(stated, said, found.points, file)
    features = replace(
        found, points=conversion.apply(found.points), cover=conversion.apply(found.cover)
    )
    return _grid(features, conversion.crs, said.cell_m)


def _grid(features: Features, crs: str, cell_m: float | None) -> _Ground:
    """Grid features. If the user has chosen the cells, those stand for them in every output."""
    surface = replace(grid_features(features, cell_m), crs=crs)
    return _Ground(surface, features=None if cell_m else features)


def _map_posed_cloud(file: Path, said: ReadOptions, pose_file: Path, config: Config) -> _Ground:
    """Map a cloud that is in the radar's frame. Any CRS in its file is ignored."""
    _check_site_frame(said, config)
    columns = clouds.read_cloud_file(file, replace(said, crs=""))
    return _fit(survey_cloud_file(columns, "", pose_file, config), file, config)


def _map_site_cloud(
    file: Path, said: ReadOptions, config: Config, may_triangulate: bool
) -> _Ground:
    """Map a cloud that has no poses, or triangulate it if it proves to be a sparse pick-up."""
    said = replace(said, crs=config.get(Terrain).crs)
    columns, crs = clouds.read_cloud_with_crs(file, said)
    config = config.updated({"terrain.crs": crs})
    ground = _fit(survey_cloud_file(columns, crs, None, config), file, config)
    mapped_m2 = known_area_m2(ground.surface)
    least_share = _least_coverage(columns, ground) if may_triangulate else 0
    if mapped_m2 >= least_share * np.ptp(columns["x"]) * np.ptp(columns["y"]):
        return ground  # no TIN could cover much more
    try:
        tin = _triangulate_cloud(file, said)
    except InputError:  # its points span no area, as those of one profile
        return ground
    tin_m2 = known_area_m2(tin.surface)
    if mapped_m2 >= least_share * tin_m2:
        return ground
    warn(
        f"{file}: a map of these points would cover only {mapped_m2 / tin_m2:.0%} of their ground, "
        "so they are joined into a TIN, which has no sigma; to map them, give --method map"
    )
    return tin


def _least_coverage(columns: dict[str, Array], mapped: _Ground) -> float:
    """Return the share of a cloud's TIN that its map must cover. For a sensor's scan it is zero."""
    is_radars = point_fields.has_beam_directions(columns) or point_fields.is_in_radar_frame(columns)
    if is_radars or (mapped.survey and mapped.survey.counts.stray):
        return 0.0
    if len(columns["x"]) < _SPARSE_POINTS_PER_CELL * np.isfinite(mapped.surface.height_m).sum():
        return _SPARSE_COVERAGE
    is_timed = "time" in columns and np.ptp(columns["time"]) != 0
    return 0.0 if is_timed else _PARTLY_DENSE_COVERAGE


def _map_radar_file(
    file: Path,
    said: ReadOptions,
    variable: str | None,
    pose_file: Path | None,
    config: Config,
) -> _Ground:
    """Restore a saved map, or map a recording with the poses that are given or stored with it."""
    _check_site_frame(said, config)
    if said.layers or said.columns or said.height_unit or said.plan_unit:
        raise InputError(
            f"{file}: a recording or a saved map is in metres, and has no layers or columns; leave "
            "out --layer, --columns, --unit and --plan-unit"
        )
    if store.is_map(file):
        return _fit(_restore_saved_map(file, config), file, config)
    pose_file = pose_file or find_pose_file(file, config)
    scans = read_sensor_scans(file, variable, config)
    return _fit(survey_scans(scans, pose_file, config), file, config)


def _check_site_frame(said: ReadOptions, config: Config) -> None:
    check_crs(config.get(Terrain).crs)
    if said.target_crs:
        raise InputError("a map is in its poses' system; write a .tif, and give --to-crs for that")


def _fit(survey: Survey, file: Path, config: Config) -> _Ground:
    with Progress("fitting") as progress:
        return _Ground(fit_heights(survey, str(file), config, progress.update), survey)


def _restore_saved_map(file: Path, config: Config) -> Survey:
    """Load a saved map, with its own cell size and coordinate system unless others are set."""
    saved = store.read_map(file)
    survey = Survey(replace(config, values={**saved.settings, **config.values}))
    if warning := saved.restore(survey.map).warning:
        warn(warning)
    return survey


def _write(output: Path, ground: _Ground, binary: bool, config: Config) -> None:
    """Write the ground, keeping its own triangles and strings in a format that can hold them."""
    suffix = output.suffix.lower()
    if suffix == _SAVED_MAP_SUFFIX:
        survey = ground.survey or _survey_cells(ground.surface, config)
        store.write_map(output, SavedMap.of(survey.map))
    elif suffix in meshes.WRITABLE:
        features = ground.features or Features(mesh=ground.surface.mesh())
        meshes.write_features(output, features, ground.surface.crs, binary)
    else:
        surface_files.write_surface(output, ground.surface)


def _survey_cells(surface: Surface, config: Config) -> Survey:
    """Make a map of a surface, by giving it a point in each of the map's cells."""
    cells = resample(replace(surface, layers={}), config.get(Terrain).cell_m).known_cells()
    return survey_cloud_file(cells, "", None, config.updated({"terrain.crs": surface.crs}))


def _summarise(ground: _Ground, outputs: list[Path]) -> MapSummary:
    surface, survey = ground.surface, ground.survey or Survey(Config())
    sigma_m = surface.layers.get("sigma_m")
    return MapSummary(
        outputs=[str(output) for output in outputs],
        cell_m=surface.cell_m,
        known_m2=known_area_m2(surface),
        lowest_m=float(np.nanmin(surface.height_m)),
        highest_m=float(np.nanmax(surface.height_m)),
        median_sigma_m=None if sigma_m is None else known(np.nanmedian(sigma_m)),
        points=survey.counts,
        poses=survey.pose_status,
        objects=VehicleList().report(survey.map.objects(), survey.bucket.recent, survey.map.time_s),
    )
