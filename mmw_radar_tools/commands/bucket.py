"""`bucket`: the shovel's loads and teeth in a recording."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_driver.output import check_output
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
    from mmw_radar_perception.formats.meshes import WRITABLE
    from mmw_radar_tools.offline.loads import find_passes, measure_loads, write_learned
    from mmw_radar_tools.sections import choose_config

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
