"""The `stope` command."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.safe_files import check_output
from mmw_radar_perception.formats import meshes
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_perception.stope.gathering import ScanGatherer
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.commands.inputs import find_pose_file, placed, radar_poses, scans_in
from mmw_radar_tools.pictures.stope import draw_stope
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_PAUSE_S = 600.0  # in a recording, only this ends a scan


def stope(
    file: o.File,
    poses: o.Poses = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A closed .ply, .obj or .dxf.", metavar="MESH")
    ] = None,
    history: Annotated[
        Path | None, Option(help="Add the scan to this log of the fill.", metavar="JSONL")
    ] = None,
    plot: o.Plot = None,
    variable: o.Variable = None,
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Survey a stope: its void, the fill's level, and the rock fill's distance from the walls."""

    # The node's own history is left alone unless it is named here.
    config = choose_config(profile, config_file, {"stope.history": str(history or "")}, own="stope")
    show(survey_stope(file, variable, poses, output, plot, config), as_json)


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
    radar = radar_poses(poses or find_pose_file(file, config), config)
    gatherer = ScanGatherer(math.inf, _PAUSE_S)
    clouds = placed((scan.points for scan in scans_in(file, variable, config)), radar, config)
    scans = [scan for points in clouds for scan in gatherer.add(points)] + gatherer.flush()
    if not scans:
        raise InputError(f"{file}: no echo was found; check the chirp values")
    return scans
