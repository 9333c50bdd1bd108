"""The terrain node: `points` and poses in; the map, its volumes and the bucket out."""

import time

from rclpy.node import Node

from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import header
from mmw_radar_core.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.dragline.survey import warm_up
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.ros.posed_clouds import PosedClouds
from mmw_radar_perception.ros.result_publisher import attempt
from mmw_radar_perception.ros.terrain_topics import TerrainTopics
from mmw_radar_perception.terrain.settings import Terrain


class TerrainNode(Node):
    def __init__(self) -> None:
        super().__init__("terrain", **AUTOMATIC)
        config = declare_settings(self, Terrain, Machine, PoseSettings, FrontEnd)
        self._settings = config.get(Terrain)
        self._site = Worksite(config)
        self._survey = self._site.survey
        warm_up()  # before subscribing, so that no cloud waits for the compiler
        self._clouds = PosedClouds(self, config.get(PoseSettings), self._on_cloud)
        self._topics = TerrainTopics(self, config.get(Machine))
        self._radar_m = self._survey.map.last_place_m()
        self._heard_s = time.monotonic()
        self._risen = CounterDeltas()
        self._topics.serve(save=self._save, reset=self._reset, set_reference=self._set_reference)
        self.create_timer(self._settings.publish_period_s, self._publish)
        self.create_timer(self._settings.save_period_s, self._site.save_in_background)
        Diagnostics(self, config.profile, self._health)

    def destroy_node(self) -> None:
        self._clouds.release(wait=False)
        if self._site.file:
            self.get_logger().info(attempt(self._save).message)
        super().destroy_node()

    def _on_cloud(self, scan: Scan, poses: Trajectory | None) -> None:
        self._survey.add(scan.points, poses)
        if poses is not None and len(scan.points):
            self._radar_m = poses.position_m[-1]
            self._heard_s = time.monotonic()
        while self._survey.bucket.sightings:
            self._topics.sighting(self._survey.bucket.sightings.popleft(), self._clouds.poses.frame)

    def _publish(self) -> None:
        self._survey.catch_up()
        heights = self._survey.map
        view = heights.surface(self._radar_m, heights.view_m)
        bucket = self._site.bucket(view, heights.time_s + time.monotonic() - self._heard_s)
        seen = None if bucket["lost"] else self._survey.bucket.latest
        head = header(heights.time_s, self._clouds.poses.frame)
        self._topics.map(view, self._site.design, seen, head)
        self._topics.figures({**self._site.recent_volumes(), "bucket": bucket})

    def _save(self) -> str:
        self._site.save()
        return f"saved {self._site.file}"

    def _reset(self) -> str:
        backup = self._site.reset()
        return f"reset; the old map is in {backup}" if backup else "reset"

    def _set_reference(self) -> str:
        self._site.set_reference()
        return "cut and fill now count from this map"

    def _health(self) -> Health:
        counts = self._survey.counts
        risen = self._risen(**counts)
        health = self._clouds.health(counts | {"tiles": len(self._survey.map.cells)})
        if "received" not in risen:
            self._survey.flush()
            health = health.or_else(warning="the clouds are empty")
        if "tiles_refused" in risen:
            advice = "new ground is refused; raise terrain.max_memory_mb, or reset the map"
            health = health.or_else(error=advice)
        return health.or_else(error=self._site.problem)
