"""Fixtures of the shovel's tests, all built on the trough of `support.passes`."""

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.shovel.offline import measure_loads
from mmw_radar_perception.shovel.shape import BucketShape
from support import passes


@pytest.fixture(scope="session")
def trough():
    """Make the trough's mesh, with a flange of some width."""

    def make(flange=0.15):
        corners = passes.bucket(flange).reshape(-1, 3)
        return Mesh(corners, np.arange(len(corners)).reshape(-1, 3))

    return make


@pytest.fixture(scope="session")
def shape(trough):
    return BucketShape(trough())


@pytest.fixture
def record(tmp_path):
    """Generate passes from their options, and return `measure_loads`' arguments and the truth."""

    def generate(*options, seed=0, flange=0.15, settings=None):
        quick = [{"path": passes.QUICK_PATH} | one for one in options]
        (file, _, radar, _, bucket, _, mesh), true_m3 = passes.record(tmp_path, seed, quick, flange)
        config = Config("shovel", {"bucket.mesh": str(mesh)} | (settings or {}))
        scans = ScanPipeline(config).run(Recording(file).sweeps())
        return (scans, read_poses(radar), read_poses(bucket), config), np.array(true_m3)

    return generate


@pytest.fixture
def measure(record):
    """Generate passes and measure them, and return the summary and the true volumes."""

    def run(*options, **choices):
        arguments, true_m3 = record(*options, **choices)
        return measure_loads(*arguments).summary, true_m3

    return run
