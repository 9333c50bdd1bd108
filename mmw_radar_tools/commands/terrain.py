"""The `terrain` command."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points
from mmw_radar_core.safe_files import check_output
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.formats import point_fields
from mmw_radar_perception.formats.clouds import cloud_crs, is_cloud, read_cloud_file
from mmw_radar_perception.formats.crs import check_crs
from mmw_radar_perception.terrain import store, surface_files
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.commands.inputs import check_posed, find_pose_file, radar_poses, scans_in
from mmw_radar_tools.pictures.terrain import draw_map
from mmw_radar_tools.progress import Progress
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show


def terrain(
    file: Annotated[Path, Argument(help="A recording or a cloud.", metavar="FILE")],
    output: Annotated[
        list[Path],
        Option(
            "--output",
            "-o",
            help=".tif, .las, .laz, .pcd, .csv, a .ply, .obj or .dxf mesh, or an .npz map. "
            "May be repeated.",
        ),
    ],
    poses: o.Poses = None,
    cell: Annotated[float | None, Option(help="Width of a cell; 1 m.", metavar="M")] = None,
    crs: o.Crs = None,
    variable: o.Variable = None,
    plot: o.Plot = None,
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Make a height map from a recording or a cloud, or export a saved map."""

    config = choose_config(profile, config_file, {"terrain.cell_m": cell, "terrain.crs": crs})
    show(write_terrain(file, variable, poses, output, plot, config), as_json)


def write_terrain(
    file: Path,
    variable: str | None,
    tum: Path | None,
    outputs: list[Path],
    plot: Path | None,
    config: Config,
) -> dict[str, Any]:
    for output in outputs:
        check_output(output, (*surface_files.WRITABLE, ".npz"), file, tum)
    check_output(plot, [".png"], file)
    check_crs(config.get(Terrain).crs)
    survey = _survey(file, variable, tum, config)
    if survey.counts["tiles_refused"]:
        raise InputError("the map needs more than terrain.max_memory_mb; raise it, or use --cell")
    with Progress("fitting") as progress:
        surface = survey.map.surface(progress=progress.update)
    known = np.isfinite(surface.height_m)
    if not known.any():
        limit = "terrain.max_sigma_m, " if config.get(Terrain).max_sigma_m else ""
        raise InputError(
            f"{file}: it shows too little ground for a map; check {limit}the file and its poses"
        )
    for output in outputs:
        if output.suffix.lower() == ".npz":
            store.write_map(output, store.SavedMap.of(survey.map))
        else:
            surface_files.write_surface(output, surface)
    if plot:
        draw_map(plot, surface)
    return {
        "outputs": [str(output) for output in outputs],
        "cell_m": surface.cell_m,
        "known_m2": float(known.sum() * surface.cell_m**2),
        "lowest_m": float(np.nanmin(surface.height_m)),
        "highest_m": float(np.nanmax(surface.height_m)),
        "median_sigma_m": float(np.nanmedian(surface.layers["sigma_m"])),
        "points": {name: n for name, n in survey.counts.items() if name != "tiles_refused"},
    }


def _survey(file: Path, variable: str | None, tum: Path | None, config: Config) -> Survey:
    if store.is_map(file):
        saved = store.read_map(file)
        survey = Survey(replace(config, values={**saved.settings, **config.values}))
        saved.restore(survey.map)
        return survey
    if not is_cloud(file):
        scans = (scan.points for scan in scans_in(file, variable, config))
        return _mapped(scans, tum or find_pose_file(file, config), config)
    columns = read_cloud_file(file)
    if tum is not None or point_fields.is_in_radar_frame(columns):
        return _mapped([point_fields.radar_points(columns)], tum, config)
    crs = config.get(Terrain).crs or cloud_crs(file)
    return Survey.of(point_fields.site_points(columns), config.updated({"terrain.crs": crs}))


def _mapped(scans: Iterable[Points], tum: Path | None, config: Config) -> Survey:
    survey = Survey(config, track_bucket=False)
    poses = radar_poses(tum, config)
    for points in scans:
        survey.add(points, poses)
    survey.flush()
    counts = survey.counts
    check_posed(counts["without_pose"], counts["received"] - counts["masked"], poses)
    return survey
