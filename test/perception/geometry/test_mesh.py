import numpy as np
import pytest

from mmw_radar_driver import InputError
from mmw_radar_perception.geometry.mesh import Mesh, bar, join


def enclosed_m3(mesh):
    return abs(np.linalg.det(mesh.vertices[mesh.triangles]).sum()) / 6


def test_a_north_up_grid_faces_up_and_loses_the_triangles_on_a_nan():
    row, column = np.indices((3, 3))
    xyz = np.dstack([column, -row, np.zeros((3, 3))])
    xyz[0, 0, 2] = np.nan
    mesh = Mesh.from_grid(xyz)
    assert (len(mesh.vertices), len(mesh.triangles)) == (8, 6)
    first, second, third = mesh.vertices[mesh.triangles.T]
    assert np.cross(second - first, third - first).tolist() == [[0, 0, 1]] * 6
    assert mesh.longest_edges() == pytest.approx(2**0.5)


def test_bars_are_closed_and_join():
    box = bar(np.zeros(3), np.array([3.0, 0, 4]), 2, 0.5)
    wedge = bar(np.ones(3), np.array([4.0, 1, 1]), 2, 1, taper=(1, 0))
    assert enclosed_m3(box) == pytest.approx(5)
    assert enclosed_m3(join(box, wedge)) == pytest.approx(5 + 3)


def test_points_in_line_are_refused_as_ground():
    with pytest.raises(InputError, match="span no area"):
        Mesh.from_points(np.outer(np.arange(4.0), [1, 1, 0]))
