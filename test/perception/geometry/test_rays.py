import numpy as np
import pytest

from mmw_radar_perception.geometry.mesh import bar
from mmw_radar_perception.geometry.rays import RayCaster


def test_the_top_and_the_underside_of_a_bar_at_map_coordinates():
    start = np.array([612_345.678, 7_345_678.912, 180.0])
    caster = RayCaster(bar(start, start + np.array([2, 0, 0]), 0.2, 1))
    x, y = start[0] + np.ones(2), start[1] + np.array([0.09, 0.11])
    top_m = caster.height_m(x, y)
    assert top_m == pytest.approx([180.5, np.nan], nan_ok=True)
    assert caster.height_m(x[:1], y[:1], below_m=top_m[:1]) == pytest.approx([179.5])
