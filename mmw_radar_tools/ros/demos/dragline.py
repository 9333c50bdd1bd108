"""The dragline's demo."""

from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped

from mmw_radar_core.errors import InputError
from mmw_radar_core.ros.messages import seconds
from mmw_radar_perception.formats.rasters import write_geotiff
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.store import read_map
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_sim import scoring
from mmw_radar_sim.dragline import DraglineScene
from mmw_radar_tools.pictures.terrain import draw_demo
from mmw_radar_tools.ros.demos.stage import Stage
from mmw_radar_tools.ros.drawn import xyz_of

STORY, DURATION_S = "swinging, digging and dumping", 33.0
SCENE = DraglineScene
SETTINGS: dict[str, Any] = {}


def perform(stage: Stage) -> dict[str, Any]:
    scene = stage.scene
    seen = stage.ros.collect("terrain/bucket/pose", PoseStamped)
    if stage.duration_s > scene.swing_s + 1:  # the first swing surveys the pit; then it is dug
        stage.scan(scene.swing_s + 0.5)
        stage.ros.trigger("terrain/set_reference")
    stage.scan()
    stage.ros.trigger("terrain/save")

    saved = read_map(Path(stage.config.get(Terrain).file))
    surface = saved.surface()
    ground = scene.ground(stage.duration_s).height_m
    if not np.isfinite(surface.height_m).any():
        raise InputError("the radar saw no ground; check the scene and the settings")
    summary: dict[str, Any] = dict(scoring.score_map(surface, ground))
    if volumes := compare(saved.reference, surface) if saved.reference else None:
        cut, fill = scoring.true_volumes(surface, scene.ground(scene.swing_s).height_m, ground)
        summary["volumes"] = volumes.figures() | {"true_cut_m3": cut, "true_fill_m3": fill}
    bucket_m = xyz_of([message.pose.position for message in seen])
    true_m = scene.bucket_m(stage.scene_s([seconds(message.header.stamp) for message in seen]))
    rms_m = float(np.sqrt(((bucket_m - true_m) ** 2).sum() / len(seen))) if seen else None
    summary["bucket"] = {"sightings": len(seen), "rms_error_m": rms_m}

    write_geotiff(stage.out / "terrain.tif", surface)
    tip_m = scene.poses(np.linspace(0, min(stage.duration_s, scene.swing_s))).position_m
    truth = scoring.true_surface(surface, ground)
    figures = summary | {"duration_s": stage.duration_s}
    draw_demo(stage.out / "terrain.png", surface, truth, volumes, tip_m, bucket_m, figures)
    return summary
