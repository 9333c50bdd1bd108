import numpy as np
import pytest

from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.surface import Surface


def test_a_sloping_mesh_is_rasterised_and_sampled_exactly():
    corners = np.array([[0.0, 0, 0], [8, 0, 8], [8, 4, 16], [0, 4, 8]])  # z = x + 2y
    surface = Surface.from_mesh(Mesh.from_points(corners), cell_m=1)
    x, y = surface.centres()
    assert surface.bounds == (0, 0, 8, 4)
    assert surface.height_m == pytest.approx(x + 2 * y)
    assert surface.sample(np.array([2.2]), np.array([1.7])) == pytest.approx([5.6])


def test_unknown_cells_are_cropped_and_do_not_spread():
    height_m = np.full((3, 4), np.nan)
    height_m[1, 1:3] = 5
    surface = Surface(height_m, west_m=10, north_m=20, cell_m=2)
    assert surface.cropped().bounds == (12, 16, 16, 18)
    assert surface.known_cells()["x"].tolist() == [13, 15]
    sampled_m = surface.sample(np.array([12.1, 11.9, 0]), np.full(3, 17.9))
    assert sampled_m == pytest.approx([5, np.nan, np.nan], nan_ok=True)
