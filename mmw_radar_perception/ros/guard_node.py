"""The guard node: `points` in; the nearest object in each zone out."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from std_msgs.msg import Float64, String
from visualization_msgs.msg import Marker

from mmw_radar_core.health import Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics, neighbours
from mmw_radar_core.ros.messages import STEADY, SUBSCRIBE, header, now_s
from mmw_radar_core.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_perception.geometry.poses import Trajectory, place
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.watch import ZoneMonitor, nearest_m
from mmw_radar_perception.guard.zones import Zone
from mmw_radar_perception.ros.markers import (
    AMBER,
    GREEN,
    RED,
    line_marker,
    text_marker,
)
from mmw_radar_perception.ros.posed_clouds import WAITING, PosedClouds
from mmw_radar_perception.ros.result_publisher import ResultPublisher

_ZONES = {"clear": GREEN, "occupied": RED, "blind": AMBER}


class GuardNode(Node):
    def __init__(self) -> None:
        super().__init__("guard", **AUTOMATIC)
        config = declare_settings(self, Guard, PoseSettings)
        self._blind_s = config.get(Guard).blind_s
        self._monitor = ZoneMonitor(config.get(Guard))
        mount = replace(config.get(PoseSettings), source="fixed")
        self._clouds = PosedClouds(self, mount, self._on_cloud)
        self._results = ResultPublisher(self, "guard", {"state": String, "nearest": Float64})
        self._heard_s = -math.inf
        self._fault = ""
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, SUBSCRIBE)
        self.create_timer(0.1, self._watch, clock=STEADY)
        Diagnostics(self, config.profile, self._health)

    def destroy_node(self) -> None:
        self._heard_s = -math.inf
        self._watch()
        super().destroy_node()

    @property
    def _blindness(self) -> str:
        silent = time.monotonic() - self._heard_s > self._blind_s
        return self._fault or (WAITING if silent else "")

    def _on_status(self, message: DiagnosticArray) -> None:
        """A dead receiver or a stalled mirror still gives clouds, in which all looks clear."""
        if driver := dict(neighbours(self, message)).get("driver"):
            self._fault = driver.message if driver.level == DiagnosticStatus.ERROR else ""

    def _on_cloud(self, scan: Scan, mount: Trajectory) -> None:
        self._heard_s = time.monotonic()
        if not self._fault:
            self._monitor.add(scan.start_s, place(scan.points, mount, math.inf))
            self._publish(scan.end_s)

    def _watch(self) -> None:
        if self._blindness:
            self._monitor.blind()
            self._publish(now_s(self))

    def _publish(self, time_s: float) -> None:
        report = self._monitor.report()
        self._results.publish({"state": report["state"], "nearest": nearest_m(report)})
        self._results.report({"time_s": time_s, **report})
        shown = _zone_markers(self._monitor.zones, report)
        self._results.show(shown, header(time_s, self._clouds.poses.frame))

    def _health(self) -> Health:
        return self._clouds.health({"clouds": self._clouds.count}).or_else(error=self._blindness)


def _zone_markers(zones: list[Zone], report: Mapping[str, Any]) -> list[Marker]:
    shown = []
    for zone, found in zip(zones, report["zones"], strict=True):
        loop = np.pad(zone.loop_m, ((0, 0), (0, 1)))
        colour = _ZONES[found["state"]]
        shown.append(line_marker("zones", loop, colour, 0.3))
        shown.append(text_marker(f"{zone.name}: {found['state']}", loop[1], 1.2, colour))
    return shown
