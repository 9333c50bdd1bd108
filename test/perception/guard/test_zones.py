"""A zone's shape, from its text in the settings."""

import numpy as np
import pytest

from mmw_radar_perception.guard.zones import Zone


def test_distances_from_a_concave_zone():
    zone = Zone("ell: 0 0, 4 0, 4 1, 1 1, 1 4, 0 4")
    assert zone.distance_m(np.array([[0.5, 3], [3, 3], [7, -4]])) == pytest.approx([0, 2, 5])


def test_distances_from_a_round_zone():
    distance_m = Zone("ring: 8").distance_m(np.array([[0, -7.9], [6, 8]]))
    assert distance_m == pytest.approx([0, 2], abs=0.01)


def test_the_far_edge_in_each_sector():
    zone = Zone("box: 3 -1, 6 -1, 6 1, 3 1")
    assert zone.far_edge_m(np.array([4, 0]), 8)[::2] == pytest.approx([2, 1, 1, 1])
    # From outside it lies in one sector, in which its corners are the farthest.
    assert zone.far_edge_m(np.zeros(2), 4) == pytest.approx([37**0.5, 0, 0, 0])
