import numpy as np
import pytest

from mmw_radar_perception.geometry.bilinear import bilinear_matrix


def test_it_interpolates_inside_and_wraps_past_the_last_node():
    nodes = np.array([[0, 1, 2], [10, 11, 12]])
    matrix = bilinear_matrix(np.array([[0.25, 1.5], [0, 2.5]]), nodes.shape)
    assert matrix @ nodes.ravel() == pytest.approx([4, 1])
