"""The simulator's own dipper."""

import numpy as np
import pytest

from mmw_radar_perception.shovel.plan import find_teeth
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.shovel.shape import BucketShape
from mmw_radar_sim.scenes.bodies import Body
from mmw_radar_sim.scenes.dipper import dipper_mesh, inside_mesh


@pytest.mark.parametrize("size_m, teeth", [((4.0, 4.4, 2.8), 7), ((2.5, 3.0, 2.0), 5)])
def test_the_dipper_has_the_configured_inside_and_teeth(size_m, teeth):
    bucket = Bucket(size_m=size_m, teeth=teeth)
    just_under_the_rim = np.array([0, 0, -1e-3])
    reach_m, _ = Body(inside_mesh(bucket)).trace(
        just_under_the_rim, np.vstack([np.eye(3), -np.eye(3)])
    )
    inside_m = [reach_m[0] + reach_m[3], reach_m[1] + reach_m[4], reach_m[5]]
    assert inside_m == pytest.approx(size_m, abs=0.01)
    shape = BucketShape(dipper_mesh(bucket))
    assert 0.85 < shape.capacity_m3 / np.prod(size_m) < 0.93  # it tapers
    assert len(find_teeth(shape.mesh, shape.plan)) == teeth
