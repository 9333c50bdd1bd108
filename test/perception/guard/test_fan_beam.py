"""The image and the laser scan that the processing node publishes for a guard's fan beam."""

import numpy as np
import pytest

from mmw_radar_core.points import from_table, nearest_by_bearing
from mmw_radar_driver import log_spectra
from mmw_radar_driver.dsp.image import Imager


def test_the_image_has_x_up_and_y_to_the_left():
    levels = np.zeros((360, 2000))
    levels[30, 1000] = 45  # at 50 m
    spectra, imager = log_spectra(levels, 0.05), Imager(100)
    vars(spectra.measurements)["azimuth_rad"] = np.radians(np.arange(360))
    imager.add(spectra)
    assert np.argwhere(imager.take() > 250).mean(axis=0) == pytest.approx(
        [200 - 86.6, 200 - 50], abs=1
    )
    assert not imager.take().any()


def test_a_laser_scan_keeps_the_nearest_echo_of_each_step_across_the_seam():
    rows = [(-3, 0.1, 0, 1), (-2, 0.1, 0, 2), (-4, -3, 0, 3), (9, 0, 0, 4)]
    points = from_table(np.array(rows, [(name, "f8") for name in ("x", "y", "z", "snr")]), 0)
    range_m, snr_db = nearest_by_bearing(points, np.radians(90), np.radians(45), 4)
    assert range_m == pytest.approx([np.inf, 2, 5, np.inf], abs=0.01)
    assert snr_db.tolist() == [0, 2, 3, 0]
