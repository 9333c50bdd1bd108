"""The guard's demo."""

from typing import Any

import numpy as np
from sensor_msgs.msg import Image

from mmw_radar_core.arrays import Array
from mmw_radar_core.ros.messages import seconds
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.zones import Zone
from mmw_radar_sim.road import VEHICLE_M, RoadScene
from mmw_radar_tools.pictures.guard import draw_guard
from mmw_radar_tools.ros.demos.stage import Stage

STORY, DURATION_S = "watching a light vehicle pass a haul truck", 18.0
SCENE = RoadScene
SETTINGS = {"sim.rays": 32}


def perform(stage: Stage) -> dict[str, Any]:
    reports = stage.ros.reports("guard")
    images = stage.ros.collect("image", Image)
    settings = stage.config.get(Guard)
    stage.scan()
    stage.ros.listen(settings.blind_s + 1)  # for the guard to find that the radar has stopped
    # The last, unfinished scan comes late, and its report has the scan's own time.
    time_s = np.maximum.accumulate(stage.scene_s([r["time_s"] for r in reports]))
    zones = list(map(Zone, settings.zones))
    states = np.array([[zone["state"] for zone in report["zones"]] for report in reports])
    inside = _truly_inside(stage.scene, time_s, zones)
    moment = min(images, key=lambda image: abs(stage.scene_s(seconds(image.header.stamp)) - 4))
    picture = np.reshape(moment.data, (moment.height, moment.width))
    reach_m = stage.config.get(FrontEnd).max_range_m
    draw_guard(stage.out / "guard.png", picture, reach_m, zones, time_s, states, inside)
    seeing = states != "blind"
    missed = (states == "clear")[inside & seeing]
    return {
        "agreement_with_truth": float(np.mean(((states == "occupied") == inside)[seeing])),
        "clear_while_inside": float(missed.mean()) if missed.size else None,
        "state_once_stopped": reports[-1]["state"],
    }


def _truly_inside(scene: RoadScene, time_s: Array, zones: list[Zone]) -> Array:
    """[times, zones]: whether the side of the vehicle that faces the radar is in each."""
    side_m = np.linspace([-0.5, -0.5], [-0.5, 0.5], 11) * VEHICLE_M[:2]
    places = (scene.vehicle_m(time_s)[:, None, :2] + side_m).reshape(-1, 2)
    outside_m = np.array([zone.outside_m(places) for zone in zones])
    return (outside_m.reshape(len(zones), len(time_s), -1) == 0).any(axis=2).T
