"""Trajectories, and placing points by them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver import Processor, Sweeps
from mmw_radar_perception.geometry.poses import Trajectory, place_points, radar_trajectory
from support.signals import CHIRP, C, config

UTM = np.array([612_345.678, 7_345_678.912, 180.0])


def driving(speed_m_s, time_s=(0.0, 1.0, 2.0)):
    """North, and facing north."""
    time_s = np.array(time_s)
    facing = np.tile(Rotation.from_euler("z", np.pi / 2).as_quat(), (len(time_s), 1))
    return Trajectory(1.79e9 + time_s, UTM + np.outer(time_s, [0, speed_m_s, 0]), facing)


def wall(speed_m_s, time_s):
    """Its echoes, from the phase of the delayed ramp. It stands 70 m north of the start."""
    time_s = np.array(time_s)
    during = (np.arange(512) - 256) / CHIRP.sample_rate_hz
    delay = 2 * (70 - speed_m_s * (time_s[:, None] + during)) / C
    samples = np.cos(2 * np.pi * delay * (94e9 + 320e6 / 440e-6 * during))
    sweeps = Sweeps.of(samples, CHIRP, time_s=1.79e9 + time_s)
    return Processor(config(select="strongest")).process(sweeps).points()


@pytest.mark.parametrize("speed_m_s", [10, 0, -10])
def test_a_wall_stays_in_its_place_while_the_radar_moves(speed_m_s):
    points = wall(speed_m_s, [0.3, 1.6])
    assert points.range_m[0] == pytest.approx(70 - speed_m_s * (0.3 + 0.12925), abs=0.002)
    placed = place_points(points, driving(speed_m_s), 1.5)
    assert placed.xyz_m - UTM == pytest.approx(np.array([[0, 70, 0]] * 2), abs=0.002)


def test_points_in_a_gap_or_past_the_ends_are_left_out():
    placed = place_points(wall(1, [-1, 0.5, 3, 6.5, 9]), driving(1, [0, 1, 6, 7]), 1.5)
    assert placed.time_s - 1.79e9 == pytest.approx([0.5, 6.5])


def test_rotations_are_interpolated_as_scipy_does():
    turns, times = Rotation.random(9, random_state=1), np.linspace(0, 8, 100)
    ours = Trajectory(np.arange(9.0), np.zeros((9, 3)), turns.as_quat()).rotation(times)
    assert (ours * Slerp(np.arange(9), turns)(times).inv()).magnitude().max() < 1e-9


def test_the_mount_and_the_delay():
    settings = PoseSettings(mount_xyz_m=(2, 0, 1), mount_rpy_deg=(0, 90, 0), delay_s=0.05)
    points = replace(wall(0, [1.0]), coupling_s=np.zeros(1))
    placed = place_points(points, radar_trajectory(driving(10), settings), 1.5)
    assert placed.xyz_m[0] - UTM == pytest.approx([0, 12.5, -69], abs=0.002)
