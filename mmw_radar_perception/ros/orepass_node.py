"""The ore pass node: it subscribes to `points`, and publishes the ore's level and its alarms.

An ore pass is a shaft into which ore is tipped. The radar looks down it from the top, and the level
is the surface's height over the draw point at the bottom. The draw signal says that ore is being
taken out there. If the surface does not then sink, the ore is hung up over a void.
A reading is "stale", and has no level, before the first cloud and once the clouds are overdue.

The level is a range along the beam, and needs no pose. Only the markers are placed by one.

The plant link serves the same readings over Modbus TCP, and can also receive the draw signal.
"""

import time
from dataclasses import replace

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Bool, Float64, String
from visualization_msgs.msg import Marker

from mmw_radar_core.arrays import Array
from mmw_radar_core.health import Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import STEADY, SUBSCRIBE, header, now_s
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_core.storage import Storage
from mmw_radar_perception.geometry.poses import Trajectory, apply_mount
from mmw_radar_perception.orepass.gauge import ALARMS
from mmw_radar_perception.orepass.live import LiveLevel
from mmw_radar_perception.orepass.plant_link import PlantLink
from mmw_radar_perception.orepass.report import LevelReading, OrePassReport
from mmw_radar_perception.orepass.settings import Modbus, OrePass
from mmw_radar_perception.ros.markers import (
    AMBER,
    GREEN,
    GREY,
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
_HANG_UP_LABELS = {"clear": "", "hung": ", HANG-UP", "unknown": ", hang-up unknown"}
_WATCHDOG_PERIOD_S = 0.5
_MAX_POSE_WAIT_S = 0.25  # only the markers need a pose, so the level is not kept waiting for long
_BEAM_WIDTH_M = 0.3  # as drawn
_TEXT_HEIGHT = 1 / 40  # as a share of the pass's depth


class OrePassNode(Node):
    """Runs the gauge on each cloud, and publishes its readings to ROS and to the plant."""

    def __init__(self) -> None:
        super().__init__("orepass", **NODE_OPTIONS)
        config = declare_settings(self, OrePass, Modbus, PoseSettings, Storage)
        self._settings = config.get(OrePass)
        pose = config.get(PoseSettings)
        pose = replace(pose, max_wait_s=min(pose.max_wait_s, _MAX_POSE_WAIT_S))
        # The radar's last known pose, as a trajectory of one row.
        self._radar = apply_mount(Trajectory.still(), pose) if pose.source == "fixed" else None
        # It subscribes to `points`. Ghosts are echoes that the receiver itself can have made.
        self._clouds = PosedClouds(self, pose, self._on_cloud, keep_ghosts=True, config=config)
        self._level = LiveLevel(config, now_s(self), time.monotonic())
        kinds = {topic: kind for topic, (kind, _) in _TOPICS.items()}
        self._results = ResultPublisher(self, "orepass", kinds)
        modbus = config.get(Modbus)
        self._link = None
        if modbus.enabled:
            self._link = PlantLink(modbus, self._level.reading, self._level.gauge.set_draw)
        self.create_subscription(Bool, "orepass/draw", self._on_draw, SUBSCRIBE)
        self.create_timer(_WATCHDOG_PERIOD_S, self._on_watchdog, clock=STEADY)
        self._publish()
        Diagnostics(self, config.profile, self._health)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Store the state, publish a stale reading, and close the plant link."""
        self._level.close(now_s(self))
        self._publish()
        if self._link:
            self._link.close()
        super().destroy_node()

    def _on_draw(self, message: Bool) -> None:
        self._level.gauge.set_draw(message.data)

    def _on_cloud(self, scan: Scan, radar: Trajectory | None) -> None:
        """Update the level, and publish it if an alarm has changed or the next reading is due."""
        if radar is not None:
            self._radar = radar[-1:]
        if self._level.add(scan, time.monotonic()):
            self._publish()

    def _on_watchdog(self) -> None:
        """Refresh the plant link, and publish a stale reading if the clouds have stopped."""
        is_overdue = self._level.expire(now_s(self), time.monotonic())
        # The plant is told of no failure while the first cloud is less than `orepass.hold_s` late.
        if self._link and not self._level.is_starting(time.monotonic()):
            self._link.update(self._level.reading)
        if is_overdue:
            self._publish()

    def _publish(self) -> None:
        """Publish the latest reading as plain topics, as a report and as markers."""
        reading = self._level.reading
        values = {topic: getattr(reading, name) for topic, (_, name) in _TOPICS.items()}
        for alarm in ("buffer_low", "pass_full"):
            if not values[alarm] and reading.status != "good":  # False is a claim
                del values[alarm]
        self._results.publish(values)
        self._results.report(OrePassReport(reading.time_s, levels=(reading,)))
        if self._radar is not None:
            markers = _pass_markers(self._settings, self._radar, reading)
            self._results.show(markers, header(reading.time_s, self._clouds.poses.frame))

    def _health(self) -> Health:
        journal = self._level.history.journal
        journal.flush()
        health = self._clouds.health({"readings": self._level.reading_count})
        # Clouds may be many seconds apart, so the reading's status says whether they are overdue.
        input_warning = "" if health.warning == WAITING else health.warning
        no_pose = f"the markers have no pose; check {self._clouds.poses.name}"
        warning = (
            _WARNINGS.get(self._level.reading.status, "")
            or input_warning
            or (no_pose if self._radar is None else "")
        )
        link_error = self._link.take_error() if self._link else ""
        health = replace(health, warning=warning).with_warning(journal.damage)
        return health.or_else(error=link_error or journal.problem)


def _pass_markers(settings: OrePass, radar: Trajectory, reading: LevelReading) -> list[Marker]:
    """Draw the beam down to the surface, the ore under it (red if hung up), and a label.

    With no range, the whole pass is drawn, and is grey unless it is hung up.
    """
    depth_m, width_m = settings.depth_m, max(settings.diameters_m)
    points_m = _along_beam(radar, [0, reading.range_m or 0, depth_m])  # top, surface, draw point
    ore_colour = GREY if reading.range_m is None else AMBER
    level_text = "" if reading.level_m is None else f"{reading.level_m:.1f} m, "
    label = level_text + reading.status + _HANG_UP_LABELS[reading.hang_up]
    return [
        line_marker("beam", points_m[:2], GREEN, _BEAM_WIDTH_M),
        line_marker("ore", points_m[1:], RED if reading.hang_up == "hung" else ore_colour, width_m),
        text_marker(label, points_m[1] + width_m, _TEXT_HEIGHT * depth_m),
    ]


def _along_beam(radar: Trajectory, ranges_m: list[float]) -> Array:
    """Return the points [n, 3] of the site frame at these ranges on the radar's x axis."""
    direction = radar.rotation(radar.time_s).apply([1, 0, 0])
    return radar.position_m + np.outer(ranges_m, direction)
