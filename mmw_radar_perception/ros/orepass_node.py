"""The ore pass node: it subscribes to `points`, and publishes the ore's level and its alarms.

An ore pass is a shaft into which ore is tipped. The radar looks down it from the top, and the level
is the surface's height over the draw point at the bottom. The draw signal says that ore is being
taken out there. If the surface does not then sink, the ore is hung up over a void.
A reading is "stale", and has no level, before the first cloud and once the clouds are overdue.

The plant link serves the same readings over Modbus TCP, and can also receive the draw signal.
"""

import math
import time
from dataclasses import replace

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Bool, Float64, String
from visualization_msgs.msg import Marker

from mmw_radar_core.health import Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import STEADY, SUBSCRIBE, header, now_s
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_perception.orepass.gauge import ALARMS
from mmw_radar_perception.orepass.live import LiveLevel
from mmw_radar_perception.orepass.plant_link import PlantLink
from mmw_radar_perception.orepass.report import LevelReading, OrePassReport
from mmw_radar_perception.orepass.settings import Modbus, OrePass
from mmw_radar_perception.ros.markers import (
    AMBER,
    GREEN,
    RED,
    line_marker,
    text_marker,
)
from mmw_radar_perception.ros.posed_clouds import WAITING, PosedClouds
from mmw_radar_perception.ros.result_publisher import ResultPublisher

# Each topic's message type, and the field of a reading that it carries.
_TOPICS = {
    "range": (Float64, "range_m"),
    "level": (Float64, "level_m"),
    "void": (Float64, "void_m"),
    "volume": (Float64, "volume_m3"),
    "mass": (Float64, "mass_t"),
    "rate": (Float64, "rate_t_h"),
    "status": (String, "status"),
    "hang_up": (String, "hang_up"),
} | {name: (Bool, name) for name in ALARMS}
_WARNINGS = {"stale": WAITING, "lost": "the ore gives no echo"}  # by status
_WATCHDOG_PERIOD_S = 0.5
_BEAM_WIDTH_M = 0.3  # as drawn
_TEXT_HEIGHT = 1 / 40  # as a share of the pass's depth


class OrePassNode(Node):
    """Runs the gauge on each cloud, and publishes its readings to ROS and to the plant."""

    def __init__(self) -> None:
        super().__init__("orepass", **NODE_OPTIONS)
        config = declare_settings(self, OrePass, Modbus, PoseSettings)
        self._settings = config.get(OrePass)
        self._pose = replace(config.get(PoseSettings), source="fixed")
        self._level = LiveLevel(config, now_s(self), time.monotonic())
        # It subscribes to `points`. Ghosts are echoes that the receiver itself can have made.
        self._clouds = PosedClouds(self, self._pose, self._on_cloud, keep_ghosts=True)
        kinds = {topic: kind for topic, (kind, _) in _TOPICS.items()}
        self._results = ResultPublisher(self, "orepass", kinds)
        modbus = config.get(Modbus)
        self._link = PlantLink(modbus, self._on_draw) if modbus.enabled else None
        self.create_subscription(Bool, "orepass/draw", self._on_draw_message, SUBSCRIBE)
        self.create_timer(_WATCHDOG_PERIOD_S, self._on_watchdog, clock=STEADY)
        self._publish()
        Diagnostics(self, config.profile, self._health)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Publish a stale reading, and close the plant link."""
        # A subscriber must not keep the last level. At an infinite time, any reading is overdue.
        self._level.expire(now_s(self), math.inf)
        self._publish()
        if self._link:
            self._link.close()
        super().destroy_node()

    def _on_draw_message(self, message: Bool) -> None:
        self._on_draw(message.data)

    def _on_draw(self, drawing: bool) -> None:
        """Record the draw signal, from its topic or from the plant link's thread."""
        self._level.gauge.set_draw(now_s(self), drawing)

    def _on_cloud(self, scan: Scan, _: object) -> None:
        """Update the level, and publish it if an alarm has changed or the next reading is due."""
        if self._level.add(scan, time.monotonic()):
            self._publish()

    def _on_watchdog(self) -> None:
        """Publish a stale reading if the clouds have stopped, and refresh the plant link."""
        if self._level.expire(now_s(self), time.monotonic()):
            self._publish()
        # The plant gets no stale reading while the first cloud is less than `orepass.hold_s` late.
        if self._link and not self._level.is_starting(time.monotonic()):
            self._link.update(self._level.reading)

    def _publish(self) -> None:
        """Publish the latest reading as plain topics, as a report and as markers."""
        reading = self._level.reading
        self._results.publish(
            {topic: getattr(reading, name) for topic, (_, name) in _TOPICS.items()}
        )
        self._results.report(OrePassReport(reading.time_s, levels=(reading,)))
        markers = _pass_markers(self._settings, self._pose, reading)
        self._results.show(markers, header(reading.time_s, self._pose.site_frame))

    def _health(self) -> Health:
        health = self._clouds.health({"readings": self._level.reading_count})
        # Clouds may be many seconds apart, so the reading's status replaces their own warning.
        return replace(health, warning=_WARNINGS.get(self._level.reading.status, ""))


def _pass_markers(settings: OrePass, pose: PoseSettings, reading: LevelReading) -> list[Marker]:
    """Draw the beam down to the surface, the ore under it (red if hung up), and a label.

    They lie along the radar's x axis, which the mount places in the site frame. With no range, the
    pass is drawn empty.
    """
    depth_m, width_m = settings.depth_m, max(settings.diameters_m)
    surface_range_m = depth_m if reading.range_m is None else reading.range_m
    offset_m, rotation = pose.mount
    along_beam_m = np.outer([0, surface_range_m, depth_m], [1, 0, 0])
    points_m = offset_m + rotation.apply(along_beam_m)  # the radar, the surface, the draw point
    level_text = "" if reading.level_m is None else f"{reading.level_m:.1f} m, "
    return [
        line_marker("beam", points_m[:2], GREEN, _BEAM_WIDTH_M),
        line_marker("ore", points_m[1:], RED if reading.hang_up == "hung" else AMBER, width_m),
        text_marker(level_text + reading.status, points_m[1] + width_m, _TEXT_HEIGHT * depth_m),
    ]
