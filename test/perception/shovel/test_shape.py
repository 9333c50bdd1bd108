import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mmw_radar_driver import InputError
from mmw_radar_perception.geometry.mesh import Mesh, bar, join
from mmw_radar_perception.shovel.plan import find_teeth
from mmw_radar_perception.shovel.shape import BucketShape
from support import passes


@pytest.mark.parametrize("flange", [0, 0.15])
@pytest.mark.parametrize("yaw_deg", [0, 90])
def test_the_capacity_and_teeth_of_a_trough(trough, flange, yaw_deg):
    mesh = trough(flange)
    yaw = Rotation.from_euler("z", yaw_deg, degrees=True)
    shape = BucketShape(Mesh(yaw.apply(mesh.vertices), mesh.triangles))
    assert shape.capacity_m3 == pytest.approx(passes.STRUCK_M3, rel=0.002)
    lengths_m = [tooth.length_m for tooth in find_teeth(shape.mesh, shape.plan)]
    assert lengths_m == pytest.approx([0.5] * 6, abs=0.05)


def test_a_bail_over_the_mouth_takes_nothing_from_the_capacity(trough):
    bail = bar(np.array([-2, 0, 3.2]), np.array([2, 0, 3.2]), 0.4, 0.3)
    assert BucketShape(join(trough(), bail)).capacity_m3 == pytest.approx(
        passes.STRUCK_M3, rel=0.01
    )


@pytest.mark.parametrize(("scale", "cause"), [([1000] * 3, "in metres"), ([1, 1, -1], "z up")])
def test_a_mesh_in_millimetres_or_upside_down_is_refused(trough, scale, cause):
    with pytest.raises(InputError, match=cause):
        BucketShape(Mesh(trough().vertices * scale, trough().triangles))
