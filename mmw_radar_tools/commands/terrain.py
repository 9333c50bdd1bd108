"""The `terrain` command: make a height map, and write it in one or more formats.

The input is a recording of sweeps or clouds, a point cloud, or a saved map that is only to be
exported. The mapping is the terrain node's own, so a recording gives the live run's map.

A `Survey` is a map that points have been gathered into, and `fit_heights` turns it into a grid of
heights with their standard deviations. CRS stands for coordinate reference system.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.records import reported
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
from mmw_radar_perception.formats.clouds import is_cloud, read_cloud_crs, read_cloud_file
from mmw_radar_perception.formats.crs import check_crs
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain import store, surface_files
from mmw_radar_perception.terrain.saved_map import SavedMap
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_tools.commands import options
from mmw_radar_tools.commands.inputs import find_pose_file, read_sensor_scans
from mmw_radar_tools.pictures.terrain import draw_map
from mmw_radar_tools.progress import Progress
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_SAVED_MAP_SUFFIX = ".npz"
_OUTPUT_HELP = (
    ".tif, .las, .laz, .pcd, .csv, a .ply, .obj or .dxf mesh, or an .npz map. May be repeated."
)
_REFERENCE_HELP = "An earlier survey, against whose unchanged ground the poses are corrected."


@dataclass(frozen=True)
class MapSummary:
    """What the `terrain` command prints."""

    outputs: list[str] = reported("The files that were written")
    cell_m: float = reported("Width of a cell", low=0)
    known_m2: float = reported("Area of the cells that have a height", low=0)
    lowest_m: float = reported("The least height")
    highest_m: float = reported("The greatest height")
    median_sigma_m: float = reported("Median standard deviation of the heights", low=0)
    points: PointCounts = reported("What became of the points; all zero for a saved map")
    poses: PoseStatus = reported("What the ground showed of the poses, at the recording's end")
    objects: list[ObjectReport] = reported("The vehicles that were left out of the map")


def terrain(
    file: Annotated[Path, Argument(help="A recording or a cloud.", metavar="FILE")],
    outputs: Annotated[list[Path], Option("--output", "-o", help=_OUTPUT_HELP)],
    poses: options.Poses = None,
    cell: Annotated[
        float | None, Option(help="Width of a cell; 1 m by default.", metavar="M")
    ] = None,
    reference: Annotated[Path | None, Option(help=_REFERENCE_HELP, metavar="SURFACE")] = None,
    crs: options.Crs = None,
    variable: options.Variable = None,
    plot: options.Plot = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Map the file, write each output and the picture, and print the map's summary."""
    survey_file = None if reference is None else str(reference)
    given = {"terrain.cell_m": cell, "terrain.crs": crs, "terrain.reference_survey": survey_file}
    config = choose_config(profile, config_file, given)
    for output in outputs:
        check_output(output, (*surface_files.WRITABLE, _SAVED_MAP_SUFFIX), file, poses, reference)
    check_output(plot, [".png"], file)
    check_crs(config.get(Terrain).crs)

    if store.is_map(file):
        if reference:
            raise InputError(f"{file}: a saved map has no poses to correct; leave out --reference")
        survey = _restore_saved_map(file, config)
    elif is_cloud(file):
        survey = _survey_cloud_file(file, poses, config)
    else:
        survey = _survey_recording(file, variable, poses, config)
    with Progress("fitting") as progress:
        surface = fit_heights(survey, str(file), config, progress.update)

    for output in outputs:
        if output.suffix.lower() == _SAVED_MAP_SUFFIX:
            store.write_map(output, SavedMap.of(survey.map))
        else:
            surface_files.write_surface(output, surface)
    if plot:
        draw_map(plot, surface)
    show(_summarise(surface, survey, outputs), as_json)


def _restore_saved_map(file: Path, config: Config) -> Survey:
    """Load a saved map, with its own cell size and coordinate system unless others are set."""
    saved = store.read_map(file)
    survey = Survey(replace(config, values={**saved.settings, **config.values}))
    if warning := saved.restore(survey.map).warning:
        warn(warning)
    return survey


def _survey_cloud_file(file: Path, pose_file: Path | None, config: Config) -> Survey:
    """Map a cloud file. With poses it is in the radar's frame, and any CRS in it is ignored."""
    columns = read_cloud_file(file)
    crs = read_cloud_crs(file) if pose_file is None else ""
    return survey_cloud_file(columns, crs, pose_file, config)


def _survey_recording(
    file: Path, variable: str | None, pose_file: Path | None, config: Config
) -> Survey:
    """Map a recording's sensors, with the poses that are given or else those stored with it."""
    pose_file = pose_file or find_pose_file(file, config)
    return survey_scans(read_sensor_scans(file, variable, config), pose_file, config)


def _summarise(surface: Surface, survey: Survey, outputs: list[Path]) -> MapSummary:
    heights = survey.map
    return MapSummary(
        outputs=[str(output) for output in outputs],
        cell_m=surface.cell_m,
        known_m2=float(np.isfinite(surface.height_m).sum() * surface.cell_m**2),
        lowest_m=float(np.nanmin(surface.height_m)),
        highest_m=float(np.nanmax(surface.height_m)),
        median_sigma_m=float(np.nanmedian(surface.layers["sigma_m"])),
        points=survey.counts,
        poses=survey.pose_status,
        objects=VehicleList().report(heights.objects(), survey.bucket.recent, heights.time_s),
    )
