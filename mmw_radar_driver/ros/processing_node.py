"""The processing node: `sweeps` in, `points` out."""

from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions
from sensor_msgs.msg import PointCloud2

from mmw_radar_core import points
from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_core.points import Scan
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import PUBLISH, SUBSCRIBE, cloud_message, header, seconds
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_driver import sweep_table
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.ros.views import Views


class ProcessingNode(Node):
    """Runs the signal chain on each block of sweeps, and publishes a cloud for each scan."""

    def __init__(self) -> None:
        super().__init__("processing", **NODE_OPTIONS)
        config = declare_settings(
            self, Chirp, FrontEnd, live=(Processing, Calibration), apply=self._apply
        )
        self._views = Views(self, config)
        self._pipeline = ScanPipeline(config, self._views.add_spectra)
        self._pipeline.warm_up()  # before subscribing, so that no sweep waits for the compiler
        self._ramp = config.get(Chirp).ramp
        self._frame_id = ""
        self._refusal = ""
        self._counter_deltas = CounterDeltas()
        self._publisher = self.create_publisher(PointCloud2, "points", PUBLISH)
        overridable = QoSOverridingOptions.with_default_policies()
        self.create_subscription(
            PointCloud2, "sweeps", self._on_sweeps, SUBSCRIBE, qos_overriding_options=overridable
        )
        Diagnostics(self, config.profile, self._health)

    def _apply(self, config: Config) -> None:
        """Switch to a pipeline with new settings, keeping the counts and the noise baseline."""
        pipeline = ScanPipeline(config, self._views.add_spectra)
        pipeline.warm_up()
        self._publish(self._pipeline.flush())
        pipeline.counts = self._pipeline.counts
        pipeline.noise = self._pipeline.noise
        pipeline.noise.max_rise_db = config.get(Processing).noise_rise_db
        self._pipeline = pipeline

    def _on_sweeps(self, message: PointCloud2) -> None:
        """Process a block. If it is malformed, keep the reason for the next diagnostics."""
        self._frame_id = message.header.frame_id
        try:
            block = sweep_table.from_table(cloud_to_table(message), self._ramp)
            self._publish(self._pipeline.add(block))
        except InputError as error:
            self._refusal = f"a message on sweeps was refused: {error}"

    def _publish(self, scans: list[Scan]) -> None:
        """Publish each scan as a cloud, and without its ghosts as the standard views."""
        for scan in scans:
            head = header(scan.start_s, self._frame_id)
            table = points.to_table(scan.points, seconds(head.stamp))
            self._publisher.publish(cloud_message(table, head))
            self._views.publish(scan.points.without_ghosts(), head)

    def _health(self) -> Health:
        """Report on the last period. If no sweeps came in it, also publish the unfinished scan."""
        risen = self._counter_deltas(**self._pipeline.counts)
        noise = self._pipeline.noise
        warning = noise.warning(noise.rise_db)
        if "sweeps_processed" not in risen:
            self._publish(self._pipeline.flush())
            warning = "waiting for sweeps"
        elif "sweeps_missed" in risen and not warning:
            warning = "sweeps are missing: the link lost them, or the processor is behind"
        refusal, self._refusal = self._refusal, ""
        values = {
            **self._pipeline.counts,
            "noise_floor_db": round(noise.floor_db, 1),
            "noise_rise_db": round(noise.rise_db, 1),
            "subscribers": self._publisher.get_subscription_count(),
        }
        return Health(values, refusal, warning)
