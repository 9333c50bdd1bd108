"""The stope node: `points` in; the cavity, its void and its fill out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64
from visualization_msgs.msg import Marker

from mmw_radar_core.health import Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import STEADY, cloud, header
from mmw_radar_core.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.ros.markers import (
    AMBER,
    GREY,
    RED,
    mesh_marker,
    text_marker,
)
from mmw_radar_perception.ros.posed_clouds import WAITING, PosedClouds
from mmw_radar_perception.ros.result_publisher import ResultPublisher
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.monitor import StopeMonitor
from mmw_radar_perception.stope.settings import Stope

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


class StopeNode(Node):
    def __init__(self) -> None:
        super().__init__("stope", **AUTOMATIC)
        config = declare_settings(self, Stope, PoseSettings, FrontEnd)
        self._monitor = StopeMonitor(config)
        self._history = self._monitor.filling.history
        self._clouds = PosedClouds(self, config.get(PoseSettings), self._on_cloud)
        kinds = dict.fromkeys(_FIGURES, Float64) | {"wall_alarm": Bool, "echoes": PointCloud2}
        self._results = ResultPublisher(self, "stope", kinds)
        if self._history:
            self._report(self._history[-1])
        self.create_timer(0.1, self._collect, clock=STEADY)
        Diagnostics(self, config.profile, self._health)

    def destroy_node(self) -> None:
        self._monitor.close()
        self._collect()
        super().destroy_node()

    def _on_cloud(self, scan: Scan, poses: Trajectory | None) -> None:
        self._monitor.add(scan.points, poses)

    def _collect(self) -> None:
        for cavity in self._monitor.finished():
            report = self._history[-1]
            head = header(report["time_s"], self._clouds.poses.frame)
            self._results.show(_stope_markers(cavity, report), head)
            xyz_m = (cavity.echoes_m + cavity.origin_m).astype("<f4")
            echoes = xyz_m.view([(axis, "<f4") for axis in "xyz"]).ravel()
            self._results.publish({"echoes": cloud(echoes, head)})
            self._report(report)

    def _report(self, report: dict[str, Any]) -> None:
        self._results.publish({topic: report[key] for topic, key in _FIGURES.items()})
        self._results.publish({"wall_alarm": report["wall_alarm"]})
        self._results.report(report)

    def _health(self) -> Health:
        health = self._clouds.health(self._monitor.counts)
        if health.warning == WAITING:
            self._monitor.pause()
        return replace(health, values=self._monitor.counts).or_else(error=self._monitor.problem)


def _stope_markers(cavity: Cavity, report: Mapping[str, Any]) -> list[Marker]:
    walls, floor = cavity.sketch()
    is_rock = floor.vertices[:, 2:] > report["level_m"] + 1e-3
    rock = RED if report["wall_alarm"] else AMBER
    return [
        mesh_marker("walls", walls, (0.5, 0.65, 0.8), 0.25),
        mesh_marker("fill", floor, np.where(is_rock, rock, GREY)),
        text_marker(f"void {report['void_m3']:,.0f} m³", cavity.origin_m, 4.0),
    ]
