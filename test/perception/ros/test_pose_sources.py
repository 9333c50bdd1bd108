"""A bucket's poses from its shovel's joint states."""

import numpy as np
import pytest

from support.processes import connected_publisher, wait

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState

from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.messages import header
from mmw_radar_perception.ros.pose_sources import JointPoses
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
