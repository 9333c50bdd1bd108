"""The guard node: from `points` and `beams`, it publishes each zone's state and nearest object.

A zone is a polygon in plan, in the machine's frame: the one in which `pose.mount_*` or tf2 places
the radar. It is clear, occupied, or blind if there is evidence of neither. `guard/nearest` is the
least horizontal distance from that frame's origin to an echo in an occupied zone.
"""

import math
import time
from dataclasses import replace

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from std_msgs.msg import Float64, String
from visualization_msgs.msg import Marker

from mmw_radar_core.config import Config
from mmw_radar_core.health import Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics, statuses_in_namespace
from mmw_radar_core.ros.messages import STEADY, SUBSCRIBE, header, now_s
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_driver.beams import Beams
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.guard.monitor import ZoneMonitor
from mmw_radar_perception.guard.report import GuardReport
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.zones import Zone
from mmw_radar_perception.ros.beam_pairing import BeamPairing
from mmw_radar_perception.ros.markers import AMBER, GREEN, RED, line_marker, text_marker
from mmw_radar_perception.ros.posed_clouds import WAITING, PosedClouds
from mmw_radar_perception.ros.result_publisher import ResultPublisher

_WATCHDOG_PERIOD_S = 0.1
_STATE_COLOURS = {"clear": GREEN, "occupied": RED, "blind": AMBER}
_NO_BEAMS = "clouds come without their beams; check that both topics reach this node"
_LATE = "clouds are over guard.max_delay_s old; check the computer's load, and the clocks"
_BAD_POINTS = "clouds have impossible points, which may have been objects; check their publisher"


class GuardNode(Node):
    """Feeds each cloud to a `ZoneMonitor`, and makes it blind when the radar cannot be trusted."""

    def __init__(self) -> None:
        super().__init__("guard", **NODE_OPTIONS)
        config = declare_settings(self, Guard, PoseSettings)
        self._max_delay_s = config.get(Guard).max_delay_s
        self._monitor = ZoneMonitor(config.get(Guard), _cut_turn_s(config))
        self._pairing = BeamPairing(self, self._on_scan)  # subscribes to `beams`
        mount = _mount_settings(config.get(PoseSettings))
        # This subscribes to `points`. The monitor leaves out the ghosts itself.
        self._clouds = PosedClouds(self, mount, self._on_cloud, keep_ghosts=True, config=config)
        self._results = ResultPublisher(self, "guard", {"state": String, "nearest": Float64})
        self._last_scan_s = -math.inf  # on the monotonic clock; -inf makes the guard blind
        self._has_driver = False  # whether the radar is live, and not replayed
        self._driver_error = ""
        self._mount_error = ""
        self._scan_fault = ""  # why the latest scan could clear no zone
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, SUBSCRIBE)
        self.create_timer(_WATCHDOG_PERIOD_S, self._publish_if_blind, clock=STEADY)
        Diagnostics(self, config.profile, self._health)  # the node's timer keeps it alive

    def destroy_node(self) -> None:
        """Publish "blind" last, so that no subscriber is left holding "clear"."""
        self._last_scan_s = -math.inf
        self._publish_if_blind()
        super().destroy_node()

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        """Keep the driver's current error, since a faulty sensor may still produce clouds."""
        driver = dict(statuses_in_namespace(self, message)).get("driver")
        if driver is not None:
            self._has_driver = True
            self._driver_error = driver.message if driver.level == DiagnosticStatus.ERROR else ""

    def _on_cloud(self, scan: Scan, mounts: Trajectory | None) -> None:
        """Pass a cloud on to wait for its beams, with the radar's latest pose on the machine."""
        if mounts is None:
            frame = self._clouds.poses.frame
            self._mount_error = f"tf2 has no transform from the clouds' frame to {frame}"
            return
        self._mount_error = ""
        self._pairing.add_cloud(scan, mounts[-1:])

    def _on_scan(self, scan: Scan, mount: Trajectory, beams: Beams | None) -> None:
        """Update and publish the zones, unless the driver reports an error."""
        if self._driver_error:
            return
        self._last_scan_s = -math.inf  # so that the guard is blind if the update raises
        end_s = scan.end_s if beams is None else float(beams.time_s.max())
        if beams is None and not self._pairing.expects_beams():
            self._scan_fault = ""
            self._monitor.add_whole_scan(scan, mount)
        else:
            self._scan_fault = _NO_BEAMS if beams is None else self._why_late(end_s)
            self._monitor.add_scan(scan, mount, beams, may_clear=not self._scan_fault)
        if scan.dropped:
            self._scan_fault = _BAD_POINTS
        self._publish(end_s)
        self._last_scan_s = time.monotonic()

    def _why_late(self, end_s: float) -> str:
        """Say so if a live radar's scan is too old. A replayed one may have any age."""
        is_late = self._has_driver and now_s(self) - end_s > self._max_delay_s
        return _LATE if is_late else ""

    def _why_blind(self) -> str:
        """Return why the radar cannot be trusted now, or "" if it can."""
        is_silent = time.monotonic() - self._last_scan_s > self._monitor.max_age_s
        return self._driver_error or self._mount_error or (WAITING if is_silent else "")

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
        counts = {"clouds": self._clouds.count, "without_beams": self._pairing.unpaired}
        unseen = self._monitor.why_unseen()
        if unseen:
            unseen = self._pairing.refusal or self._scan_fault or unseen
        return self._clouds.health(counts).or_else(error=self._why_blind() or unseen)


def _cut_turn_s(config: Config) -> float:
    """Return the time of the configured mirror's turn if that spans several clouds, or else 0."""
    scanner = config.get(Scanner)
    turn_s = 0.0 if scanner.mode == "fixed" else 1 / scanner.speed_rev_s
    return turn_s if turn_s > config.get(Processing).max_scan_s else 0.0


def _mount_settings(pose: PoseSettings) -> PoseSettings:
    """Return the settings that give the radar's pose on the machine, with which the zones move.

    With tf2, `pose.site_frame` is the machine's frame. A topic's poses are of no use here.
    """
    if pose.source in ("tf", "fixed"):
        return pose
    return replace(pose, source="fixed", site_frame=pose.mount_frame or pose.site_frame)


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
