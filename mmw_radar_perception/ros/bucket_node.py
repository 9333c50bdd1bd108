"""The bucket node: `points` and the bucket's poses in; each load, and the teeth, out."""

import math

from rclpy.node import Node
from std_msgs.msg import Bool, Float64

from mmw_radar_driver.dsp.scans import Scan
from mmw_radar_driver.health import Health
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_driver.ros.diagnostics import Diagnostics
from mmw_radar_driver.ros.messages import PUBLISH, header, now_s
from mmw_radar_driver.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_perception.bucket.loads import Load, LoadMeter
from mmw_radar_perception.bucket.settings import Bucket, Shovel
from mmw_radar_perception.bucket.tally import Tally
from mmw_radar_perception.poses import Trajectory
from mmw_radar_perception.ros import sketches
from mmw_radar_perception.ros.answers import Answers
from mmw_radar_perception.ros.pose_sources import bucket_source
from mmw_radar_perception.ros.posed_clouds import PosedClouds

_FIGURES = {"volume": "volume_m3", "fill_factor": "fill_factor", "mass": "mass_t"}


class BucketNode(Node):
    def __init__(self) -> None:
        super().__init__("bucket", **AUTOMATIC)
        config = declare_settings(self, Bucket, Shovel, PoseSettings, FrontEnd, Chirp)
        self._settings = config.get(Bucket)
        self._meter = LoadMeter(config)
        self._tally = Tally(self._settings.log)
        self._clouds = PosedClouds(
            self, config.get(PoseSettings), self._on_cloud, [bucket_source(self, config)], lead_s=0
        )
        kinds = dict.fromkeys([*_FIGURES, "total_mass"], Float64) | {"tooth_alarm": Bool}
        self._answers = Answers(self, "bucket", kinds)
        self._answers.serve(clear_alarm=self._clear_alarm, reset_totals=self._reset_totals)
        self._speed = self.create_publisher(Float64, "scanner/speed", PUBLISH)
        self._asked_rev_s = math.inf
        self._report()
        Diagnostics(self, config.profile, self._health)

    def destroy_node(self) -> None:
        self._clouds.release(wait=False)
        self._publish(self._meter.flush())
        super().destroy_node()

    def _on_cloud(self, scan: Scan, radar: Trajectory | None, bucket: Trajectory | None) -> None:
        self._publish(self._meter.add(scan, radar, bucket))
        if self._settings.adapt_scan and self._meter.scan_speed_rev_s:
            self._ask_speed(self._meter.scan_speed_rev_s)

    def _ask_speed(self, speed_rev_s: float) -> None:
        if abs(self._asked_rev_s / speed_rev_s - 1) > 0.1:
            self._asked_rev_s = speed_rev_s
            self._speed.publish(Float64(data=speed_rev_s))

    def _publish(self, loads: list[Load]) -> None:
        for load in loads:
            self._tally.add(load.report)
            self._answers.publish({topic: load.report[key] for topic, key in _FIGURES.items()})
            self._report()
            head = header(load.report["time_s"], self._clouds.poses.frame)
            self._answers.show(sketches.of_load(self._meter, load), head)

    def _report(self) -> None:
        report = self._tally.report(self._tally.latest, self._meter.shape.capacity_m3)
        self._answers.report({"time_s": now_s(self), **report})
        self._answers.publish({"total_mass": report["totals"]["mass_t"]})
        self._answers.publish({"tooth_alarm": report["tooth_alarm"]})

    def _clear_alarm(self) -> str:
        self._tally.clear_alarm(now_s(self))
        self._report()
        return "cleared; it comes back if the tooth is still missing"

    def _reset_totals(self) -> str:
        self._tally.reset_totals(now_s(self))
        self._report()
        return "the totals now count from here"

    def _health(self) -> Health:
        counts = self._meter.counts | {"teeth": len(self._meter.watch.teeth)}
        return self._clouds.health(counts).besides(error=self._tally.journal.problem)
