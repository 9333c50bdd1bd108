"""What counts as cut and fill among noise and gaps, and its sigma."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_perception.volumes.comparison import compare
from support.solids import CUT_M3, FILL_M3, ground, volume


def test_noise_does_not_add_up_to_volume(cli):
    found = volume(cli, ground(noise_m=0.1), ground(True, noise_m=0.1))
    for name, true in (("cut", CUT_M3), ("fill", FILL_M3)):
        assert abs(found[f"{name}_m3"] - true) < 3 * found[f"{name}_sigma_m3"] < 0.04 * true
    still = volume(cli, ground(noise_m=0.1), ground(noise_m=0.1, shift_m=3))
    assert still["cut_m3"] + still["fill_m3"] < 20


def test_change_that_runs_into_unseen_ground_widens_the_sigma(cli):
    after = ground(True)
    after.height_m[:, :30] = np.nan  # half of the cut
    found = volume(cli, ground(), after)
    assert found["cut_m3"] == pytest.approx(CUT_M3 / 2, rel=0.005)
    assert CUT_M3 / 4 < found["cut_sigma_m3"] < CUT_M3 and found["fill_sigma_m3"] < 5
