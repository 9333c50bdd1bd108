import numpy as np
import pytest

from mmw_radar_driver import log_spectra
from mmw_radar_driver.dsp.image import Imager


def test_the_image_has_x_up_and_y_to_the_left():
    levels = np.zeros((360, 2000))
    levels[30, 1000] = 45  # at 50 m
    spectra, imager = log_spectra(levels, 0.05), Imager(100)
    vars(spectra.measurements)["azimuth_rad"] = np.radians(np.arange(360))
    imager.add(spectra)
    assert np.argwhere(imager.take_image() > 250).mean(axis=0) == pytest.approx(
        [200 - 86.6, 200 - 50], abs=1
    )
    assert not imager.take_image().any()
