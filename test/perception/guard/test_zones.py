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
