"""Loads from raw sweeps, through the whole chain."""

import math

import numpy as np
import pytest

from mmw_radar_perception.shovel.loads import LoadMeter, PointCounts
from support import passes


@pytest.mark.parametrize("flange", [0.15, 0])
def test_volumes_from_nearly_empty_to_heaped(measure, flange):
    levels = [{"level_m": level} for level in (-0.2, 1.0, 2.8)]
    summary, true_m3 = measure(*levels, flange=flange, settings={"bucket.density_t_m3": 2})
    assert [load.status for load in summary.loads] == ["carry-back", "load", "load"]
    assert summary.totals.mass_t == pytest.approx(2 * true_m3[1:].sum(), rel=0.01)
    for load, volume_m3, middle_s in zip(summary.loads, true_m3, [2, 6.6, 11.2], strict=True):
        assert load.volume_m3 == pytest.approx(volume_m3, abs=0.012 * passes.STRUCK_M3)
        assert load.fill_factor == pytest.approx(volume_m3 / passes.STRUCK_M3, abs=0.012)
        assert load.time_s - passes.START_S == pytest.approx(middle_s, abs=0.2)
        assert [tooth.state for tooth in load.teeth] == ["present"] * 6
        assert abs(load.volume_m3 - volume_m3) < 3 * load.sigma_m3 < 0.1 * passes.STRUCK_M3


def test_half_a_pass_gives_no_number(measure):
    summary, _ = measure({"path": [[0, -3.6], [2, -0.4]]}, {})
    half, whole = summary.loads
    assert (half.status, whole.status) == ("poorly seen", "load")
    assert half.volume_m3 is None and 0.3 < half.coverage < 0.6
    assert {tooth.state for tooth in half.teeth} == {"not seen"}


def test_the_scan_speed_spaces_lines_as_sweeps_and_scans_without_poses_are_counted(record):
    (scans, radar, bucket, config), _ = record({"path": [[0, -1], [2, 0]]})
    *scans, last = scans
    meter = LoadMeter(config)
    for scan in scans:
        meter.add(scan, radar, bucket)
    range_m = passes.FLOOR_UNDER_RADAR - passes.DEPTH
    best_rev_s = math.sqrt(0.5 / (2 * np.pi * range_m * passes.SWEEP_S))
    assert meter.scan_speed_rev_s == pytest.approx(best_rev_s, rel=0.05)
    assert meter.add(last, radar, None) == []
    received = sum(len(scan.points) for scan in [*scans, last])
    assert meter.counts == PointCounts(received, without_pose=len(last.points))
