"""The poses of every source, from a bag."""

import numpy as np
import pytest

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.formats.pose_files import (
    read_machine_poses,
    read_poses,
    with_correctable_mount,
)
from mmw_radar_perception.geometry.poses import radar_trajectory
from support.pose_messages import (
    ON_MERIDIAN,
    ZONE_55_SOUTH,
    fix,
    imu,
    joints,
    pose_with_covariance,
    transform,
    write_pose_bag,
)

TIME_S = np.arange(100, 110, 0.1)
BETWEEN_S = np.arange(101.03, 109, 0.37)


def configured(**pose):
    values = {f"pose.{name}": value for name, value in pose.items()}
    return Config(values={**values, "terrain.crs": ZONE_55_SOUTH})


def radar_poses(bag, config, frame=""):
    return radar_trajectory(read_machine_poses(bag, config, frame), config.get(PoseSettings))


def driving(tmp_path, sigmas_at):
    messages = [pose_with_covariance([t, t, 5, 0, 0, 0, 0, 1], sigmas_at(t)) for t in TIME_S]
    return write_pose_bag(tmp_path / "bag", {"/radar/odom": messages})


@pytest.mark.parametrize(("axis", "setting"), [(2, "max_sigma_m"), (5, "max_sigma_deg")])
def test_poor_poses_are_left_out_and_not_interpolated_across(tmp_path, axis, setting):
    bag = driving(tmp_path, lambda t: 0.005 + np.eye(6)[axis] * (t < 100.95 or 103.95 < t < 106.95))
    with pytest.warns(InputWarning, match=rf"left out.*pose\.{setting}.*40 of 100"):
        poses = read_machine_poses(bag, configured(source="pose_covariance"))
    assert poses.covers(np.array([100.5, 102, 105, 108]), 1.5).tolist() == [0, 1, 0, 1]
    assert len(read_poses(bag)) == 100


def test_a_constant_large_covariance_costs_nothing_unless_the_limit_is_strict(tmp_path):
    bag = driving(tmp_path, lambda t: [0.03, 0.03, 1e3, 1e3, 1e3, 0.01])  # planar odometry
    with pytest.warns(InputWarning, match="sigma of z is over pose.max_sigma_m.*are used"):
        assert len(read_machine_poses(bag, configured())) == 100
    with pytest.raises(InputError, match=r"left out.*pose\.max_sigma_m"):
        read_machine_poses(bag, configured(strict_sigma=True))


def test_an_unknown_covariance_passes_even_a_strict_limit(tmp_path, recwarn):
    messages = [pose_with_covariance([t, t, 5, 0, 0, 0, 0, 1]) for t in TIME_S]
    messages[3].pose.covariance[0] = -1
    bag = write_pose_bag(tmp_path / "bag", {"/odom": messages})
    assert len(read_machine_poses(bag, configured(strict_sigma=True))) == 100
    assert not recwarn


def test_fixes_and_an_imu_give_the_radars_poses_without_the_float_solution(tmp_path):
    fixes = [fix(t, *ON_MERIDIAN, sigma_m=0.4 if 103.95 < t < 106.95 else 0.02) for t in TIME_S]
    imus = [imu(t, 0.1 * t) for t in np.arange(99.9, 110.1, 0.03)]
    bag = write_pose_bag(tmp_path / "bag", {"/gnss/fix": fixes, "/imu/data": imus})
    with pytest.warns(InputWarning, match="30 of 100"):
        poses = radar_poses(bag, configured(source="navsat", topic="fix", mount_xyz_m=(10, 0, -2)))
    assert poses.position_m[:, 0] == pytest.approx(5e5 + 10 * np.cos(0.1 * poses.time_s), abs=1e-3)
    assert poses.position_m[:, 2] == pytest.approx(98)
    with pytest.raises(InputError, match="no topic 'ahrs'"):
        read_machine_poses(bag, configured(source="navsat", topic="fix", imu_topic="ahrs"))


@pytest.mark.parametrize("sign", [1, -1])
def test_an_encoder_swings_the_boom_round_a_tilted_tub_and_through_its_wrap(tmp_path, sign):
    states = [joints(t, hoist=3, swing=(sign * 0.1 * (t - 105)) % (2 * np.pi)) for t in TIME_S]
    states.insert(5, joints(100.45, drag=1))
    bag = write_pose_bag(tmp_path / "bag", {"/joint_states": states})
    source = {"source": "swing", "topic": "joint_states", "swing_clockwise": sign < 0}
    tub = {"tub_xyz_m": (6e5, 7e6, 200), "tub_rpy_deg": (2, 0, 90)}  # faces north, left side up
    poses = radar_poses(bag, configured(**source, **tub, mount_xyz_m=(80, 0, 0)))
    ahead_m, left_m = 80 * np.cos(0.1 * (BETWEEN_S - 105)), 80 * np.sin(0.1 * (BETWEEN_S - 105))
    tilt = np.radians(2)
    true_m = np.column_stack([-left_m * np.cos(tilt), ahead_m, left_m * np.sin(tilt)])
    assert poses.position(BETWEEN_S) - tub["tub_xyz_m"] == pytest.approx(true_m, abs=0.002)
    with pytest.raises(InputError, match="no joint is named 'slew'"):
        read_machine_poses(bag, configured(**source, swing_joint="slew"))


@pytest.fixture
def tf_bag(tmp_path):
    """A tub that creeps east, at 2 Hz; a house that swings, at 10 Hz; two sensors on it."""
    creep = [transform(t, "world", "tub", (0.1 * t, 0, 0)) for t in np.arange(99.77, 111, 0.5)]
    swing = [transform(t, "/tub", "house", (0, 0, 3), 0.1 * t) for t in TIME_S]
    static = [
        transform(0, "world", "map", (0, 0, 1), np.pi / 2),
        transform(0, "house", "radar", (9, 9, 9)),
        transform(0, "house", "radar", (80, 0, 30)),
        transform(0, "house", "lidar", (8, 0, 5)),
    ]
    beam = [transform(t, "radar", "radar_beam", yaw_rad=t) for t in TIME_S[::30]]
    return write_pose_bag(tmp_path / "bag", {"/tf": creep + swing + beam, "/tf_static": static})


def in_map_m(reach_m, height_m):
    east_m = 0.1 * BETWEEN_S + reach_m * np.cos(0.1 * BETWEEN_S)
    return np.column_stack([reach_m * np.sin(0.1 * BETWEEN_S), -east_m, 0 * east_m + height_m + 2])


@pytest.mark.parametrize(
    ("pose", "frame", "reach_m", "height_m"),
    [
        ({}, "", 80, 30),
        ({"source": "tf", "mount_xyz_m": (1, 2, 3), "mount_rpy_deg": (4, 5, 6)}, "", 80, 30),
        ({"source": "tf", "mount_frame": "house", "mount_xyz_m": (70, 0, 20)}, "radar", 70, 20),
        ({"source": "tf", "mount_frame": "house", "mount_xyz_m": (70, 0, 20)}, "lidar", 8, 5),
        ({"source": "tf", "mount_frame": "lidar", "mount_xyz_m": (0.5, 0, 0)}, "lidar", 8.5, 5),
    ],
)
def test_transforms_are_chained_and_the_mount_counts_once(tf_bag, pose, frame, reach_m, height_m):
    poses = radar_poses(tf_bag, configured(**pose), frame)
    assert poses.position(BETWEEN_S) == pytest.approx(in_map_m(reach_m, height_m), abs=0.002)


def test_a_mount_in_the_transforms_can_be_made_correctable(tf_bag):
    config = with_correctable_mount(tf_bag, configured(source="tf", mount_xyz_m=(1, 2, 3)))
    assert radar_poses(tf_bag, config).position(BETWEEN_S) == pytest.approx(
        in_map_m(80, 30), abs=0.002
    )
    lower = radar_poses(tf_bag, config.updated({"pose.mount_xyz_m": (0, 0, -0.2)}))
    assert lower.position(BETWEEN_S) == pytest.approx(in_map_m(80, 29.8), abs=0.002)


@pytest.mark.parametrize(
    ("source", "error"), [("tf", "house, lidar, map"), ("odometry", "nor does")]
)
def test_frames_that_no_transform_links_are_named(tf_bag, source, error):
    with pytest.raises(InputError, match=error):
        read_machine_poses(tf_bag, configured(source=source, site_frame="utm"))


def test_a_link_that_falls_silent_leaves_a_gap_that_the_others_do_not_fill(tmp_path):
    creep = [transform(t, "map", "tub", (0.1 * t, 0, 0)) for t in TIME_S if not 103 < t < 107]
    swing = [transform(t, "tub", "radar", yaw_rad=0.1 * t) for t in TIME_S]
    poses = read_machine_poses(write_pose_bag(tmp_path / "bag", {"/tf": creep + swing}), Config())
    assert poses.covers(np.array([102.0, 105, 108]), 1.5).tolist() == [True, False, True]


def test_a_pose_topic_is_preferred_to_transforms_unless_they_are_asked_for(tmp_path):
    odom = [pose_with_covariance([t, 1, 0, 0, 0, 0, 0, 1]) for t in TIME_S]
    static = [transform(0, "map", "radar", (2, 0, 0))]
    bag = write_pose_bag(tmp_path / "bag", {"/radar/odom": odom, "/tf_static": static})
    with pytest.warns(InputWarning, match="/tf_static places 'radar'"):
        assert read_machine_poses(bag, configured()).position_m.tolist() == [[1, 0, 0]]
    assert read_machine_poses(bag, configured(source="tf")).position_m.tolist() == [[2, 0, 0]]
