"""The stope node: `points` in; the cavity, its void and its fill out."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64

from mmw_radar_driver.dsp.scans import Scan
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.health import Growth, Health
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_driver.ros.diagnostics import Diagnostics
from mmw_radar_driver.ros.messages import STEADY, cloud, header
from mmw_radar_driver.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_perception.poses import SitePoints, Trajectory, place
from mmw_radar_perception.ros import markers
from mmw_radar_perception.ros.answers import Answers
from mmw_radar_perception.ros.posed_clouds import PosedClouds
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.filling import Filling, ScanGatherer
from mmw_radar_perception.stope.settings import Stope

_FIGURES = {
    **{name: f"{name}_m3" for name in ("void", "placed", "rock", "caf")},
    **{"level": "level_m", "rock_to_wall": "rock_to_wall_m", "rate": "rate_m3_h"},
    "time_to_full": "time_to_full_s",
}
_WHOLE = 0.8  # of `scan_s`: a shorter scan has missed part of the stope


class StopeNode(Node):
    def __init__(self) -> None:
        super().__init__("stope", **AUTOMATIC)
        config = declare_settings(self, Stope, PoseSettings, FrontEnd)
        self._scan_s, self._max_gap_s = config.get(Stope).scan_s, config.get(PoseSettings).max_gap_s
        self._filling, self._gatherer = Filling(config), ScanGatherer(self._scan_s)
        self._clouds = PosedClouds(self, config.get(PoseSettings), self._on_cloud)
        kinds = dict.fromkeys(_FIGURES, Float64) | {"wall_alarm": Bool, "echoes": PointCloud2}
        self._answers = Answers(self, "stope", kinds)
        self._worker = ThreadPoolExecutor(1)  # a survey takes seconds, and points keep coming
        self._surveys: list[tuple[float, Future]] = []
        self._counts = {"received": 0, "without_pose": 0, "scans": 0, "scans_cut_short": 0}
        self._risen, self._problem = Growth(), ""
        if self._filling.history:
            self._report()
        self.create_timer(0.1, self._collect, clock=STEADY)
        Diagnostics(self, config.profile, self._health)

    def destroy_node(self) -> None:
        self._worker.shutdown()
        self._collect()
        super().destroy_node()

    def _on_cloud(self, scan: Scan, poses: Trajectory | None) -> None:
        placed = place(scan.points, poses, self._max_gap_s) if poses else None
        self._counts["received"] += len(scan.points)
        self._counts["without_pose"] += len(scan.points) - len(placed or ())
        self._start(self._gatherer.add(placed) if placed else [])

    def _start(self, scans: list[SitePoints]) -> None:
        for points in scans:
            if np.ptp(points.time_s) < _WHOLE * self._scan_s or len(self._surveys) > 4:
                self._counts["scans_cut_short"] += 1
            else:
                survey = self._worker.submit(self._filling.survey, points)
                self._surveys.append((float(points.time_s[-1]), survey))

    def _collect(self) -> None:
        while self._surveys and self._surveys[0][1].done():
            time_s, survey = self._surveys.pop(0)
            try:
                self._filling.add(cavity := survey.result(), time_s)
            except InputError as error:
                self._problem = f"the last scan gave no survey: {error}"
                continue
            self._problem, self._counts["scans"] = "", self._counts["scans"] + 1
            self._show(cavity, time_s)
            self._report()

    def _report(self) -> None:
        report = self._filling.history[-1]
        self._answers.publish({topic: report[key] for topic, key in _FIGURES.items()})
        self._answers.publish({"wall_alarm": report["wall_alarm"]})
        self._answers.report(report)

    def _show(self, cavity: Cavity, time_s: float) -> None:
        head, report = header(time_s, self._clouds.poses.frame), self._filling.history[-1]
        walls, floor = cavity.sketch()
        rock = floor.vertices[:, 2:] > report["level_m"] + 1e-3
        colours = np.where(
            rock, markers.RED if report["wall_alarm"] else markers.AMBER, markers.GREY
        )
        shown = [
            markers.mesh_marker("walls", walls, (0.5, 0.65, 0.8), 0.25),
            markers.mesh_marker("fill", floor, colours),
            markers.text_marker(f"void {report['void_m3']:,.0f} m³", cavity.origin_m, 4.0),
        ]
        self._answers.show(shown, head)
        echoes = (
            (cavity.echoes_m + cavity.origin_m)
            .astype("<f4")
            .view([(axis, "<f4") for axis in "xyz"])
        )
        self._answers.publish({"echoes": cloud(echoes.ravel(), head)})

    def _health(self) -> Health:
        risen, warning = self._risen(clouds=self._clouds.count, **self._counts), ""
        if "clouds" not in risen:
            warning = "waiting for points"
            if self._gatherer.gathered_s >= _WHOLE * self._scan_s:
                self._start(self._gatherer.flush())
        elif "without_pose" in risen:
            warning = f"points have no pose at their time; check {self._clouds.poses.name}"
        error = self._clouds.refusal() or self._filling.journal.problem or self._problem
        return Health({**self._counts, "surveys_under_way": len(self._surveys)}, error, warning)
