"""The `points` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import warn
from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.recordings.polar import polar_pictures
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_perception.formats import cloud_writer, point_fields
from mmw_radar_perception.formats.crs import check_crs
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.commands.inputs import clouds_of, open_recording, placed, radar_poses
from mmw_radar_tools.sections import choose_config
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


def write_points(
    recording: Recording, tum: Path | None, output: Path, config: Config
) -> dict[str, Any]:
    check_output(output, cloud_writer.WRITABLE, recording.path, tum)
    check_crs(crs := config.get(Terrain).crs)
    pipeline = ScanPipeline(config)
    clouds = clouds_of(recording, pipeline)
    if tum:
        clouds = placed(clouds, radar_poses(tum, config), config)
    names = point_fields.field_names(tum is not None)
    parts = map(point_fields.to_columns, clouds)
    count = cloud_writer.write_cloud(output, names, parts, crs if tum else "")
    if count == 0:
        warn("no echo was found; check the chirp values and the range limits")
    sweeps = pipeline.counts["sweeps_processed"]
    return {
        "output": str(output),
        "frame": "site" if tum else "radar",
        "sweeps": sweeps,
        "points": count,
        "bursts": pipeline.counts["bursts"],
        "noise_floor_db": pipeline.noise.floor_db,
    }
