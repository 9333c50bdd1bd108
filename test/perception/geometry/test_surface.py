import numpy as np
import pytest
from scipy import ndimage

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


def test_sampling_is_normalised_convolution():
    random = np.random.default_rng(0)
    height_m = np.where(random.random((9, 12)) < 0.3, np.nan, random.random((9, 12)))
    x, y = random.uniform(-2, 14, (2, 40, 50))
    x[0], y[0] = np.round(x[0]), np.round(y[0])  # on the cells' edges
    place = np.array([9 - y, x]) - 0.5
    known = np.isfinite(height_m)
    total, weight = (
        ndimage.map_coordinates(grid, place, order=1, mode="nearest")
        for grid in (np.nan_to_num(height_m), known * 1.0)
    )
    inside = ndimage.map_coordinates(known, place, order=0, mode="grid-constant")
    expected_m = np.where(inside, total / np.maximum(weight, 1e-9), np.nan)
    assert Surface(height_m, 0, 9, 1).sample(x, y) == pytest.approx(expected_m, nan_ok=True)


def test_a_window_keeps_its_place_and_shares_its_cells():
    surface = Surface(np.zeros((5, 6)), 10, 20, 2, layers={"count": np.ones((5, 6))})
    window = surface.window(slice(1, 3), slice(4, 99))
    assert window.bounds == (18, 14, 22, 18)
    assert window.layers["count"].shape == (2, 2)
    assert np.shares_memory(window.height_m, surface.height_m)
