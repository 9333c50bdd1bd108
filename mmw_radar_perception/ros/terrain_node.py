"""The terrain node: it subscribes to `points` and poses, and publishes the map and its report.

The work is done by `Worksite`. This file connects that to topics, services, timers and diagnostics.

The map is a grid of heights in the fixed site frame, stored in square tiles. Points go into it in
batches. Cut and fill count from the *reference*, an earlier copy of the map, and the *design* is
the planned surface. A *sighting* is the bucket's pose at one crossing of the beam.
"""

import time
from dataclasses import replace

from rclpy.node import Node

from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.records import to_plain
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import STEADY, header
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.dragline.survey import warm_up
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.ros.posed_clouds import PosedClouds
from mmw_radar_perception.ros.result_publisher import run_trigger_action
from mmw_radar_perception.ros.terrain_topics import TerrainTopics
from mmw_radar_perception.sensors.mounts import Sensor
from mmw_radar_perception.sensors.settings import SensorSettings
from mmw_radar_perception.terrain.settings import Terrain

_VOLUMES_WAIT_S = 0.1  # volumes that take longer go out with the next report
_REST_PER_WORK = 6.0  # so that publishing takes a seventh of a core,
_MAX_REST_PERIODS = 3.0  # unless the map would then be too old
_OUTLYING_WARNING = (
    "some ground lies far from the site, and is left out of the volumes; check the poses, or reset "
    "the map if the machine has moved"
)


class TerrainNode(Node):
    """Maps the ground, measures cut and fill, and tracks a dragline's bucket."""

    def __init__(self) -> None:
        super().__init__("terrain", **NODE_OPTIONS)
        config = declare_settings(self, Terrain, Machine, PoseSettings, SensorSettings, FrontEnd)
        settings = config.get(Terrain)
        self._site = Worksite(config)
        self._survey = self._site.survey
        warm_up()  # before subscribing, so that no cloud waits for numba to compile

        self._clouds = PosedClouds(
            self, config.get(PoseSettings), self._on_cloud, config=config, extra_sensors=True
        )
        self._topics = TerrainTopics(self, config.get(Machine))
        # The centre of the tile that was seen last, and the radar's position once it has a pose.
        self._view_centre_m = self._survey.map.last_place_m()
        # The end of the last cloud on its own clock, and when it arrived on the monotonic one.
        self._cloud_end_s: float | None = None
        self._cloud_arrival_s = 0.0
        self._counter_deltas = CounterDeltas()

        self._topics.serve(save=self._save, reset=self._reset, set_reference=self._set_reference)
        # On the steady clock, so that both go on while simulated time stands still.
        self._publishing = self.create_timer(settings.publish_period_s, self._publish, clock=STEADY)
        self.create_timer(settings.save_period_s, self._site.save_in_background, clock=STEADY)
        Diagnostics(self, config.profile, self._check_health)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Map the clouds that still wait for poses, and save the map if it has a file."""
        try:
            self._clouds.release(wait=False)
        finally:
            if self._site.saver:
                self.get_logger().info(run_trigger_action(self._save).message)
        self._site.close()
        super().destroy_node()

    def _on_cloud(self, scan: Scan, poses: Trajectory | None, sensor: Sensor) -> None:
        """Add a cloud to the survey, and publish each new sighting of the bucket at once."""
        self._cloud_end_s, self._cloud_arrival_s = scan.end_s, time.monotonic()
        self._survey.add(scan.points, poses, sensor)
        if poses is not None and len(scan.points) > 0:
            self._view_centre_m = poses.position_m[-1]
        sightings = self._survey.bucket.sightings  # a queue, which the survey fills
        while sightings:
            self._topics.publish_sighting(sightings.popleft(), self._clouds.poses.frame)

    def _publish(self) -> None:
        """Publish the part of the map round the radar, and then the report."""
        started_s = time.thread_time()
        self._survey.catch_up()  # a slow scan's points may still be waiting for their batch
        height_map = self._survey.map
        view = height_map.surface(self._view_centre_m, height_map.view_m)  # out to that distance

        now_s = self._now_s()
        bucket = self._site.report_bucket(view, height_map.time_s if now_s is None else now_s)
        sighting = None if bucket.lost else self._survey.bucket.latest

        site_header = header(height_map.time_s, self._clouds.poses.frame)
        report = self._site.report(bucket, now_s, _VOLUMES_WAIT_S, self._view_centre_m)
        self._topics.publish_map(view, self._site.design, sighting, site_header, report.objects)
        self._topics.publish_results(report)
        self._schedule_publishing(used_s=time.thread_time() - started_s)

    def _schedule_publishing(self, used_s: float) -> None:
        """Leave a whole period for the input, and more if fitting the map took much of a core."""
        period_s = self._survey.map.settings.publish_period_s
        rest_s = min(max(period_s, _REST_PER_WORK * used_s), _MAX_REST_PERIODS * period_s)
        self._publishing.timer_period_ns = round(rest_s * 1e9)
        self._publishing.reset()

    def _now_s(self) -> float | None:
        """Return the time on the points' clock, which runs on if the radar falls silent."""
        if self._cloud_end_s is None:
            return None
        return self._cloud_end_s + time.monotonic() - self._cloud_arrival_s

    def _save(self) -> str:
        return f"saved {self._site.save()}"

    def _reset(self) -> str:
        backup = self._site.reset()
        return f"reset; the old map is in {backup}" if backup else "reset"

    def _set_reference(self) -> str:
        self._site.set_reference()
        return "cut and fill now count from this map"

    def _check_health(self) -> Health:
        """Report the node's health since the last call, and flush the survey if points stopped."""
        survey, saver = self._survey, self._site.saver
        counts = to_plain(survey.counts) | {
            "tiles_refused": survey.tiles_refused,
            "outlying_cells": survey.map.count_occupied(excluded=survey.map.site_tiles()),
        }
        increased = self._counter_deltas(**counts)  # the names of those that have risen
        dropped_cells = saver.restored.dropped_cells if saver else 0
        totals = {"tiles": len(survey.map.cells), "dropped_cells": dropped_cells}
        health = self._clouds.health(counts | totals)
        if "received" not in increased:
            survey.flush()  # no later point will come to close the last batch
            health = health.or_else(warning="the clouds are empty")
        if "invalid" in increased:
            health = health.or_else(warning="points are placed where no ground is; check the poses")
        if "tiles_refused" in increased:
            advice = "new ground is refused; raise terrain.max_memory_mb, or reset the map"
            health = health.or_else(error=advice)
        if counts["outlying_cells"]:
            health = health.with_warning(_OUTLYING_WARNING)
        poses = survey.pose_status
        health = replace(health, values={**health.values, **to_plain(poses)})
        health = health.with_warning(poses.warning)
        if saver is None:
            return health
        return health.with_warning(saver.damage).or_else(error=saver.error)
