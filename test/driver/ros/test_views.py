"""The standard messages that are made from a scan."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import LaserScan

from mmw_radar_core.ros.messages import header
from mmw_radar_driver import Chirp, Config, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.ros.views import Views
from support.processes import wait


def test_a_laser_scan_does_not_call_empty_what_the_beam_did_not_sweep(ros):
    config = Config("guard")
    noise = np.random.default_rng(0).normal(0, 3, (100, 512))
    sweeps = Sweeps.of(noise, config.get(Chirp), azimuth_rad=np.linspace(0, np.pi / 2, 100))
    (scan,) = ScanPipeline(config, with_beams=True).run([sweeps])
    views, received = Views(ros.node, config), ros.collect("scan", LaserScan)
    ros.node.create_timer(0.05, lambda: views.publish(scan, header(0, "radar")))
    wait(ros, lambda: received)
    range_m = np.array(received[0].ranges)  # 240 rays from -180°
    assert np.isinf(range_m[120:180]).all()
    assert np.isnan(range_m[:119]).all() and np.isnan(range_m[181:]).all()
