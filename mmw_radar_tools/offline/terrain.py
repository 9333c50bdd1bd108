"""The work of `terrain`."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_driver.config import Config
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.output import check_output
from mmw_radar_driver.points import Points
from mmw_radar_perception.formats.clouds import cloud_crs, is_cloud, read_cloud_file
from mmw_radar_perception.formats.crs import check_crs
from mmw_radar_perception.terrain import files, point_files, store
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.survey import Survey
from mmw_radar_tools.offline.inputs import (
    beside,
    check_posed,
    radar_poses,
    scans_in,
)
from mmw_radar_tools.pictures.terrain import draw_map
from mmw_radar_tools.progress import Progress


def write_terrain(
    file: Path,
    variable: str | None,
    tum: Path | None,
    outputs: list[Path],
    plot: Path | None,
    config: Config,
) -> dict[str, Any]:
    for output in outputs:
        check_output(output, (*files.WRITABLE, ".npz"), file, tum)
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
            files.write_surface(output, surface)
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
        return _mapped(scans, tum or beside(file, config), config)
    columns = read_cloud_file(file)
    if tum is not None or point_files.is_in_radar_frame(columns):
        return _mapped([point_files.radar_points(columns)], tum, config)
    crs = config.get(Terrain).crs or cloud_crs(file)
    return Survey.of(point_files.site_points(columns), config.updated({"terrain.crs": crs}))


def _mapped(scans: Iterable[Points], tum: Path | None, config: Config) -> Survey:
    survey = Survey(config, track_bucket=False)
    poses = radar_poses(tum, config)
    for points in scans:
        survey.add(points, poses)
    survey.flush()
    counts = survey.counts
    check_posed(counts["without_pose"], counts["received"] - counts["masked"], poses)
    return survey
