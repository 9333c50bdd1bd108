"""The shovel's demo: a simulated dipper carries loads through the beam, and loses a tooth.

The dipper is the shovel's bucket, and a stroke is one of its passes in the scene. The loads that
the bucket node publishes are scored against the scene's true volumes, pass by pass and in total.
"""

from dataclasses import dataclass

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_core.records import reported
from mmw_radar_core.ros.messages import PUBLISH
from mmw_radar_core.safe_files import write_json
from mmw_radar_perception.formats.drawings.meshes import write_mesh
from mmw_radar_perception.geometry.rays import RayCaster
from mmw_radar_perception.shovel.loads import Load, LoadMeter
from mmw_radar_perception.shovel.report import LoadReport, parse_load
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.scenes.dipper import dipper_mesh
from mmw_radar_sim.scenes.shovel import ShovelScene
from mmw_radar_sim.scenes.stroke import true_loads_m3
from mmw_radar_tools.pictures.bucket import draw_loads
from mmw_radar_tools.ros.demos.stage import Backstage, Stage
from mmw_radar_tools.ros.marker_arrays import mesh_of

STORY = "loading, and losing a tooth,"
DURATION_S = 46.0
SCENE = ShovelScene
SETTINGS = {
    "scanner.azimuth_min_deg": -32,
    "scanner.azimuth_max_deg": 32,
    "sim.lost_tooth_pass": 4,  # counted from 0
    "sim.bucket_speed_m_s": (1.4, 2.0),
    "sim.bucket_error_m": 0.1,
    "sim.bucket_error_deg": 1.0,
}


def prepare(backstage: Backstage) -> None:
    """Give the bucket node the simulated dipper's mesh, as a user gives it a CAD model."""
    config, path = backstage.config, backstage.scratch / "dipper.ply"
    write_mesh(path, dipper_mesh(config.get(Bucket)))
    backstage.configure(config.updated({"bucket.mesh": str(path)}))


@dataclass(frozen=True)
class ShovelScores:
    """How well the loads were measured. The struck capacity is the bucket's, level with its rim."""

    passes: int = reported("How many were reported")
    mean_error_of_capacity: float = reported("Of the volumes, over the struck capacity")
    worst_error_of_capacity: float = reported("The greatest of those errors")
    loads: int = reported("How many were booked")
    true_loads: int = reported("How many those passes really carried")
    total_m3: float = reported("The volume that was booked")
    true_total_m3: float = reported("That of the true loads, each as it was on its last pass")
    tooth_lost: bool = reported("Whether the scene's bucket lacked a tooth on any pass")
    tooth_alarm: bool = reported("Whether the node said so")


def perform(stage: Stage) -> ShovelScores:
    """Run the scan, write `bucket.png` and `loads.json`, and score the loads against the truth.

    Raises:
        InputError: If the demo was too short for one pass.
    """
    reports = stage.ros.reports("bucket")  # this list and the next fill during `scan`
    marker_arrays = stage.ros.collect("bucket/markers", MarkerArray, PUBLISH)
    stage.scan()  # runs the radar for the whole demo, and then stops it
    passes = [parse_load(load) for report in reports for load in report["loads"]]
    if not passes:
        raise InputError("no pass was completed; give a --duration of 8 s or more")
    # `scene_s` turns a load's stamp into the scene's time, which finds the stroke then under way.
    strokes = [stage.scene.stroke(float(stage.scene_s(load.time_s))) for load in passes]
    true_m3 = [stroke.load().volume_m3 for stroke in strokes]

    meter = LoadMeter(stage.config)  # only for the bucket's shape and teeth
    loads = [
        _rebuild_load(report, array.markers, meter.shape.columns.xy_m)
        for report, array in zip(passes, marker_arrays, strict=False)
    ]
    draw_loads(stage.out / "bucket.png", meter, loads, true_m3)
    write_json(stage.out / "loads.json", reports[-1] | {"loads": passes})

    measured_m3 = np.array([load.volume_m3 for load in passes], float)
    errors = np.abs(measured_m3 - true_m3) / meter.shape.capacity_m3
    totals, true_loads = reports[-1]["totals"], true_loads_m3(strokes)
    return ShovelScores(
        passes=len(passes),
        mean_error_of_capacity=float(np.mean(errors)),
        worst_error_of_capacity=float(np.max(errors)),
        loads=totals["loads"],
        true_loads=len(true_loads),
        total_m3=totals["volume_m3"],
        true_total_m3=sum(true_loads),
        tooth_lost=any(stroke.tooth_lost for stroke in strokes),
        tooth_alarm=reports[-1]["tooth_alarm"],
    )


def _rebuild_load(report: LoadReport, markers: list[Marker], columns_xy_m: Array) -> Load:
    """Recover a load's heights, by casting rays straight down at the mesh that the node drew.

    `columns_xy_m` [n, 2] are the places at which a `Load` holds a height. They and the mesh are in
    the bucket's own frame. A height is NaN where there is no load.
    """
    _bucket_marker, load_marker, *_ = markers
    top = mesh_of(load_marker)
    if len(top.triangles) == 0:
        return Load(report, np.full(len(columns_xy_m), np.nan))
    return Load(report, RayCaster(top).height_m(*columns_xy_m.T))
