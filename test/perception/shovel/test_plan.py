import pytest

from mmw_radar_perception.shovel.dipper import dipper
from mmw_radar_perception.shovel.plan import find_teeth
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.shovel.shape import BucketShape


@pytest.mark.parametrize("teeth", [0, 5, 9])
def test_every_tooth_of_the_built_in_dipper_is_found(teeth):
    shape = BucketShape(dipper(Bucket(teeth=teeth)))
    assert len(find_teeth(shape.mesh, shape.plan)) == teeth
