"""`level` and `stope`: an ore pass and a stope in a recording."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_driver.output import check_output
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.terminal import show

_SHOWN = "time_s", "status", "range_m", "level_m", "mass_t", "snr_db", "hang_up"


def level(
    file: o.File,
    depth: Annotated[
        float | None, Option(help="From the radar to the draw point.", metavar="M")
    ] = None,
    draw: Annotated[
        Path | None, Option(help="Rows of time and 1 or 0: ore is being drawn.", metavar="CSV")
    ] = None,
    plot: o.Plot = None,
    variable: o.Variable = None,
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Track the ore in a pass: a level for each burst of sweeps."""
    from mmw_radar_tools.offline.levels import read_levels
    from mmw_radar_tools.pictures.orepass import draw_levels
    from mmw_radar_tools.sections import choose_config

    config = choose_config(profile, config_file, {"orepass.depth_m": depth}, own="orepass")
    check_output(plot, [".png"], file)
    levels, spectra = read_levels(file, variable, draw, config)
    if plot:
        draw_levels(plot, levels, spectra)
    rows = levels if as_json else [{name: row[name] for name in _SHOWN} for row in levels]
    show({"levels": rows}, as_json)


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
    from mmw_radar_tools.offline.stope import survey_stope
    from mmw_radar_tools.sections import choose_config

    # The node's own history is left alone unless it is named here.
    config = choose_config(profile, config_file, {"stope.history": str(history or "")}, own="stope")
    show(survey_stope(file, variable, poses, output, plot, config), as_json)
