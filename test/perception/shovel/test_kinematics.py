import pytest
from scipy.spatial.transform import Rotation

from mmw_radar_perception.shovel.kinematics import bucket_pose
from mmw_radar_perception.shovel.settings import Shovel


def test_crowd_and_hoist_make_a_3_4_5_triangle():
    shovel = Shovel(saddle_m=(1, 2), sheave_m=(5, 5), pin_m=(0, 0.5))
    assert bucket_pose(shovel, 4, 3) == pytest.approx((5, 0, 1.5, 0, 0, 0, 1))
    lowered = bucket_pose(shovel, 5, 50**0.5)  # the handle square to the boom
    assert Rotation.from_quat(lowered[3:]).apply([5, 0, 0]) == pytest.approx([3, 0, -4])
    assert bucket_pose(shovel, 1, 1) is None
