"""The mirror's Doppler shift, against the paper's figures."""

import pytest

from mmw_radar_driver import Config
from mmw_radar_driver.physics import link_budget


def test_eq_38_and_39_the_mirror():
    radar = Config("shovel").get(link_budget.FrontEnd)
    assert link_budget.mirror_rim_speed_m_s(radar, 20) == pytest.approx(9.42, abs=0.005)
    assert link_budget.mirror_doppler_hz(radar, 3.2e-3, 20) == pytest.approx(5890, abs=5)
