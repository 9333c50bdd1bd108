"""The `bucket` command: the load and the teeth on each pass of a shovel's bucket in a recording.

With `--learn` the recording is of the empty bucket, and the command writes its mesh instead. The
measuring is done by `mmw_radar_perception.shovel`; this file reads the inputs and prints. Poses
come from a rosbag2 or from TUM text, whose rows are a time, a position and a quaternion.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_core.config import Config
from mmw_radar_core.points import Scan
from mmw_radar_core.records import to_plain
from mmw_radar_core.safe_files import check_output
from mmw_radar_perception.formats.drawings.meshes import WRITABLE_SOLIDS, write_mesh
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.shovel.learning import learn_bucket
from mmw_radar_perception.shovel.loads import LoadMeter
from mmw_radar_perception.shovel.offline import collect_passes, measure_loads
from mmw_radar_perception.shovel.report import LoadReport, LoadStatus, LoadSummary
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.shovel.shape import read_shape
from mmw_radar_tools.commands import options
from mmw_radar_tools.commands.inputs import find_pose_file, read_radar_poses, read_scans
from mmw_radar_tools.pictures.bucket import draw_loads
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show


@dataclass(frozen=True)
class _Inputs:
    """A recording's scans in the radar's frame, and both poses in the site's fixed frame."""

    scans: Iterable[Scan]
    radar: Trajectory
    bucket: Trajectory


@dataclass(frozen=True)
class _LearnedBucket:
    """What `--learn` prints: the mesh's path, its number of passes, and its volume to the rim."""

    output: str
    passes: int
    struck_m3: float


@dataclass(frozen=True)
class _TableRow:
    """The part of a `LoadReport` that fits on one line, with booking and teeth put into words."""

    time_s: float
    status: LoadStatus
    booking: str
    volume_m3: float | None
    sigma_m3: float | None
    fill_factor: float | None
    mass_t: float | None
    coverage: float
    teeth: str


def bucket(
    file: options.File,
    bucket_poses: Annotated[
        Path, Option(help="The bucket's poses: TUM text, or a rosbag2.", metavar="TUM")
    ],
    poses: options.Poses = None,
    mesh: Annotated[
        Path | None, Option("--bucket", help="The empty bucket, z up.", metavar="MESH")
    ] = None,
    density: Annotated[
        float | None, Option(help="The density of the loose rock.", metavar="T_PER_M3")
    ] = None,
    learn: Annotated[
        Path | None, Option(help="The bucket is empty: write its mesh instead.", metavar="MESH")
    ] = None,
    plot: options.Plot = None,
    variable: options.Variable = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Measure the load and the teeth on each pass of a shovel's bucket."""
    overrides = {"bucket.mesh": str(mesh) if mesh else None, "bucket.density_t_m3": density}
    config = choose_config(profile, config_file, overrides, default_profile="shovel")
    check_output(plot, [".png"], file)  # it must be writable, and not replace the input
    check_output(learn, WRITABLE_SOLIDS, file, mesh)
    inputs = _Inputs(
        scans=read_scans(file, variable, config),
        radar=read_radar_poses(poses or find_pose_file(file, config), config),
        bucket=read_poses(bucket_poses, config.get(Bucket).topic),
    )
    if learn:
        show(_learn_mesh(inputs, config, learn), as_json)
        return
    summary = _measure(inputs, config, plot)
    if as_json:
        show(summary, as_json)
    else:
        rows = [_table_row(load) for load in summary.loads]
        show(to_plain(summary) | {"loads": rows}, as_json)


def _measure(inputs: _Inputs, config: Config, plot: Path | None) -> LoadSummary:
    """Measure every pass, and draw them if a picture was asked for."""
    measured = measure_loads(inputs.scans, inputs.radar, inputs.bucket, config)
    if plot and measured.loads:
        draw_loads(plot, measured.meter, measured.loads)
    return measured.summary


def _learn_mesh(inputs: _Inputs, config: Config, output: Path) -> _LearnedBucket:
    """Write the mesh that the passes of an empty bucket give, and check it by reading it back.

    The mesh is the bucket's top as seen from above: a grid of the echoes' median heights.
    """
    meter = LoadMeter(config)
    passes = collect_passes(inputs.scans, inputs.radar, inputs.bucket, meter)
    write_mesh(output, learn_bucket(passes))
    learned = read_shape(Bucket(mesh=str(output)))
    return _LearnedBucket(str(output), len(passes), learned.capacity_m3)


def _table_row(load: LoadReport) -> _TableRow:
    """Shorten a load to one line, which names only the teeth that are not simply present."""
    notable = [f"{tooth.number} {tooth.state}" for tooth in load.teeth if tooth.state != "present"]
    return _TableRow(
        time_s=load.time_s,
        status=load.status,
        booking=load.describe_booking(),
        volume_m3=load.volume_m3,
        sigma_m3=load.sigma_m3,
        fill_factor=load.fill_factor,
        mass_t=load.mass_t,
        coverage=load.coverage,
        teeth=", ".join(notable) if notable else f"{len(load.teeth)} present",
    )
