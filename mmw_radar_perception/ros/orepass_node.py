"""The ore pass node: `points` and the draw signal in; the level, its alarms and Modbus out."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Bool, Float64, String

from mmw_radar_driver.dsp.scans import Scan
from mmw_radar_driver.health import Health
from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_driver.ros.diagnostics import Diagnostics
from mmw_radar_driver.ros.messages import STEADY, SUBSCRIBE, header, now_s
from mmw_radar_driver.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_perception.orepass.gauge import LevelGauge
from mmw_radar_perception.orepass.plant_link import PlantLink
from mmw_radar_perception.orepass.settings import Modbus, OrePass
from mmw_radar_perception.ros import markers
from mmw_radar_perception.ros.answers import Answers
from mmw_radar_perception.ros.posed_clouds import PosedClouds

_TOPICS = {
    **{name: (Float64, f"{name}_m") for name in ("range", "level", "void")},
    **{
        "volume": (Float64, "volume_m3"),
        "mass": (Float64, "mass_t"),
        "rate": (Float64, "rate_t_h"),
    },
    **{name: (Bool, name) for name in ("buffer_low", "pass_full", "echo_lost")},
    **{name: (String, name) for name in ("status", "hang_up")},
}
_ALARMS = "buffer_low", "pass_full", "echo_lost", "hang_up"


class OrePassNode(Node):
    def __init__(self) -> None:
        super().__init__("orepass", **AUTOMATIC)
        config = declare_settings(self, OrePass, Modbus, PoseSettings)
        self._settings, self._gauge = config.get(OrePass), LevelGauge(config)
        self._pose = pose = config.get(PoseSettings)
        self._clouds = PosedClouds(self, replace(pose, source="fixed"), self._on_cloud)
        self.create_subscription(Bool, "orepass/draw", self._on_signal, SUBSCRIBE)
        self._answers = Answers(
            self, "orepass", {name: kind for name, (kind, _) in _TOPICS.items()}
        )
        modbus = config.get(Modbus)
        self._link = PlantLink(modbus, self._on_draw) if modbus.enabled else None
        self._reading, self._readings = self._gauge.stale(now_s(self)), 0
        self._heard_s = self._published_s = time.monotonic()
        self._patience_s = 0.0
        self._publish()
        self.create_timer(0.5, self._watch, clock=STEADY)
        Diagnostics(self, config.profile, self._health)

    def destroy_node(self) -> None:
        self._reading = self._gauge.stale(now_s(self))  # a subscriber must not keep the last level
        self._publish()
        if self._link:
            self._link.close()
        super().destroy_node()

    def _on_signal(self, message: Bool) -> None:
        self._on_draw(message.data)

    def _on_draw(self, drawing: bool) -> None:
        self._gauge.draw(now_s(self), drawing)

    def _on_cloud(self, scan: Scan, _: Any) -> None:
        before, readings = self._reading, self._gauge.add(scan)
        waited_s, self._heard_s = time.monotonic() - self._heard_s, time.monotonic()
        self._reading, self._patience_s = readings[-1], min(2 + 3 * waited_s, self._settings.hold_s)
        self._readings += len(readings)
        alarmed = any(before[name] != self._reading[name] for name in _ALARMS)
        if alarmed or self._heard_s - self._published_s >= self._settings.publish_period_s:
            self._publish()

    def _watch(self) -> None:
        silent_s = time.monotonic() - self._heard_s
        if silent_s > self._patience_s:  # three readings are overdue
            self._reading = self._gauge.stale(now_s(self))
            self._publish()
        starting = not self._readings and silent_s < self._settings.hold_s
        if self._link and not starting:
            self._link.update(self._reading)

    def _publish(self) -> None:
        reading, self._published_s = self._reading, time.monotonic()
        self._answers.publish({topic: reading[key] for topic, (_, key) in _TOPICS.items()})
        self._answers.report({"time_s": reading["time_s"], "levels": [reading]})
        depth_m, width_m = self._settings.depth_m, max(self._settings.diameters_m)
        top_m = depth_m if reading["range_m"] is None else reading["range_m"]
        offset_m, turn = self._pose.mount
        along = offset_m + turn.apply(np.outer([0, top_m, depth_m], [1, 0, 0]))
        colour = markers.RED if reading["hang_up"] == "hung" else markers.AMBER
        level = "" if reading["level_m"] is None else f"{reading['level_m']:.1f} m, "
        shown = [
            markers.line_marker("beam", along[:2], markers.GREEN, 0.3),
            markers.line_marker("ore", along[1:], colour, width_m),
            markers.text_marker(level + reading["status"], along[1] + width_m, depth_m / 40),
        ]
        self._answers.show(shown, header(reading["time_s"], self._pose.site_frame))

    def _health(self) -> Health:
        status, error = self._reading["status"], self._clouds.refusal()
        problems = {"stale": "waiting for points", "lost": "the ore gives no echo"}
        return Health({"readings": self._readings}, error, problems.get(status, ""))
