"""The stope node: it subscribes to `points`, and publishes the cavity, its void and its fill.

A stope is a mined-out cavity, which is filled with rock and with cemented fill (CAF). The void is
its empty volume under the radar, and the level is the CAF's height in the fixed site frame. A
survey fits the walls and the floor to one scan, in a thread of `StopeMonitor`'s. A scan is the run
of clouds that covers the stope once, and is whole if it spans the scanner's angles.
"""

import time
from dataclasses import replace

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64
from visualization_msgs.msg import Marker

from mmw_radar_core.health import Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.records import to_plain
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import STEADY, cloud_message, header
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.poses import Trajectory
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
_POLL_PERIOD_S = 0.1
_MIN_ROCK_HEIGHT_M = 1e-3  # floor that stands higher over the level is drawn as rock
_WALL_COLOUR, _WALL_OPACITY = (0.5, 0.65, 0.8), 0.25
_TEXT_HEIGHT_M = 4.0


class StopeNode(Node):
    """Publishes a survey of each whole scan. It starts with the last report of the history."""

    def __init__(self) -> None:
        super().__init__("stope", **NODE_OPTIONS)
        config = declare_settings(self, Stope, PoseSettings, FrontEnd, Scanner)
        self._monitor = StopeMonitor(config)
        self._clouds = PosedClouds(self, config.get(PoseSettings), self._on_cloud)
        kinds = dict.fromkeys(_FIGURES, Float64) | {"wall_alarm": Bool, "echoes": PointCloud2}
        self._results = ResultPublisher(self, "stope", kinds)
        if history := self._monitor.filling.history:
            self._publish_report(history[-1])
        self.create_timer(_POLL_PERIOD_S, self._poll, clock=STEADY)
        Diagnostics(self, config.profile, self._health)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Finish and publish the surveys under way, and that of the open scan if it is whole."""
        self._monitor.close()
        self._publish_surveys()
        super().destroy_node()

    def _on_cloud(self, scan: Scan, poses: Trajectory | None) -> None:
        self._monitor.add(scan.points, poses, time.monotonic())

    def _poll(self) -> None:
        """End the open scan if it is whole and the echoes have paused. Publish finished surveys."""
        self._monitor.check_for_pause(time.monotonic())
        self._publish_surveys()

    def _publish_surveys(self) -> None:
        """Publish the markers, the echoes and the report of each survey that has finished."""
        for cavity, report in self._monitor.collect_surveys():
            head = header(report.time_s, self._clouds.poses.frame)
            self._results.show(_stope_markers(cavity, report), head)
            # The echoes [n, 3] are offsets from the radar, which is at `origin_m` on the site.
            xyz_m = (cavity.echoes_m + cavity.origin_m).astype("<f4")
            echoes = xyz_m.view([(axis, "<f4") for axis in "xyz"]).ravel()
            self._results.publish({"echoes": cloud_message(echoes, head)})
            self._publish_report(report)

    def _publish_report(self, report: StopeReport) -> None:
        self._results.publish({topic: getattr(report, name) for topic, name in _FIGURES.items()})
        self._results.publish({"wall_alarm": report.wall_alarm})
        self._results.report(report)

    def _health(self) -> Health:
        """Report the input's health. Unless that has an error, the monitor's problem is one."""
        counts = to_plain(self._monitor.counts)
        health = replace(self._clouds.health(counts), values=counts)
        return health.or_else(error=self._monitor.problem)


def _stope_markers(cavity: Cavity, report: StopeReport) -> list[Marker]:
    """Draw see-through walls, the fill, and a label at the radar with the void's volume.

    Rock in the fill is amber, or red while it is too near a wall.
    """
    walls, floor = cavity.sketch()  # meshes in the site frame
    is_rock = floor.vertices[:, 2:] > report.level_m + _MIN_ROCK_HEIGHT_M  # [vertices, 1]
    rock_colour = RED if report.wall_alarm else AMBER
    return [
        mesh_marker("walls", walls, _WALL_COLOUR, _WALL_OPACITY),
        mesh_marker("fill", floor, np.where(is_rock, rock_colour, GREY)),
        text_marker(f"void {report.void_m3:,.0f} m³", cavity.origin_m, _TEXT_HEIGHT_M),
    ]
