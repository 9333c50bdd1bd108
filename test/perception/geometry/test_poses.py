"""Trajectories, placing points by them, and reading them from files."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver import InputError, Processor, Sweeps
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_perception.geometry.poses import Trajectory, place, radar_of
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
    placed = place(points, driving(speed_m_s), 1.5)
    assert placed.xyz_m - UTM == pytest.approx(np.array([[0, 70, 0]] * 2), abs=0.002)


def test_points_in_a_gap_or_past_the_ends_are_left_out():
    placed = place(wall(1, [-1, 0.5, 3, 6.5, 9]), driving(1, [0, 1, 6, 7]), 1.5)
    assert placed.time_s - 1.79e9 == pytest.approx([0.5, 6.5])


def test_rotations_are_interpolated_as_scipy_does():
    turns, times = Rotation.random(9, random_state=1), np.linspace(0, 8, 100)
    ours = Trajectory(np.arange(9.0), np.zeros((9, 3)), turns.as_quat()).rotation(times)
    assert (ours * Slerp(np.arange(9), turns)(times).inv()).magnitude().max() < 1e-9


def test_the_mount_and_the_delay():
    settings = PoseSettings(mount_xyz_m=(2, 0, 1), mount_rpy_deg=(0, 90, 0), delay_s=0.05)
    points = replace(wall(0, [1.0]), coupling_s=np.zeros(1))
    placed = place(points, radar_of(driving(10), settings), 1.5)
    assert placed.xyz_m[0] - UTM == pytest.approx([0, 12.5, -69], abs=0.002)


@pytest.mark.parametrize(
    "text",
    [
        "# tum\n1.5 1 2 3 0 0 0 1\n\n0.5 1 2 4 0 0 0 1\n",
        "\ufefftime,x,y,z,qx,qy,qz,qw\r\n0.5,1,2,4,0,0,0,1\r\n1.5,1,2,3,0,0,0,1\r\n",
        "Boom tip\n0,5;1;2;4;0;0;0;1\n1,5;1;2;3;0;0;0;1\n1,5;1;2;3;0;0;0;1",
    ],
)
def test_pose_files_as_people_save_them(tmp_path, text):
    (tmp_path / "a.tum").write_text(text)
    poses = read_poses(tmp_path / "a.tum")
    assert (poses.time_s.tolist(), poses.position_m[:, 2].tolist()) == ([0.5, 1.5], [4, 3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1 2 3 0 0 0", "7 numbers"),
        ("0 1 2 3 0 0 0 1\n1 1 2 3 0 0", "line 2"),
        ("0 1 2 3 0 0 0 0", "quaternion"),
        ("0 1 2 nan 0 0 0 1", "NaN"),
        ("0 1 2 3 0 0 0 1\n0 1 2 4 0 0 0 1", "two poses differ"),
    ],
)
def test_a_bad_pose_file(tmp_path, text, cause):
    (tmp_path / "a.tum").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_poses(tmp_path / "a.tum")


def test_a_radar_that_stands_still_needs_no_more_poses(tmp_path):
    (tmp_path / "a.tum").write_text("0 1 2 3 0 0 0 1\n60 1 2 3 0 0 0 1\n")
    assert read_poses(tmp_path / "a.tum").covers(np.array([30, 1e9]), 1.5).all()
    (tmp_path / "a.tum").write_text("0 1 2 3 0 0 0 1\n60 1 2 3 0 0 0 1\n90 5 2 3 0 0 0 1\n")
    assert read_poses(tmp_path / "a.tum").covers(np.array([30, 75]), 1.5).tolist() == [True, False]
