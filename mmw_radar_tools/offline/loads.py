"""The work of `bucket`."""

from pathlib import Path
from typing import Any

from mmw_radar_driver.config import Config
from mmw_radar_driver.errors import warn
from mmw_radar_perception.bucket.learning import learn_bucket
from mmw_radar_perception.bucket.loads import LoadMeter
from mmw_radar_perception.bucket.passes import Pass
from mmw_radar_perception.bucket.settings import Bucket
from mmw_radar_perception.bucket.shape import load_shape
from mmw_radar_perception.bucket.tally import Tally
from mmw_radar_perception.formats.meshes import write_mesh
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_tools.offline.inputs import beside, check_posed, radar_poses, scans_in
from mmw_radar_tools.pictures.bucket import draw_loads


def find_passes(
    file: Path, variable: str | None, poses: Path | None, bucket_poses: Path, config: Config
) -> tuple[LoadMeter, list[Pass]]:
    radar = radar_poses(poses or beside(file, config), config)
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
