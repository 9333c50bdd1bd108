"""Clouds of any sensor, and poses that come after them."""

import numpy as np
import pytest

from support.processes import connected_publisher, wait

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.messages import cloud_message, header
from mmw_radar_perception.ros.posed_clouds import PosedClouds


def test_a_lidars_cloud_waits_for_its_poses_but_not_for_ever(ros):
    settings, delivered = PoseSettings(source="pose", max_wait_s=1), []
    clouds = PosedClouds(ros.node, settings, lambda scan, poses: delivered.append((scan, poses)))
    points = connected_publisher(ros, PointCloud2, "points")
    poses = connected_publisher(ros, PoseStamped, "odom")
    table = np.array([(1, 2, 3), (np.nan,) * 3], [(axis, "f4") for axis in "xyz"])
    for stamp_s in (10, 500):
        points.publish(cloud_message(table, header(stamp_s, "lidar")))
    wait(ros, lambda: clouds.count == 2)
    assert delivered == []
    for stamp_s in (9.5, 10.5):
        message = PoseStamped(header=header(stamp_s, "map"))
        message.pose.position.x = stamp_s
        poses.publish(message)
    wait(ros, lambda: len(delivered) == 2)
    (scan, known), (late, unknown) = delivered
    assert scan.points.xyz_m.tolist() == [[1, 2, 3]]
    assert known.position(scan.points.time_s)[0, 0] == 10
    assert not unknown.covers(late.points.time_s, 1.5).any()


def test_a_second_frame_is_refused_by_a_node_that_takes_one_sensor(ros):
    delivered = []
    clouds = PosedClouds(
        ros.node, PoseSettings(source="fixed"), lambda scan, _: delivered.append(scan.frame)
    )
    points = connected_publisher(ros, PointCloud2, "points")
    for frame in "abab":
        points.publish(
            cloud_message(np.ones(1, [(axis, "f4") for axis in "xyz"]), header(1, frame))
        )
    wait(ros, lambda: clouds.health({}).values["refused_clouds"] == 2)
    assert delivered == ["a", "a"]
