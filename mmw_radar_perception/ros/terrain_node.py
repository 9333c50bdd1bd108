"""The terrain node: `points` and poses in; the map, its volumes and the bucket out."""

import time
from concurrent.futures import Future
from typing import Any

from rclpy.node import Node

from mmw_radar_driver.dsp.scans import Scan
from mmw_radar_driver.health import Growth, Health
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_driver.ros.diagnostics import Diagnostics
from mmw_radar_driver.ros.messages import header
from mmw_radar_driver.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_perception.poses import Trajectory
from mmw_radar_perception.ros.answers import attempt
from mmw_radar_perception.ros.posed_clouds import PosedClouds
from mmw_radar_perception.ros.terrain_topics import TerrainTopics
from mmw_radar_perception.terrain.settings import Machine, Terrain
from mmw_radar_perception.terrain.survey import warm_up
from mmw_radar_perception.terrain.worksite import Worksite

_VOLUME_DUTY = 0.2  # volumes span the whole site, so on a large one they are measured less often


class TerrainNode(Node):
    def __init__(self) -> None:
        super().__init__("terrain", **AUTOMATIC)
        config = declare_settings(self, Terrain, Machine, PoseSettings, FrontEnd)
        self._settings, self._site = config.get(Terrain), Worksite(config)
        self._survey, self._risen = self._site.survey, Growth()
        self._clouds = PosedClouds(self, config.get(PoseSettings), self._on_cloud)
        self._topics = TerrainTopics(self, config.get(Machine))
        warm_up()
        self._radar_m = self._survey.map.last_place_m()
        self._heard_s = self._volumes_due_s = time.monotonic()
        self._volumes: dict[str, Any] = {}
        self._saving: Future | None = None
        services = {"save": self._save, "reset": self._reset, "set_reference": self._set_reference}
        self._topics.serve(services)
        self.create_timer(self._settings.publish_period_s, self._publish)
        if self._site.file:
            self.create_timer(self._settings.save_period_s, self._save_in_background)
        Diagnostics(self, config.profile, self._health)

    def destroy_node(self) -> None:
        self._clouds.release(wait=False)
        if self._site.file:
            self.get_logger().info(attempt(self._save).message)
        super().destroy_node()

    def _on_cloud(self, scan: Scan, poses: Trajectory | None) -> None:
        self._survey.add(scan.points, poses)
        if poses is not None and len(scan.points):
            self._radar_m, self._heard_s = poses.position_m[-1], time.monotonic()
        while self._survey.bucket.sightings:
            self._topics.sighting(self._survey.bucket.sightings.popleft(), self._clouds.poses.frame)

    def _publish(self) -> None:
        heights = self._survey.map
        view = heights.surface(self._radar_m, self._settings.view_m)
        if (start_s := time.monotonic()) >= self._volumes_due_s:
            self._volumes = {"time_s": heights.time_s, **self._site.volumes()}
            self._volumes_due_s = start_s + (time.monotonic() - start_s) / _VOLUME_DUTY
        bucket = self._site.bucket(view, heights.time_s + time.monotonic() - self._heard_s)
        design = self._site.design if self._settings.colour == "design" else None
        seen = None if bucket["lost"] else self._survey.bucket.latest
        self._topics.map(view, design, seen, header(heights.time_s, self._clouds.poses.frame))
        self._topics.figures({**self._volumes, "bucket": bucket})

    def _save(self) -> str:
        self._survey.flush()
        self._saving = self._site.save()
        self._saving.result()
        return f"saved {self._site.file}"

    def _save_in_background(self) -> None:
        if self._saving is None or self._saving.done():
            self._saving = self._site.save()

    def _reset(self) -> str:
        backup, self._volumes_due_s = self._site.reset(), 0.0
        if backup:
            self._save()
        return f"reset; the old map is in {backup}" if backup else "reset"

    def _set_reference(self) -> str:
        self._site.set_reference()
        self._volumes_due_s = 0.0
        if self._site.file:
            self._saving = self._site.save()
        return "cut and fill now count from this map"

    def _health(self) -> Health:
        counts = self._survey.counts
        risen, warning = self._risen(**counts), ""
        if "received" not in risen:
            self._survey.flush()
            warning = "waiting for points"
        elif "without_pose" in risen:
            warning = f"points have no pose at their time; check {self._clouds.poses.name}"
        error = self._clouds.refusal()
        if "tiles_refused" in risen:
            error = "new ground is refused; raise terrain.max_memory_mb, or reset the map"
        if self._saving and self._saving.done() and self._saving.exception():
            error = f"the map is not saved: {self._saving.exception()}"
        return Health(counts | {"tiles": len(self._survey.map.cells)}, error, warning)
