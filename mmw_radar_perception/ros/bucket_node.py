"""The bucket node: `points` and the bucket's poses in; each load, and the teeth, out."""

import math

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Bool, Float64
from visualization_msgs.msg import Marker

from mmw_radar_core.health import Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import PUBLISH, header, now_s
from mmw_radar_core.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.ros.markers import (
    AMBER,
    GREEN,
    GREY,
    RED,
    height_colours,
    line_marker,
    mesh_marker,
    text_marker,
)
from mmw_radar_perception.ros.pose_sources import bucket_source
from mmw_radar_perception.ros.posed_clouds import PosedClouds
from mmw_radar_perception.ros.result_publisher import ResultPublisher
from mmw_radar_perception.shovel.loads import Load, LoadMeter
from mmw_radar_perception.shovel.settings import Bucket, Shovel
from mmw_radar_perception.shovel.tally import Tally

_FIGURES = {"volume": "volume_m3", "fill_factor": "fill_factor", "mass": "mass_t"}

_TEETH = {"present": GREEN, "worn": AMBER, "missing": RED, "not seen": GREY}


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
        self._results = ResultPublisher(self, "bucket", kinds)
        self._results.serve(clear_alarm=self._clear_alarm, reset_totals=self._reset_totals)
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
            self._results.publish({topic: load.report[key] for topic, key in _FIGURES.items()})
            self._report()
            head = header(load.report["time_s"], self._clouds.poses.frame)
            self._results.show(_load_markers(self._meter, load), head)

    def _report(self) -> None:
        report = self._tally.report(self._tally.latest, self._meter.shape.capacity_m3)
        self._results.report({"time_s": now_s(self), **report})
        self._results.publish({"total_mass": report["totals"]["mass_t"]})
        self._results.publish({"tooth_alarm": report["tooth_alarm"]})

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
        return self._clouds.health(counts).or_else(error=self._tally.journal.problem)


def _load_markers(meter: LoadMeter, load: Load) -> list[Marker]:
    """At the origin of the site, as on a table: the bucket itself has long moved on."""
    shape, report = meter.shape, load.report
    top, fill = load.mesh(shape.columns.xy_m), report["fill_factor"]
    teeth = [
        line_marker("teeth", [tooth.root_m, tooth.tip_m], _TEETH[found["state"]], 0.35)
        for tooth, found in zip(meter.watch.teeth, report["teeth"], strict=True)
    ]
    label = "poorly seen" if fill is None else f"{fill:.0%}  {report['mass_t']:.0f} t"
    return [
        mesh_marker("bucket", shape.mesh, GREY),
        mesh_marker("load", top, height_colours(top.vertices[:, 2])),
        *teeth,
        text_marker(label, shape.centre_m + np.array([0, 0, 2.5]), 0.6),
    ]
