"""`bucket`: the shovel's loads and teeth in a recording."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_tools.commands import options as o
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
    from mmw_radar_driver.errors import warn
    from mmw_radar_driver.output import check_output
    from mmw_radar_perception.bucket.learning import learn_bucket
    from mmw_radar_perception.bucket.loads import LoadMeter
    from mmw_radar_perception.bucket.settings import Bucket
    from mmw_radar_perception.bucket.tally import Tally
    from mmw_radar_perception.formats import meshes
    from mmw_radar_perception.formats.pose_files import read_poses
    from mmw_radar_tools import inputs
    from mmw_radar_tools.pictures.bucket import draw_loads
    from mmw_radar_tools.sections import choose_config

    given = {"bucket.mesh": mesh and str(mesh), "bucket.density_t_m3": density}
    config = choose_config(profile, config_file, given, own="shovel")
    for output, suffixes in ((plot, [".png"]), (learn, meshes.WRITABLE)):
        if output:
            check_output(output, suffixes)
            inputs.refuse_overwrite([output], [file, mesh])
    radar, moving = (
        inputs.radar_poses(poses or inputs.beside(file, config), config),
        read_poses(bucket_poses, config.get(Bucket).topic),
    )
    meter, scans = LoadMeter(config), inputs.scans_in(file, variable, config)
    passes = [done for scan in scans for done in meter.find_passes(scan, radar, moving)]
    passes += meter.passes.flush()
    inputs.check_posed(meter.counts["without_pose"], meter.counts["received"], moving)
    if not passes:
        warn(f"{file}: the bucket never passes through the beam; check both poses")
    if learn:
        meshes.write_mesh(learn, learn_bucket(passes))
        struck_m3 = LoadMeter(config.updated({"bucket.mesh": str(learn)})).shape.capacity_m3
        show({"output": str(learn), "passes": len(passes), "struck_m3": struck_m3}, as_json)
        return
    loads, tally = [meter.measure(done) for done in passes], Tally()
    for load in loads:
        tally.add(load.report)
    if plot and loads:
        draw_loads(plot, meter, loads)
    rows = [load.report if as_json else _brief(load.report) for load in loads]
    show(tally.report(rows, meter.shape.capacity_m3), as_json)


def _brief(load: dict) -> dict:
    names = "time_s", "status", "volume_m3", "sigma_m3", "fill_factor", "mass_t", "coverage"
    odd = [f"{t['number']} {t['state']}" for t in load["teeth"] if t["state"] != "present"]
    return {name: load[name] for name in names} | {"teeth": odd or f"{len(load['teeth'])} present"}
