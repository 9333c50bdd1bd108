"""Beam angles from a motor drive."""

import numpy as np
import pytest

from mmw_radar_driver import Chirp, Sweeps
from mmw_radar_driver.devices.joint_scanner import JointScanner
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.devices.source import SweepCounts


def test_joint_states_point_the_sweeps_across_the_seam_and_a_gap_points_none():
    counts, chirp = SweepCounts(), Chirp(1e8, 0.002, 16_000)
    scanner = JointScanner(Scanner(source="joints"), counts)
    time_s = np.arange(0.001, 1, 0.002)
    assert list(scanner.assign_angles([Sweeps.of(np.zeros((500, 32)), chirp, time_s=time_s)])) == []
    for state_s in (*np.arange(0, 0.61, 0.02), *np.arange(0.9, 1.05, 0.02)):
        scanner.add_state(
            state_s, {"spin": (20 * state_s + np.pi) % (2 * np.pi) - np.pi, "tilt": -0.2}
        )
    (sweeps,) = scanner.assign_angles([])
    assert np.exp(1j * sweeps.azimuth_rad) == pytest.approx(np.exp(20j * sweeps.time_s))
    assert sweeps.elevation_rad == pytest.approx(-0.4)
    assert (counts.unpointed, sweeps.ends_scan.sum()) == (150, 2)


def test_every_turn_ends_a_scan_though_a_triangle_takes_two_ramps():
    scanner = JointScanner(Scanner(source="joints"), SweepCounts())
    time_s = np.arange(0.002, 1, 0.004)
    triangles = Sweeps.of(
        np.zeros((250, 64)), Chirp(1e8, 0.002, 16_000, ramp="triangle"), time_s=time_s
    )
    assert list(scanner.assign_angles([triangles])) == []
    for state_s in np.arange(0, 1.05, 0.02):
        scanner.add_state(state_s, {"spin": 60 * state_s % (2 * np.pi), "tilt": 0.0})
    (sweeps,) = scanner.assign_angles([])
    assert sweeps.ends_scan.sum() == 10  # 60 rad pass the seam at π ten times
