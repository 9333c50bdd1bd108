"""`level` and `stope`: an ore pass and a stope in a recording."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_driver.errors import InputError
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
    from mmw_radar_tools.levels import read_levels
    from mmw_radar_tools.pictures.orepass import draw_levels
    from mmw_radar_tools.sections import choose_config

    config = choose_config(profile, config_file, {"orepass.depth_m": depth}, own="orepass")
    if plot:
        check_output(plot, [".png"])
    levels, spectra = read_levels(file, variable, draw, config)
    if plot:
        draw_levels(plot, levels, spectra)
    show(
        {"levels": levels if as_json else [{k: row[k] for k in _SHOWN} for row in levels]}, as_json
    )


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
    import math

    from mmw_radar_perception.formats import meshes
    from mmw_radar_perception.mesh import Mesh
    from mmw_radar_perception.stope.filling import Filling
    from mmw_radar_perception.stope.gathering import ScanGatherer
    from mmw_radar_tools import inputs
    from mmw_radar_tools.pictures.stope import draw_stope
    from mmw_radar_tools.sections import choose_config

    # The node's own history is left alone unless it is named here.
    config = choose_config(profile, config_file, {"stope.history": str(history or "")}, own="stope")
    for path, suffixes in ((output, meshes.WRITABLE), (plot, [".png"])):
        if path:
            check_output(path, suffixes)
    filling, gatherer = Filling(config), ScanGatherer(math.inf, pause_s=600)
    radar = inputs.radar_poses(poses or inputs.beside(file, config), config)
    placed = inputs.placed(inputs.scans_in(file, variable, config), radar, config)
    scans = [scan for points in placed for scan in gatherer.add(points)] + gatherer.flush()
    if not scans:
        raise InputError(f"{file}: no echo was found; check the chirp values")
    cavities = [filling.survey(points) for points in scans]
    for cavity, points in zip(cavities, scans, strict=True):
        report = filling.add(cavity, float(points.time_s[-1]))
    if filling.journal.problem:
        raise InputError(f"{filling.journal.problem}; choose another place")
    if output:
        meshes.write_mesh(
            output, Mesh(cavity.mesh.vertices + cavity.origin_m, cavity.mesh.triangles)
        )
    if plot:
        draw_stope(plot, cavity.sketch(), cavity.echoes_m + cavity.origin_m, list(filling.history))
    show(report, as_json)
