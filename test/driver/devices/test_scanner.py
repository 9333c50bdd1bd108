"""The mirror's geometry."""

import numpy as np
import pytest

from mmw_radar_driver.devices.scanner import mirror_to_beam_angles
from mmw_radar_driver.devices.settings import Scanner


def test_the_mirror_doubles_its_tilt_and_the_offsets_add():
    scanner = Scanner(azimuth_offset_deg=10, elevation_offset_deg=-3)
    angles = mirror_to_beam_angles(scanner, np.radians([0, 175.0]), np.radians([0, -20.0]))
    assert np.degrees(angles) == pytest.approx(np.array([[10, -175], [-3, -43]]))
    leaning = mirror_to_beam_angles(
        Scanner(feed_tilt_deg=(1, 0)), np.radians([0, 180.0]), np.zeros(2)
    )
    assert np.degrees(leaning[1]) == pytest.approx([1, -1])
