import numpy as np
import pytest

from mmw_radar_core.points import from_table, nearest_by_bearing


def test_a_laser_scan_keeps_the_nearest_echo_of_each_step_across_the_seam():
    rows = [(-3, 0.1, 0, 1), (-2, 0.1, 0, 2), (-4, -3, 0, 3), (9, 0, 0, 4)]
    points = from_table(np.array(rows, [(name, "f8") for name in ("x", "y", "z", "snr")]), 0)
    range_m, snr_db = nearest_by_bearing(points, np.radians(90), np.radians(45), 4)
    assert range_m == pytest.approx([np.inf, 2, 5, np.inf], abs=0.01)
    assert snr_db.tolist() == [0, 2, 3, 0]
