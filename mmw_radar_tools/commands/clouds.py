"""`points` and `terrain`: a recording as a cloud, and as a height map."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_tools.commands import options as o
from mmw_radar_tools.terminal import show


def points(
    file: o.File,
    output: Annotated[Path, Option("--output", "-o", help=".ply, .pcd, .las, .laz or .csv.")],
    poses: o.Poses = None,
    bin_size: o.BinSize = None,
    ramp: o.Ramp = None,
    swap_iq: o.SwapIq = False,
    select: o.Select = None,
    min_range: o.MinRange = None,
    max_range: o.MaxRange = None,
    crs: o.Crs = None,
    variable: o.Variable = None,
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Write a recording's echoes as a cloud: in the radar's frame, or with poses the site's."""
    from mmw_radar_driver.recordings.polar import polar_pictures
    from mmw_radar_tools.offline.inputs import open_recording
    from mmw_radar_tools.offline.points import write_points
    from mmw_radar_tools.sections import choose_config

    given = {
        "processing.select": select,
        "processing.min_range_m": min_range,
        "processing.max_range_m": max_range,
        "processing.swap_iq": swap_iq or None,
        "terrain.crs": crs,
    }
    own = "guard" if polar_pictures(file) else "dragline"
    config = choose_config(profile, config_file, given, own=own)
    recording = open_recording(file, config, ramp=ramp, variable=variable, bin_m=bin_size)
    show(write_points(recording, poses, output, config), as_json)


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
    from mmw_radar_tools.offline.terrain import write_terrain
    from mmw_radar_tools.sections import choose_config

    config = choose_config(profile, config_file, {"terrain.cell_m": cell, "terrain.crs": crs})
    show(write_terrain(file, variable, poses, output, plot, config), as_json)
