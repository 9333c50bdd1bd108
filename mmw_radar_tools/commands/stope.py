"""The `stope` command: a stope's void and fill, from a recording of one or more scans.

A stope is a mined-out underground cavity, and its void is what is not yet filled. The command cuts
the recording into scans, each of which covers it once, as the stope node does. It reports the last.
"""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_core.safe_files import check_output
from mmw_radar_core.storage import claim, stored_path
from mmw_radar_perception.formats.drawings import meshes
from mmw_radar_perception.stope.survey import survey_stope
from mmw_radar_tools.commands import options
from mmw_radar_tools.commands.inputs import find_pose_file, read_radar_poses, read_scans
from mmw_radar_tools.pictures.stope import draw_stope
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show


def stope(
    file: options.File,
    poses: options.Poses = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A closed .ply, .obj or .dxf.", metavar="MESH")
    ] = None,
    history: Annotated[
        Path | None, Option(help="Add the scan to this log of the fill.", metavar="JSONL")
    ] = None,
    plot: options.Plot = None,
    variable: options.Variable = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Survey a stope: its void, the fill's level, and the rock fill's distance from the walls."""
    # The node's own history is left alone unless it is named here.
    config = choose_config(
        profile, config_file, {"stope.history": str(history or "")}, default_profile="stope"
    )
    check_output(output, meshes.WRITABLE_SOLIDS, file)
    check_output(plot, [".png"], file)
    trajectory = read_radar_poses(poses or find_pose_file(file, config), config)
    if history_path := stored_path(str(history or "")):
        check_output(history_path, [".jsonl"])
        claim(history_path)

    survey = survey_stope(read_scans(file, variable, config), trajectory, config, str(file))

    if output:
        meshes.write_mesh(output, survey.mesh)
    if plot:
        cavity = survey.cavity
        echoes_in_site_m = cavity.echoes_m + cavity.origin_m  # the radar is at `origin_m`
        # The sketch is a mesh of the walls and one of the floor, in the site frame.
        draw_stope(plot, cavity.sketch(), echoes_in_site_m, survey.history)
    show(survey.report, as_json)
