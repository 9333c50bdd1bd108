"""The view node: a read-only page with a machine's markers, figures, alarms and health."""

import json
import time
from contextlib import suppress
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.errors import InputError
from mmw_radar_core.health import Health
from mmw_radar_core.points import from_table
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics, statuses_in_namespace
from mmw_radar_core.ros.messages import LATCHED, STEADY, SUBSCRIBE
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_tools.machines import PERCEPTION
from mmw_radar_tools.ros.marker_scene import MarkerScene
from mmw_radar_tools.settings import View
from mmw_radar_tools.view.heartbeat import HeartbeatMonitor
from mmw_radar_tools.view.page import Page
from mmw_radar_tools.view.panel import panel


class ViewNode(Node):
    def __init__(self) -> None:
        super().__init__("view", **NODE_OPTIONS)
        config = declare_settings(self, View)
        settings, source = config.get(View), PERCEPTION[config.profile]
        self._profile = config.profile
        self._mount = config.get(PoseSettings).mount
        self._page = Page(settings, f"{config.profile} radar, {self.get_namespace()}")
        self._scene = MarkerScene(self._page, tall=config.profile in ("stope", "orepass"))
        self._heartbeats = HeartbeatMonitor(source, settings.stale_s)
        self._report: dict[str, Any] = {}
        self.create_subscription(MarkerArray, f"{source}/markers", self._on_markers, LATCHED)
        self.create_subscription(String, f"{source}/report", self._on_report, LATCHED)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, SUBSCRIBE)
        if config.profile == "guard":
            self.create_subscription(PointCloud2, "points", self._on_points, SUBSCRIBE)
        self.create_timer(0.5, self._update, clock=STEADY)
        address = f"http://{settings.host}:{settings.port}"
        Diagnostics(self, address, lambda: Health(state=f"serving {address}"))

    def destroy_node(self) -> None:
        self._page.close()
        super().destroy_node()

    def _on_markers(self, message: MarkerArray) -> None:
        self._scene.show(message.markers)

    def _on_report(self, message: String) -> None:
        self._report = json.loads(message.data)

    def _on_points(self, message: PointCloud2) -> None:
        offset_m, turn = self._mount
        with suppress(InputError):  # the guard node says what is wrong with it
            points = from_table(cloud_to_table(message), 0).without_ghosts()
            self._scene.show_echoes(turn.apply(points.xyz_m) + offset_m)

    def _on_status(self, message: DiagnosticArray) -> None:
        for name, status in statuses_in_namespace(self, message):
            if ":" not in name and name != self.get_name():
                self._heartbeats.record(time.monotonic(), name, ord(status.level), status.message)

    def _update(self) -> None:
        health = self._heartbeats.health(time.monotonic())
        stale = self._heartbeats.why_stale(time.monotonic())
        self._page.show(panel(self._profile, self._report, health, stale), bool(stale))
