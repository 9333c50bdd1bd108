"""Each source of poses, on a real node."""

import numpy as np
import pytest

from support import pose_messages as make
from support.pose_streams import START_S, boom_tip, with_step
from support.processes import connected_publisher, wait

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from sensor_msgs.msg import Imu, JointState, NavSatFix

from mmw_radar_core.config import Config
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.geometry import vector
from mmw_radar_core.ros.messages import header
from mmw_radar_perception.ros.pose_sources import JointPoses, radar_source
from mmw_radar_perception.shovel.settings import Shovel


def test_joint_states_become_the_buckets_poses(ros):
    source = JointPoses(
        ros.node, PoseSettings(topic="joints"), Shovel(saddle_m=(0, 0), sheave_m=(4, 3))
    )
    joints = connected_publisher(ros, JointState, "joints")
    for stamp_s, hoist_m in ((1, 3.0), (2, 99.0), (3, 3.0)):  # the second is out of reach
        joints.publish(
            JointState(header=header(stamp_s, ""), name=["hoist", "crowd"], position=[hoist_m, 4.0])
        )
    wait(ros, lambda: source.latest_s("") == 3)
    assert source.between("", 1, 3).position_m == pytest.approx(np.array([[4, 0, 0]] * 2))


def source_of(ros, **pose):
    values = {f"pose.{name}": value for name, value in pose.items()}
    config = Config(values={**values, "terrain.crs": make.ZONE_55_SOUTH})
    return radar_source(ros.node, config.get(PoseSettings), config)


def send(ros, publisher, messages):
    """Publish a few at a time, so that no queue overflows."""
    for index, message in enumerate(messages):
        publisher.publish(make.serialised(message))
        if index % 10 == 0:
            ros.wait(lambda: False, 0.02)


def test_a_step_is_taken_out_and_poor_poses_are_counted_and_explained(ros):
    source = source_of(ros, source="pose_covariance", delay_s=0.1)
    publisher = connected_publisher(ros, PoseWithCovarianceStamped, "odom")
    true = boom_tip(np.arange(0, 5, 0.05))
    send(ros, publisher, map(make.pose_with_covariance, with_step(true, 3.01, 9)))
    wait(ros, lambda: source.latest_s("") > START_S + 4.8)
    height_m = source.between("", START_S, START_S + 4).position(true[:, 0] - 0.1)[:, 2]
    assert height_m == pytest.approx(true[:, 3], abs=0.02)
    assert source.steps == 1 and "stepped by 0.60 m" in source.warning()

    later = boom_tip(np.array([6, 6.05]))
    send(ros, publisher, map(make.pose_with_covariance, later, ([0.01] * 6, [0.5] * 6)))
    wait(ros, lambda: source.rejected == 1)
    assert "pose.max_sigma_m" in source.warning()
    assert source.warning() == ""


def test_fixes_and_an_imu_become_poses_on_the_grid(ros):
    source = source_of(ros, source="navsat", topic="fix", mount_xyz_m=(10, 0, 0))
    fixes = connected_publisher(ros, NavSatFix, "fix")
    imus = connected_publisher(ros, Imu, "imu/data")
    send(
        ros,
        fixes,
        [make.fix(t, *make.ON_MERIDIAN, t, status=-1 if t == 2 else 2) for t in (1, 2, 3)],
    )
    send(ros, imus, [make.imu(t, np.pi) for t in np.arange(0.9, 3.3, 0.25)])
    wait(ros, lambda: source.latest_s("") == 3)
    poses = source.between("", 1, 3)
    assert poses.position_m[:, 0] == pytest.approx([499_990] * 2, abs=1e-3)
    assert not poses.covers(np.array([2.0]), 1.5).any()
    assert (source.frame, source.rejected) == ("map", 1)
    assert "pose.min_fix_status" in source.warning()


def test_an_encoder_swings_the_radar_round_its_tub(ros):
    source = source_of(
        ros, source="swing", topic="joints", tub_xyz_m=(5, 6, 7), mount_xyz_m=(80, 0, 0)
    )
    states = [make.joints(1, swing=np.pi - 0.005), make.joints(1.1, swing=0.005 - np.pi)]
    send(ros, connected_publisher(ros, JointState, "joints"), states)
    wait(ros, lambda: source.latest_s("") > 1.05)
    position_m = source.between("", 1, 1.1).position(np.array([1.05]))
    assert position_m[0] == pytest.approx([-75, 6, 7], abs=0.002)


@pytest.mark.parametrize(("mount_frame", "above_m"), [("", 2), ("boom", 0.5), ("radar", 2.5)])
def test_tf2_gives_poses_without_their_step_and_with_the_mount_once(ros, mount_frame, above_m):
    tf2_ros = pytest.importorskip("tf2_ros")
    source = source_of(ros, source="tf", mount_frame=mount_frame, mount_xyz_m=(0, 0, 0.5))
    mount = TransformStamped(header=header(0, "boom"), child_frame_id="radar")
    mount.transform.translation.z = 2.0
    static, moving = (
        tf2_ros.StaticTransformBroadcaster(ros.node),
        tf2_ros.TransformBroadcaster(ros.node),
    )
    static.sendTransform(mount)
    wait(ros, moving.pub_tf.get_subscription_count)
    true = boom_tip(np.arange(0, 6, 0.1))
    for row in with_step(true, 4.01, 9):
        tip = TransformStamped(header=header(row[0], "map"), child_frame_id="boom")
        tip.transform.translation = vector(row[1:4])
        moving.sendTransform(tip)
        ros.wait(lambda: source.latest_s("radar") > row[0] - 0.05, 0.02)  # noqa: B023
    wait(ros, lambda: source.latest_s("radar") > START_S + 5.5)
    poses = source.between("radar", START_S + 1, START_S + 5)
    assert poses.position(true[10:50, 0])[:, 2] == pytest.approx(true[10:50, 3] + above_m, abs=0.03)
    assert source.steps == 1
