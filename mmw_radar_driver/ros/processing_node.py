"""The processing node: subscribes to raw `sweeps`, and publishes their echoes as `points`.

Each message on `sweeps` is a block: a table with a row for each frequency ramp. `ScanPipeline`
takes their spectra, detects the echoes in them, and groups those into scans. A scan is the points
of one turn of the mirror, or of `processing.max_scan_s` of it, in the same frame as the sweeps.
With each cloud goes a table on `beams`, of where the beam went and how well the radar could hear.
"""

from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions
from sensor_msgs.msg import PointCloud2

from mmw_radar_core import points
from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import PUBLISH, SUBSCRIBE, cloud_message, header, seconds
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_driver import beams, sweep_table
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.dsp.scans import RadarScan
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
        self._views = Views(self, config)  # publishes `range`, `scan` and `image`
        self._pipeline = ScanPipeline(config, self._views.add_spectra, with_beams=True)
        self._pipeline.warm_up()  # compiles its kernels now, so that no sweep waits for that
        self._default_ramp = config.get(Chirp).ramp  # a ramp's direction, if a message has none
        self._frame_id = ""  # that of the latest sweeps
        self._input_error = ""
        self._counter_deltas = CounterDeltas()
        # This comes first, so that whoever has discovered `points` knows of `beams` too.
        self._beams_publisher = self.create_publisher(PointCloud2, "beams", PUBLISH)
        self._publisher = self.create_publisher(PointCloud2, "points", PUBLISH)
        overridable = QoSOverridingOptions.with_default_policies()
        self.create_subscription(
            PointCloud2, "sweeps", self._on_sweeps, SUBSCRIBE, qos_overriding_options=overridable
        )
        Diagnostics(self, config.profile, self._health)  # the node's timer keeps it alive

    def _apply(self, config: Config) -> None:
        """Publish the unfinished scan, and switch to a pipeline with the changed parameters."""
        pipeline = ScanPipeline(config, self._views.add_spectra, with_beams=True)
        pipeline.warm_up()
        self._publish(self._pipeline.flush())
        pipeline.continue_from(self._pipeline)
        self._pipeline = pipeline

    def _on_sweeps(self, message: PointCloud2) -> None:
        """Process a block. If it is malformed, keep the reason for the next diagnostics."""
        self._frame_id = message.header.frame_id
        try:
            block = sweep_table.from_table(cloud_to_table(message), self._default_ramp)
            self._publish(self._pipeline.add(block))
        except InputError as error:
            self._input_error = f"a message on sweeps was refused: {error}"

    def _publish(self, scans: list[RadarScan]) -> None:
        """Publish each scan on `beams` and `points`, and on `range`, `scan` and `image`.

        The cloud is stamped at the scan's start, from which its points' times count. It marks the
        ghosts, which are false echoes that the receiver makes; `range` and `scan` leave them out.
        """
        for scan in scans:
            head = header(scan.start_s, self._frame_id)
            if scan.beams is not None and self._beams_publisher.get_subscription_count():
                table = beams.to_table(scan.beams, seconds(head.stamp))
                self._beams_publisher.publish(cloud_message(table, head))
            table = points.to_table(scan.points, seconds(head.stamp))
            self._publisher.publish(cloud_message(table, head))
            self._views.publish(scan, head)

    def _health(self) -> Health:
        """Return the node's line for /diagnostics, which covers the time since the last call.

        A refused message is an error. A raised noise floor, missing sweeps or no sweeps at all are
        a warning. If none came, the unfinished scan is published too, since nothing will end it.
        """
        risen_counts = self._counter_deltas(**self._pipeline.counts)  # their names
        noise = self._pipeline.noise
        warning = noise.warning(noise.rise_db)  # "" unless the rise is over the limit
        if "sweeps_processed" not in risen_counts:
            self._publish(self._pipeline.flush())
            warning = "waiting for sweeps"
        elif "sweeps_missed" in risen_counts and not warning:
            warning = "sweeps are missing: the link lost them, or the processor is behind"
        input_error, self._input_error = self._input_error, ""
        values = {
            **self._pipeline.counts,
            "noise_floor_db": round(noise.floor_db, 1),
            "noise_rise_db": round(noise.rise_db, 1),
            "subscribers": self._publisher.get_subscription_count(),
        }
        return Health(values, input_error, warning)
