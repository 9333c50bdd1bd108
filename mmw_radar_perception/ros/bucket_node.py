"""The bucket node: `points` and the bucket's poses in; each load, and the teeth, out."""

from dataclasses import replace

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Bool, Float64

from mmw_radar_driver.dsp.scans import Scan
from mmw_radar_driver.health import Growth, Health
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_driver.ros.diagnostics import Diagnostics
from mmw_radar_driver.ros.messages import PUBLISH, header, now_s
from mmw_radar_driver.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_perception.bucket.loads import Load, LoadMeter
from mmw_radar_perception.bucket.settings import Bucket, Shovel
from mmw_radar_perception.bucket.tally import Tally
from mmw_radar_perception.poses import Trajectory
from mmw_radar_perception.ros import markers
from mmw_radar_perception.ros.answers import Answers
from mmw_radar_perception.ros.pose_sources import JointPoses, Poses, TfPoses, TopicPoses
from mmw_radar_perception.ros.posed_clouds import PosedClouds

_FIGURES = {"volume": "volume_m3", "fill_factor": "fill_factor", "mass": "mass_t"}
_COLOURS = {"present": markers.GREEN, "worn": markers.AMBER, "missing": markers.RED}


class BucketNode(Node):
    def __init__(self) -> None:
        super().__init__("bucket", **AUTOMATIC)
        config = declare_settings(self, Bucket, Shovel, PoseSettings, FrontEnd, Chirp)
        self._settings, self._meter = config.get(Bucket), LoadMeter(config)
        self._tally, self._risen = Tally(self._settings.log), Growth()
        self._poses = self._pose_source(config.get(PoseSettings), config.get(Shovel))
        self._clouds = PosedClouds(self, config.get(PoseSettings), self._on_cloud, [self._poses], 0)
        kinds = dict.fromkeys([*_FIGURES, "total_mass"], Float64) | {"tooth_alarm": Bool}
        self._answers = Answers(self, "bucket", kinds)
        self._answers.serve({"clear_alarm": self._clear_alarm, "reset_totals": self._reset_totals})
        self._speed = self.create_publisher(Float64, "scanner/speed", PUBLISH)
        self._asked_rev_s = np.inf
        self._report()
        Diagnostics(self, config.profile, self._health)

    def destroy_node(self) -> None:
        self._clouds.release(wait=False)
        self._publish(self._meter.flush())
        super().destroy_node()

    def _pose_source(self, pose: PoseSettings, shovel: Shovel) -> Poses:
        own = replace(
            pose, topic=self._settings.topic, mount_xyz_m=(0,) * 3, mount_rpy_deg=(0,) * 3
        )
        if self._settings.source == "joints":
            return JointPoses(self, own, shovel)
        if self._settings.source == "tf":
            return TfPoses(self, own, self._settings.frame_id)
        return TopicPoses(self, replace(own, source=self._settings.source))

    def _on_cloud(self, scan: Scan, radar: Trajectory | None, bucket: Trajectory | None) -> None:
        self._publish(self._meter.add(scan, radar, bucket))
        best_rev_s = self._meter.scan_speed_rev_s
        if (
            self._settings.adapt_scan
            and best_rev_s
            and abs(self._asked_rev_s / best_rev_s - 1) > 0.1
        ):
            self._asked_rev_s = best_rev_s
            self._speed.publish(Float64(data=best_rev_s))

    def _publish(self, loads: list[Load]) -> None:
        for load in loads:
            self._tally.add(load.report)
            self._answers.publish({topic: load.report[key] for topic, key in _FIGURES.items()})
            self._report()
            self._show(load)

    def _report(self) -> None:
        tally = self._tally
        report = tally.report(tally.latest, self._meter.shape.capacity_m3)
        self._answers.report({"time_s": now_s(self), **report})
        self._answers.publish(
            {"total_mass": tally.totals["mass_t"], "tooth_alarm": report["tooth_alarm"]}
        )

    def _show(self, load: Load) -> None:
        """At the origin of the site, as on a table: the bucket itself has long moved on."""
        shape, fill = self._meter.shape, load.report["fill_factor"]
        top = load.mesh(shape.columns.xy_m)
        shown = [markers.mesh_marker("bucket", shape.mesh, markers.GREY)]
        shown.append(markers.mesh_marker("load", top, markers.height_colours(top.vertices[:, 2])))
        for tooth, found in zip(self._meter.watch.teeth, load.report["teeth"], strict=True):
            colour = _COLOURS.get(found["state"], markers.GREY)
            shown.append(markers.line_marker("teeth", [tooth.root_m, tooth.tip_m], colour, 0.35))
        label = "poorly seen" if fill is None else f"{fill:.0%}  {load.report['mass_t']:.0f} t"
        shown.append(markers.text_marker(label, shape.centre_m + np.eye(3)[2] * 2.5, 0.6))
        self._answers.show(shown, header(load.report["time_s"], self._clouds.poses.frame))

    def _clear_alarm(self) -> str:
        self._tally.clear_alarm(now_s(self))
        self._report()
        return "cleared; it comes back if the tooth is still missing"

    def _reset_totals(self) -> str:
        self._tally.reset_totals(now_s(self))
        self._report()
        return "the totals now count from here"

    def _health(self) -> Health:
        risen, warning = self._risen(clouds=self._clouds.count, **self._meter.counts), ""
        if "clouds" not in risen:
            warning = "waiting for points"
        elif "without_pose" in risen:
            sources = f"{self._clouds.poses.name} and {self._poses.name}"
            warning = f"points have no pose at their time; check {sources}"
        error = self._clouds.refusal() or self._tally.journal.problem
        values = {**self._meter.counts, "teeth": len(self._meter.watch.teeth)}
        return Health(values, error, warning)
