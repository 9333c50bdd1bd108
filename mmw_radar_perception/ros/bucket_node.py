"""The bucket node, which measures a shovel's loads and watches its teeth.

It subscribes to `points` and to the poses of the radar and the bucket. After each pass of the
bucket it publishes the load, the totals and the tooth alarm under `bucket/`. A load may make
several passes, so `volume` and `mass` must not be summed: `total_volume` and `total_mass` count it
once.

A pass is one crossing, by the bucket, of the plane that the radar's beam sweeps. The poses are in
the site frame, which is fixed. The bucket's own frame has z up out of its mouth. The fill factor is
a load's volume over what the bucket holds when level with its rim.
"""

import math

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Bool, Float64
from visualization_msgs.msg import Marker

from mmw_radar_core.health import Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.records import to_plain
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import PUBLISH, header, now_s
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_core.storage import Storage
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
from mmw_radar_perception.shovel.loads import Load, LoadMeter, MeasuredPass
from mmw_radar_perception.shovel.report import BucketReport
from mmw_radar_perception.shovel.settings import Bucket, Shovel
from mmw_radar_perception.shovel.tally import Tally

_TOPICS = {
    "volume": Float64,
    "fill_factor": Float64,
    "mass": Float64,
    "total_volume": Float64,
    "total_mass": Float64,
    "tooth_alarm": Bool,
}
_MIN_SPEED_CHANGE = 0.1  # as a fraction; a smaller change of the mirror's speed is not requested
_SPEED_REPEAT_S = 1.0  # unless this long has passed, for a driver that restarts forgets a request
_END_LOST = "the load log lost its end; check the teeth and the totals, and call clear_alarm"

_TOOTH_COLOURS = {"present": GREEN, "worn": AMBER, "missing": RED, "not seen": GREY}
_TOOTH_LINE_WIDTH_M = 0.35
_LABEL_OFFSET_M = np.array([0, 0, 2.5])  # from the mouth's centre, to clear a heaped load
_LABEL_HEIGHT_M = 0.6


class BucketNode(Node):
    """Feeds clouds and poses to a `LoadMeter`, and publishes and tallies its loads."""

    def __init__(self) -> None:
        super().__init__("bucket", **NODE_OPTIONS)
        config = declare_settings(self, Bucket, Shovel, PoseSettings, FrontEnd, Chirp, Storage)
        self._settings = config.get(Bucket)
        self._meter = LoadMeter(config)
        self._tally = Tally(self._settings.log, config.get(Storage), self._meter.shape.capacity_m3)
        # It queues `points` for `_on_cloud`, until poses reach `lead_s` past a cloud's end.
        pose, buckets = config.get(PoseSettings), [bucket_source(self, config)]
        self._clouds = PosedClouds(self, pose, self._on_cloud, buckets, lead_s=0, config=config)
        self._results = ResultPublisher(self, "bucket", _TOPICS)
        self._results.serve(clear_alarm=self._clear_alarm, reset_totals=self._reset_totals)
        self._speed_publisher = self.create_publisher(Float64, "scanner/speed", PUBLISH)
        self._requested_rev_s = math.nan
        self._requested_s = -math.inf  # when, on the clouds' clock
        self._publish_report()
        Diagnostics(self, config.profile, self._health)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Measure the clouds still queued and the pass under way, so that no load is lost."""
        self._clouds.release(wait=False)
        for load in self._meter.flush():
            self._publish_load(load)
        self._tally.journal.flush()
        super().destroy_node()

    def _on_cloud(self, scan: Scan, radar: Trajectory | None, bucket: Trajectory | None) -> None:
        """Publish the loads whose passes end with this cloud, and adapt the mirror's speed."""
        for load in self._meter.add(scan, radar, bucket):
            self._publish_load(load)
        if self._settings.adapt_scan and self._meter.scan_speed_rev_s is not None:
            self._request_speed(self._meter.scan_speed_rev_s, scan.end_s)

    def _request_speed(self, speed_rev_s: float, time_s: float) -> None:
        """Request a mirror speed from the driver, unless one close to it was requested lately."""
        is_due = abs(time_s - self._requested_s) >= _SPEED_REPEAT_S
        if is_due or abs(self._requested_rev_s / speed_rev_s - 1) > _MIN_SPEED_CHANGE:
            self._requested_rev_s, self._requested_s = speed_rev_s, time_s
            self._speed_publisher.publish(Float64(data=speed_rev_s))

    def _publish_load(self, load: MeasuredPass) -> None:
        """Book a pass, and publish its figures, the report and its markers."""
        report = self._tally.add(load.report, load.evidence)
        self._results.publish(
            {"volume": report.volume_m3, "fill_factor": report.fill_factor, "mass": report.mass_t}
        )
        self._publish_report()
        stamp = header(report.time_s, self._clouds.poses.frame)
        self._results.show(_load_markers(self._meter, load), stamp)

    def _publish_report(self) -> None:
        """Publish the report, the totals and the tooth alarm, as they now stand."""
        latest = [] if self._tally.latest is None else [self._tally.latest]
        summary = self._tally.summarise(latest)
        self._results.report(BucketReport(time_s=now_s(self), **vars(summary)))
        self._results.publish(
            {
                "total_volume": summary.totals.volume_m3,
                "total_mass": summary.totals.mass_t,
                "tooth_alarm": summary.tooth_alarm,
            }
        )

    def _clear_alarm(self) -> str:
        """Serve `bucket/clear_alarm`, and return the response's message."""
        self._tally.clear_alarm(now_s(self))
        self._publish_report()
        return "cleared; it comes back if the tooth is still missing"

    def _reset_totals(self) -> str:
        """Serve `bucket/reset_totals`, and return the response's message."""
        self._tally.reset_totals(now_s(self))
        self._publish_report()
        return "the totals now count from here"

    def _health(self) -> Health:
        """Retry the log's writes, and give the state of the clouds, the poses and the log."""
        journal = self._tally.journal
        journal.flush()
        values = to_plain(self._meter.counts) | {"teeth": len(self._meter.teeth)}
        health = self._clouds.health(values).or_else(error=journal.problem)
        end_lost = _END_LOST if self._tally.summarise([]).log_end_lost else ""
        return health.with_warning(journal.damage, end_lost)


def _load_markers(meter: LoadMeter, load: Load) -> list[Marker]:
    """Draw the bucket, its load, its teeth and a label, in that order.

    Their coordinates are those of the bucket's frame. Shown in the site frame, they stand at its
    origin, since the bucket itself has moved on by the end of a pass.
    """
    shape, report = meter.shape, load.report
    top = load.mesh(shape.columns.xy_m)  # coarsely triangulates its heights at these x and y
    teeth = []
    for tooth, assessed in zip(meter.teeth, report.teeth, strict=True):
        colour = _TOOTH_COLOURS[assessed.state]
        teeth.append(line_marker("teeth", [tooth.root_m, tooth.tip_m], colour, _TOOTH_LINE_WIDTH_M))
    if report.fill_factor is None:
        label = "poorly seen"
    else:
        label = f"{report.fill_factor:.0%}  {report.mass_t:.0f} t"
    return [
        mesh_marker("bucket", shape.mesh, GREY),
        mesh_marker("load", top, height_colours(top.vertices[:, 2])),
        *teeth,
        text_marker(label, shape.mouth_centre_m + _LABEL_OFFSET_M, _LABEL_HEIGHT_M),
    ]
