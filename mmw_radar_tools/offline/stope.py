"""The work of `stope`."""

import math
from pathlib import Path
from typing import Any

from mmw_radar_driver.config import Config
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.output import check_output
from mmw_radar_perception.formats import meshes
from mmw_radar_perception.mesh import Mesh
from mmw_radar_perception.poses import SitePoints
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_perception.stope.gathering import ScanGatherer
from mmw_radar_tools.offline.inputs import beside, placed, radar_poses, scans_in
from mmw_radar_tools.pictures.stope import draw_stope

_PAUSE_S = 600.0  # in a recording, only this ends a scan


def survey_stope(
    file: Path,
    variable: str | None,
    poses: Path | None,
    output: Path | None,
    plot: Path | None,
    config: Config,
) -> dict[str, Any]:
    """The last scan's report. The history gains nothing unless every scan gives a survey."""
    check_output(output, meshes.WRITABLE, file)
    check_output(plot, [".png"], file)
    filling = Filling(config)
    scans = _whole_scans(file, variable, poses, config)
    cavities = [filling.survey(points) for points in scans]
    for cavity, points in zip(cavities, scans, strict=True):
        filling.add(cavity, float(points.time_s[-1]))
    if filling.journal.problem:
        raise InputError(f"{filling.journal.problem}; choose another place")
    last = cavities[-1]
    if output:
        meshes.write_mesh(output, Mesh(last.mesh.vertices + last.origin_m, last.mesh.triangles))
    if plot:
        draw_stope(plot, last.sketch(), last.echoes_m + last.origin_m, list(filling.history))
    return filling.history[-1]


def _whole_scans(
    file: Path, variable: str | None, poses: Path | None, config: Config
) -> list[SitePoints]:
    radar = radar_poses(poses or beside(file, config), config)
    gatherer = ScanGatherer(math.inf, _PAUSE_S)
    clouds = placed((scan.points for scan in scans_in(file, variable, config)), radar, config)
    scans = [scan for points in clouds for scan in gatherer.add(points)] + gatherer.flush()
    if not scans:
        raise InputError(f"{file}: no echo was found; check the chirp values")
    return scans
