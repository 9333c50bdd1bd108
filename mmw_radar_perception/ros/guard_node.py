"""The guard node: `points` in; the nearest object in each zone out."""

import math
import time
from dataclasses import replace

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from std_msgs.msg import Float64, String

from mmw_radar_driver.dsp.scans import Scan
from mmw_radar_driver.health import Health
from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_driver.ros.diagnostics import Diagnostics
from mmw_radar_driver.ros.messages import STEADY, SUBSCRIBE, header, now_s
from mmw_radar_driver.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_perception.guard.zones import STATES, Guard, Zone, ZoneWatch
from mmw_radar_perception.poses import Trajectory, place
from mmw_radar_perception.ros import markers
from mmw_radar_perception.ros.answers import Answers
from mmw_radar_perception.ros.posed_clouds import PosedClouds

_COLOURS = dict(zip(STATES, (markers.GREEN, markers.RED, markers.AMBER), strict=True))


class GuardNode(Node):
    def __init__(self) -> None:
        super().__init__("guard", **AUTOMATIC)
        config = declare_settings(self, Guard, PoseSettings)
        self._settings = settings = config.get(Guard)
        self._watches = [ZoneWatch(Zone(text), settings) for text in settings.zones]
        self._clouds = PosedClouds(
            self, replace(config.get(PoseSettings), source="fixed"), self._on_cloud
        )
        self._answers = Answers(self, "guard", {"state": String, "nearest": Float64})
        self._heard_s, self._fault = -math.inf, ""
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, SUBSCRIBE)
        self.create_timer(0.1, self._watch, clock=STEADY)
        Diagnostics(self, config.profile, self._health)

    def destroy_node(self) -> None:
        self._heard_s = -math.inf
        self._watch()
        super().destroy_node()

    @property
    def _blindness(self) -> str:
        silent = time.monotonic() - self._heard_s > self._settings.blind_s
        return self._fault or "waiting for points" * silent

    def _on_status(self, message: DiagnosticArray) -> None:
        """A dead receiver or a stalled mirror still gives clouds, in which all looks clear."""
        for status in message.status:
            if status.name == f"{self.get_namespace().rstrip('/')}/driver":
                self._fault = status.message * (status.level == DiagnosticStatus.ERROR)

    def _on_cloud(self, scan: Scan, mount: Trajectory) -> None:
        self._heard_s, points = time.monotonic(), place(scan.points, mount, math.inf)
        if self._fault:
            return
        (low_m, high_m), z_m = self._settings.heights_m, points.xyz_m[:, 2]
        strong = (points.snr_db >= self._settings.min_snr_db) | (points.snr_db == 0)
        for watch in self._watches:
            watch.add(scan.start_s, points.xyz_m[strong & (z_m >= low_m) & (z_m <= high_m), :2])
        self._publish(scan.end_s)

    def _watch(self) -> None:
        if self._blindness:
            for watch in self._watches:
                watch.blind()
            self._publish(now_s(self))

    def _publish(self, time_s: float) -> None:
        zones = [watch.report() for watch in self._watches]
        state = max((zone["state"] for zone in zones), key=("clear", "blind", "occupied").index)
        ranges_m = [zone["range_m"] for zone in zones if zone["range_m"] is not None]
        nearest_m = min(ranges_m, default=math.inf if state == "clear" else None)
        self._answers.publish({"state": state, "nearest": nearest_m})
        self._answers.report({"time_s": time_s, "state": state, "zones": zones})
        shown = []
        for watch, zone in zip(self._watches, zones, strict=True):
            corners, colour = watch.zone.corners_m, _COLOURS[zone["state"]]
            loop = np.pad(np.vstack([corners, corners[:1]]), ((0, 0), (0, 1)))
            shown.append(markers.line_marker("zones", loop, colour, 0.3))
            shown.append(
                markers.text_marker(f"{zone['name']}: {zone['state']}", loop[1], 1.2, colour)
            )
        self._answers.show(shown, header(time_s, self._clouds.poses.frame))

    def _health(self) -> Health:
        return Health({"clouds": self._clouds.count}, self._clouds.refusal() or self._blindness)
