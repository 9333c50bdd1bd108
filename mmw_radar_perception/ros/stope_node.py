"""The stope node: it subscribes to `points`, and publishes the cavity, its void and its fill.

A stope is a mined-out cavity, which is filled with rock and with cemented fill (CAF). The void is
its empty volume under the radar, and the level is the CAF's height in the fixed site frame. A
survey fits the walls and the floor to one scan, in a thread of `StopeMonitor`'s. A scan is the run
of clouds that covers the stope once, and is whole if it spans the scanner's angles.
"""

import time

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64, String
from visualization_msgs.msg import Marker

from mmw_radar_core.health import Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.records import to_plain
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import STEADY, cloud_message, header
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_core.storage import Storage
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.ros.cloud_origin import CloudOrigin
from mmw_radar_perception.ros.markers import (
    AMBER,
    GREY,
    RED,
    mesh_marker,
    text_marker,
)
from mmw_radar_perception.ros.posed_clouds import PosedClouds
from mmw_radar_perception.ros.result_publisher import ResultPublisher
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.monitor import StopeMonitor
from mmw_radar_perception.stope.report import StopeReport
from mmw_radar_perception.stope.settings import Stope

# The field of the report that each Float64 topic carries.
_FIGURES = {
    "void": "void_m3",
    "placed": "placed_m3",
    "rock": "rock_m3",
    "caf": "caf_m3",
    "level": "level_m",
    "rock_to_wall": "rock_to_wall_m",
    "rate": "rate_m3_h",
    "time_to_full": "time_to_full_s",
}
_OF_ONE_SCAN = "void", "level", "rock_to_wall"  # NaN after a scan that is not counted
_POLL_PERIOD_S = 0.1
_MIN_ROCK_HEIGHT_M = 1e-3  # floor that stands higher over the level is drawn as rock
_WALL_COLOUR, _WALL_OPACITY = (0.5, 0.65, 0.8), 0.25
_TEXT_HEIGHT_M = 4.0


class StopeNode(Node):
    """Publishes a survey of each whole scan. It starts with the history's last, as `stale`."""

    def __init__(self) -> None:
        super().__init__("stope", **NODE_OPTIONS)
        config = declare_settings(self, Stope, PoseSettings, FrontEnd, Scanner, Storage)
        self._monitor = StopeMonitor(config)
        self._clouds = PosedClouds(self, config.get(PoseSettings), self._on_cloud, config=config)
        others = {"wall_alarm": Bool, "status": String, "echoes": PointCloud2}
        self._results = ResultPublisher(self, "stope", dict.fromkeys(_FIGURES, Float64) | others)
        self._origin = CloudOrigin(self, "stope")
        self._published: StopeReport | None = None
        self._results.publish({"status": "stale"})
        self._publish_latest()
        self.create_timer(_POLL_PERIOD_S, self._poll, clock=STEADY)
        Diagnostics(self, config.profile, self._health)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Finish and publish the surveys under way, and that of the open scan if it is whole."""
        self._monitor.close()
        try:
            self._publish_surveys()
        finally:
            self._monitor.filling.journal.flush()
            self._results.publish({"status": "stale"})
        super().destroy_node()

    def _on_cloud(self, scan: Scan, poses: Trajectory | None) -> None:
        self._monitor.add(scan.points, poses, time.monotonic())

    def _poll(self) -> None:
        """End the open scan if it is whole and the echoes have paused. Publish finished surveys."""
        self._monitor.check_clock(time.time(), time.monotonic())
        self._monitor.check_for_pause(time.monotonic())
        self._publish_surveys()
        self._publish_latest()

    def _publish_surveys(self) -> None:
        """Publish the report, the markers and the echoes of each survey that has finished."""
        for cavity, report in self._monitor.collect_surveys(time.monotonic()):
            self._publish_report(report)
            head = header(report.time_s, self._clouds.poses.frame)
            self._results.show(_stope_markers(cavity, report), head)
            # The echoes [n, 3] are offsets from the radar, which is at `origin_m` on the site.
            cloud_head = self._origin.publish_near(cavity.origin_m, head)
            xyz_m = (cavity.echoes_m + cavity.origin_m - self._origin.position_m).astype("<f4")
            echoes = xyz_m.view([(axis, "<f4") for axis in "xyz"]).ravel()
            self._results.publish({"echoes": cloud_message(echoes, cloud_head)})

    def _publish_latest(self) -> None:
        """Publish the last report if it has not gone out as it now stands, as when it is stale."""
        report = self._monitor.latest(time.monotonic())
        if report is not None and report != self._published:
            self._publish_report(report)

    def _publish_report(self, report: StopeReport) -> None:
        """Publish the status first. `wall_alarm` is published as false only for a good scan."""
        self._results.publish({"status": report.status})
        figures = {topic: getattr(report, name) for topic, name in _FIGURES.items()}
        if report.status not in ("good", "stale"):
            figures |= dict.fromkeys(_OF_ONE_SCAN)
        self._results.publish(figures)
        if report.wall_alarm or report.status == "good":
            self._results.publish({"wall_alarm": report.wall_alarm})
        self._results.report(report)
        self._published = report

    def _health(self) -> Health:
        """Report the input's health and then the monitor's. A damaged history is a warning."""
        monitor, journal = self._monitor, self._monitor.filling.journal
        journal.flush()
        health = self._clouds.health(to_plain(monitor.counts))
        health = health.or_else(monitor.problem, monitor.warning(time.monotonic()))
        return health.with_warning(journal.damage)


def _stope_markers(cavity: Cavity, report: StopeReport) -> list[Marker]:
    """Draw see-through walls, the fill, and a label at the radar with the void's volume.

    The label of a scan that is not counted gives its status instead. Rock in the fill is amber,
    or red while it is too near a wall.
    """
    walls, floor = cavity.sketch()  # meshes in the site frame
    is_rock = floor.vertices[:, 2:] > report.level_m + _MIN_ROCK_HEIGHT_M  # [vertices, 1]
    rock_colour = RED if report.wall_alarm else AMBER
    label = f"void {report.void_m3:,.0f} m³" if report.status == "good" else report.status
    return [
        mesh_marker("walls", walls, _WALL_COLOUR, _WALL_OPACITY),
        mesh_marker("fill", floor, np.where(is_rock, rock_colour, GREY)),
        text_marker(label, cavity.origin_m, _TEXT_HEIGHT_M),
    ]
