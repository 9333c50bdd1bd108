"""The shovel's demo."""

from pathlib import Path
from typing import Any

import numpy as np
from visualization_msgs.msg import MarkerArray

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.ros.messages import PUBLISH
from mmw_radar_core.safe_files import write_json
from mmw_radar_perception.formats.meshes import write_mesh
from mmw_radar_perception.geometry.rays import Caster
from mmw_radar_perception.shovel.loads import Load, LoadMeter
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.dipper import dipper_mesh
from mmw_radar_sim.shovel import ShovelScene
from mmw_radar_tools.pictures.bucket import draw_loads
from mmw_radar_tools.ros.demos.stage import Stage
from mmw_radar_tools.ros.drawn import mesh_of

STORY, DURATION_S = "loading, and losing a tooth,", 46.0
SCENE = ShovelScene
SETTINGS = {
    "scanner.azimuth_min_deg": -32,
    "scanner.azimuth_max_deg": 32,
    "sim.lost_tooth_pass": 4,
    "sim.bucket_speed_m_s": (1.4, 2.0),
    "sim.bucket_error_m": 0.1,
    "sim.bucket_error_deg": 1.0,
}


def prepare(config: Config, folder: Path) -> Config:
    """Give the bucket node the simulated dipper's mesh, as a user gives it a CAD model."""
    path = folder / "dipper.ply"
    write_mesh(path, dipper_mesh(config.get(Bucket)))
    return config.updated({"bucket.mesh": str(path)})


def perform(stage: Stage) -> dict[str, Any]:
    reports = stage.ros.reports("bucket")
    shown = stage.ros.collect("bucket/markers", MarkerArray, PUBLISH)
    stage.scan()
    found = [report["loads"][0] for report in reports if report["loads"]]
    if not found:
        raise InputError("no pass was completed; give a --duration of 8 s or more")
    meter, loads = LoadMeter(stage.config), []
    x, y = meter.shape.columns.xy_m.T
    for report, markers in zip(found, shown, strict=False):
        top = mesh_of(markers.markers[1])
        loads.append(Load(report, Caster(top).height_m(x, y) if len(top.triangles) else np.nan * x))
    strokes = [stage.scene.stroke(float(stage.scene_s(load["time_s"]))) for load in found]
    true_m3 = [stroke.load()[1] for stroke in strokes]
    draw_loads(stage.out / "bucket.png", meter, loads, true_m3)
    write_json(stage.out / "loads.json", reports[-1] | {"loads": found})
    found_m3 = np.array([load["volume_m3"] for load in found], float)
    misses = np.abs(found_m3 - true_m3) / meter.shape.capacity_m3
    return {
        "passes": len(found),
        "mean_error_of_capacity": float(np.mean(misses)),
        "worst_error_of_capacity": float(np.max(misses)),
        "tooth_lost": any(stroke.tooth_lost for stroke in strokes),
        "tooth_alarm": reports[-1]["tooth_alarm"],
    }
