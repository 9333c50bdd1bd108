"""The `bucket` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import warn
from mmw_radar_core.safe_files import check_output
from mmw_radar_perception.formats.meshes import WRITABLE, write_mesh
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_perception.shovel.learning import learn_bucket
from mmw_radar_perception.shovel.loads import LoadMeter
from mmw_radar_perception.shovel.passes import Pass
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.shovel.shape import load_shape
from mmw_radar_perception.shovel.tally import Tally
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.commands.inputs import check_posed, find_pose_file, radar_poses, scans_in
from mmw_radar_tools.pictures.bucket import draw_loads
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show


def bucket(
    file: o.File,
    bucket_poses: Annotated[Path, Option(help="Its poses: TUM text, or a rosbag2.", metavar="TUM")],
    poses: o.Poses = None,
    mesh: Annotated[
        Path | None, Option("--bucket", help="The empty bucket, z up.", metavar="MESH")
    ] = None,
    density: Annotated[float | None, Option(help="Of the loose rock.", metavar="T_PER_M3")] = None,
    learn: Annotated[
        Path | None, Option(help="The bucket is empty: write its mesh instead.", metavar="MESH")
    ] = None,
    plot: o.Plot = None,
    variable: o.Variable = None,
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Measure the load and the teeth on each pass of a shovel's bucket."""

    given = {"bucket.mesh": mesh and str(mesh), "bucket.density_t_m3": density}
    config = choose_config(profile, config_file, given, own="shovel")
    check_output(plot, [".png"], file)
    check_output(learn, WRITABLE, file, mesh)
    meter, passes = find_passes(file, variable, poses, bucket_poses, config)
    if learn:
        show(write_learned(passes, learn), as_json)
        return
    report = measure_loads(meter, passes, plot)
    show(report if as_json else report | {"loads": list(map(_brief, report["loads"]))}, as_json)


def _brief(load: dict) -> dict:
    names = "time_s", "status", "volume_m3", "sigma_m3", "fill_factor", "mass_t", "coverage"
    odd = [f"{t['number']} {t['state']}" for t in load["teeth"] if t["state"] != "present"]
    return {name: load[name] for name in names} | {"teeth": odd or f"{len(load['teeth'])} present"}


def find_passes(
    file: Path, variable: str | None, poses: Path | None, bucket_poses: Path, config: Config
) -> tuple[LoadMeter, list[Pass]]:
    radar = radar_poses(poses or find_pose_file(file, config), config)
    bucket = read_poses(bucket_poses, config.get(Bucket).topic)
    meter, scans = LoadMeter(config), scans_in(file, variable, config)
    passes = [done for scan in scans for done in meter.find_passes(scan, radar, bucket)]
    passes += meter.passes.flush()
    check_posed(meter.counts["without_pose"], meter.counts["received"], bucket)
    if not passes:
        warn(f"{file}: the bucket never passes through the beam; check both poses")
    return meter, passes


def measure_loads(meter: LoadMeter, passes: list[Pass], plot: Path | None) -> dict[str, Any]:
    loads, tally = [meter.measure(done) for done in passes], Tally()
    for load in loads:
        tally.add(load.report)
    if plot and loads:
        draw_loads(plot, meter, loads)
    return tally.report([load.report for load in loads], meter.shape.capacity_m3)


def write_learned(passes: list[Pass], output: Path) -> dict[str, Any]:
    write_mesh(output, learn_bucket(passes))
    struck_m3 = load_shape(Bucket(mesh=str(output))).capacity_m3
    return {"output": str(output), "passes": len(passes), "struck_m3": struck_m3}
