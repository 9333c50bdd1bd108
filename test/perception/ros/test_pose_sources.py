"""Clouds of any sensor, and poses that come after them."""

from dataclasses import replace

import numpy as np
import pytest

from support.processes import wait

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState, PointCloud2

from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.messages import cloud, header
from mmw_radar_perception.ros.pose_sources import JointPoses
from mmw_radar_perception.ros.posed_clouds import PosedClouds
from mmw_radar_perception.shovel.settings import Shovel


def connected(ros, kind, topic):
    publisher = ros.node.create_publisher(kind, topic, 50)
    wait(ros, publisher.get_subscription_count)
    return publisher


def test_a_lidars_cloud_waits_for_its_poses_but_not_for_ever(ros):
    settings, got = PoseSettings(source="pose", max_wait_s=1), []
    clouds = PosedClouds(ros.node, settings, lambda scan, poses: got.append((scan, poses)))
    points = connected(ros, PointCloud2, "points")
    poses = connected(ros, PoseStamped, "odom")
    table = np.array([(1, 2, 3), (np.nan,) * 3], [(axis, "f4") for axis in "xyz"])
    for stamp_s in (10, 500):
        points.publish(cloud(table, header(stamp_s, "lidar")))
    wait(ros, lambda: clouds.count == 2)
    assert got == []
    for stamp_s in (9.5, 10.5):
        message = PoseStamped(header=header(stamp_s, "map"))
        message.pose.position.x = stamp_s
        poses.publish(message)
    wait(ros, lambda: len(got) == 2)
    (scan, known), (late, unknown) = got
    assert (scan.points.xyz_m.tolist(), known.position(scan.points.time_s)[0, 0]) == (
        [[1, 2, 3]],
        10,
    )
    assert not unknown.covers(late.points.time_s, 1.5).any()


def test_joint_states_become_the_buckets_poses(ros):
    source = JointPoses(
        ros.node, replace(PoseSettings(), topic="joints"), Shovel(saddle_m=(0, 0), sheave_m=(4, 3))
    )
    joints = connected(ros, JointState, "joints")
    for stamp_s, hoist_m in ((1, 3.0), (2, 99.0), (3, 3.0)):  # the second cannot be
        joints.publish(
            JointState(header=header(stamp_s, ""), name=["hoist", "crowd"], position=[hoist_m, 4.0])
        )
    wait(ros, lambda: source.latest_s("") == 3)
    assert source.between("", 1, 3).position_m == pytest.approx(np.array([[4, 0, 0]] * 2))
