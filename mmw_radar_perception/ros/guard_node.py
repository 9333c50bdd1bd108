"""The guard node: it subscribes to `points`, and publishes each zone's state and nearest object.

A zone is a polygon in plan, in the machine's frame: the one in which `pose.mount_*` places the
radar. It is clear, occupied, or blind if there is evidence of neither. `guard/nearest` is the least
horizontal distance from that frame's origin to an echo in an occupied zone.
"""

import math
import time
from dataclasses import replace

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from std_msgs.msg import Float64, String
from visualization_msgs.msg import Marker

from mmw_radar_core.health import Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics, statuses_in_namespace
from mmw_radar_core.ros.messages import STEADY, SUBSCRIBE, header, now_s
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_perception.geometry.poses import Trajectory, place_points
from mmw_radar_perception.guard.monitor import ZoneMonitor
from mmw_radar_perception.guard.report import GuardReport
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.zones import Zone
from mmw_radar_perception.ros.markers import AMBER, GREEN, RED, line_marker, text_marker
from mmw_radar_perception.ros.posed_clouds import WAITING, PosedClouds
from mmw_radar_perception.ros.result_publisher import ResultPublisher

_WATCHDOG_PERIOD_S = 0.1
_STATE_COLOURS = {"clear": GREEN, "occupied": RED, "blind": AMBER}


class GuardNode(Node):
    """Feeds each cloud to a `ZoneMonitor`, and makes it blind when the radar cannot be trusted."""

    def __init__(self) -> None:
        super().__init__("guard", **NODE_OPTIONS)
        config = declare_settings(self, Guard, PoseSettings)
        self._blind_s = config.get(Guard).blind_s
        self._monitor = ZoneMonitor(config.get(Guard))
        # The zones move with the machine, so only the radar's mount matters.
        mount_only = replace(config.get(PoseSettings), source="fixed")
        self._clouds = PosedClouds(self, mount_only, self._on_cloud)  # subscribes to `points`
        self._results = ResultPublisher(self, "guard", {"state": String, "nearest": Float64})
        self._last_cloud_s = -math.inf  # on the monotonic clock; -inf makes the guard blind
        self._driver_error = ""
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, SUBSCRIBE)
        self.create_timer(_WATCHDOG_PERIOD_S, self._publish_if_blind, clock=STEADY)
        Diagnostics(self, config.profile, self._health)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Publish "blind" last, so that no subscriber is left holding "clear"."""
        self._last_cloud_s = -math.inf
        self._publish_if_blind()
        super().destroy_node()

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        """Keep the driver's current error.

        A dead receiver or a stalled mirror still produces clouds, in which every zone seems clear.
        """
        driver = dict(statuses_in_namespace(self, message)).get("driver")
        if driver is not None:
            self._driver_error = driver.message if driver.level == DiagnosticStatus.ERROR else ""

    def _on_cloud(self, scan: Scan, mount: Trajectory) -> None:
        """Update and publish the zones, unless the driver reports an error.

        Args:
            scan: The echoes, in the radar's frame.
            mount: The radar's one pose in the machine's frame, which moves them into that frame.
        """
        self._last_cloud_s = time.monotonic()
        if self._driver_error:
            return
        points = place_points(scan.points, mount, max_gap_s=math.inf)  # one pose serves all times
        self._monitor.add_scan(scan.start_s, points)
        self._publish(scan.end_s)

    def _why_blind(self) -> str:
        """Return why the radar cannot be trusted now, or "" if it can."""
        if self._driver_error:
            return self._driver_error
        silence_s = time.monotonic() - self._last_cloud_s
        return WAITING if silence_s > self._blind_s else ""

    def _publish_if_blind(self) -> None:
        if self._why_blind():
            self._monitor.set_blind()
            self._publish(now_s(self))

    def _publish(self, time_s: float) -> None:
        """Publish the worst of the zones' states, the nearest range, the report and the markers."""
        report = self._monitor.report(time_s)
        self._results.publish({"state": report.state, "nearest": report.nearest_m})
        self._results.report(report)
        markers = _zone_markers(self._monitor.zones, report)
        self._results.show(markers, header(time_s, self._clouds.poses.frame))

    def _health(self) -> Health:
        """Report the input's health. Unless that has an error, being blind is the error."""
        health = self._clouds.health({"clouds": self._clouds.count})
        return health.or_else(error=self._why_blind())


def _zone_markers(zones: list[Zone], report: GuardReport) -> list[Marker]:
    """Draw each zone's outline and label at the machine's z = 0, in the colour of its state."""
    markers = []
    for zone, zone_report in zip(zones, report.zones, strict=True):
        outline_m = np.column_stack([zone.outline_m, np.zeros(len(zone.outline_m))])
        colour = _STATE_COLOURS[zone_report.state]
        label = f"{zone.name}: {zone_report.state}"
        markers.append(line_marker("zones", outline_m, colour, width_m=0.3))
        markers.append(text_marker(label, outline_m[1], height_m=1.2, colour=colour))
    return markers
