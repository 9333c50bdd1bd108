"""Detection theory, against the paper's figures."""

import pytest

from mmw_radar_driver.physics import detection


def test_eq_27_an_even_chance_of_detection():
    assert detection.required_snr_db(0.5, 1e-4) == pytest.approx(9.40, abs=0.005)


def test_cfar_loss_and_integration_gain():
    assert detection.cfar_loss_db(50, 1e-6) == pytest.approx(0.61, abs=0.005)
    assert detection.cfar_loss_db(50, 1e-4) == pytest.approx(0.41, abs=0.005)
    assert detection.integration_gain_db(16, 0.5, 1e-4) == pytest.approx(8.5, abs=0.05)
