"""Rigid motion through a block of sweeps."""

import numpy as np
import pytest

from mmw_radar_sim.scenes.motion import Motion
from mmw_radar_sim.vectors import rotations_about_z


def test_a_thing_that_circles_has_a_tangential_velocity_and_carries_its_points():
    def position_at(time_s):
        return 5 * np.column_stack([np.cos(time_s), np.sin(time_s), 0 * time_s])

    time_s = np.array([0, np.pi / 2])
    motion = Motion.along_path(position_at, time_s, rotations_about_z(time_s))
    assert motion.velocity_m_s == pytest.approx(np.array([[0, 5, 0], [-5, 0, 0]]), abs=0.01)
    ahead_m = motion.transform(np.array([[1.0, 0, 2]]))[:, 0]
    assert ahead_m == pytest.approx(np.array([[6, 0, 2], [0, 6, 2]]))
