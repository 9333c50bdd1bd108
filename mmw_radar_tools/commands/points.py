"""The `points` command: run a recording through the signal chain, and write a point cloud.

The cloud is in the radar's frame, or with `--poses` in the site frame, which is the fixed one that
those poses are given in. `--crs` names that frame's coordinate reference system. The recording is
streamed, so memory does not grow with its length. A bag of clouds needs no signal chain. Several
sensors go into one cloud only in the site frame.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import warn
from mmw_radar_core.points import Points
from mmw_radar_core.records import known, reported
from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.recordings.polar import polar_pictures
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_perception.formats.coordinates.crs import check_crs
from mmw_radar_perception.formats.points import cloud_writer, point_fields
from mmw_radar_perception.formats.scan_files import ScanReader
from mmw_radar_perception.sensors.mounts import list_sensors
from mmw_radar_perception.sensors.recorded import of_one_sensor, pair_with_poses, place_clouds
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_tools.commands import options
from mmw_radar_tools.commands.inputs import open_recording, read_blocks
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show


@dataclass(frozen=True)
class CloudSummary:
    """What the `points` command prints."""

    output: str = reported("The file that was written")
    frame: Literal["site", "radar"] = reported("The frame of its coordinates")
    sweeps: int = reported("Sweeps that were processed", low=0)
    points: int = reported("Points that were written", low=0)
    bursts: int = reported("Sweeps in which another radar's interference was repaired", low=0)
    noise_floor_db: float | None = reported("The receiver's noise floor; of several, the first's")


def points(
    file: options.File,
    output: Annotated[Path, Option("--output", "-o", help=".ply, .pcd, .las, .laz or .csv.")],
    poses: options.Poses = None,
    bin_size: options.BinSize = None,
    ramp: options.Ramp = None,
    swap_iq: options.SwapIq = False,
    select: options.Select = None,
    min_range: options.MinRange = None,
    max_range: options.MaxRange = None,
    crs: options.Crs = None,
    variable: options.Variable = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Apply the options to the settings, write the cloud, and print its summary."""
    overrides = {  # None leaves a setting as it is configured
        "processing.select": select,
        "processing.min_range_m": min_range,
        "processing.max_range_m": max_range,
        "processing.swap_iq": True if swap_iq else None,
        "terrain.crs": crs,
    }
    # Polar PNGs are the recordings of a Navtech radar, which serves as a guard.
    default_profile = "guard" if polar_pictures(file) else "dragline"
    config = choose_config(profile, config_file, overrides, default_profile=default_profile)
    recording = open_recording(file, config, ramp=ramp, variable=variable, bin_m=bin_size)
    show(write_points(recording, poses, output, config), as_json)


def write_points(
    recording: Recording, pose_file: Path | None, output: Path, config: Config
) -> CloudSummary:
    """Detect a recording's echoes, and write all but the ghosts as a cloud.

    A ghost is an echo that the receiver itself can have made, such as a harmonic of another.

    Args:
        pose_file: The machine's poses, which put the cloud in the site frame. With None it stays
            in the radar's frame.
        output: Its suffix chooses the format.
    """
    check_output(output, cloud_writer.WRITABLE, recording.path, pose_file)
    site_crs = config.get(Terrain).crs
    check_crs(site_crs)

    reader = ScanReader(recording, config, read_blocks)
    scans = (scan.without_ghosts() for scan in reader)
    in_site_frame = pose_file is not None
    clouds: Iterable[Points]
    if in_site_frame:
        clouds = place_clouds(pair_with_poses(scans, pose_file, config))
    else:
        clouds = (scan.points for scan in of_one_sensor(scans))

    point_count = cloud_writer.write_cloud(
        output,
        names=point_fields.field_names(in_site_frame, with_sensor=len(list_sensors(config)) > 1),
        parts=map(point_fields.to_columns, clouds),
        crs=site_crs if in_site_frame else "",
    )
    if point_count == 0:
        warn("no echo was found; check the chirp values and the range limits")
    pipelines = reader.pipelines  # one for each radar; none if the points were read as such
    return CloudSummary(
        output=str(output),
        frame="site" if in_site_frame else "radar",
        sweeps=sum(pipeline.counts["sweeps_processed"] for pipeline in pipelines),
        points=point_count,
        bursts=sum(pipeline.counts["bursts"] for pipeline in pipelines),
        noise_floor_db=known(pipelines[0].noise.floor_db) if pipelines else None,
    )
