from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_perception.shovel.offline import measure_loads
from support import passes


def test_the_rim_corrects_the_pose(measure):
    summary, true_m3 = measure(*[{"error": (0.15, 2)}] * 3, seed=1)
    volumes_m3 = [load.volume_m3 for load in summary.loads]
    assert volumes_m3 == pytest.approx(true_m3, abs=0.015 * passes.STRUCK_M3)
    assert max(abs(load.pose_correction_m[2]) for load in summary.loads) > 0.08


def test_the_correction_leads_from_the_reported_position_to_the_true_one(record):
    (scans, radar, bucket, config), _ = record({"level_m": 1.0})
    error_m = np.array([0.12, -0.1, 0.15])
    wrong = replace(bucket, position_m=bucket.position_m + error_m)
    (load,) = measure_loads(scans, radar, wrong, config).summary.loads
    assert load.pose_correction_m == pytest.approx(-error_m, abs=0.05)
