"""The shares of cells that an outline covers, against shapely's own clipping."""

import numpy as np
import pytest
import shapely

from mmw_radar_perception.formats.drawings.outlines import Outline

WEST, NORTH = 612_000.25, 7_345_100.0
RING = shapely.Point(WEST + 9, NORTH - 8).buffer(11.3) - shapely.Point(WEST + 7, NORTH - 9).buffer(
    3
)
BLOCK = shapely.box(WEST + 22, NORTH - 12, WEST + 40, NORTH - 3)  # on the cells' own edges


@pytest.mark.parametrize("shape", [RING, BLOCK, RING | BLOCK.reverse(), shapely.box(0, 0, 9, 9)])
@pytest.mark.parametrize("rows", [slice(None), slice(14, 19), slice(20, 21), slice(None, None, -1)])
def test_every_share_is_exact(shape, rows):
    x, y = np.meshgrid(WEST + 0.25 + np.arange(60) / 2, NORTH - 0.25 - np.arange(50)[rows] / 2)
    cells = shapely.box(x - 0.25, y - 0.25, x + 0.25, y + 0.25)
    expected = shapely.area(shapely.intersection(cells, shape)) / 0.25
    found = Outline(shape).cell_fractions(x, y, 0.5)
    assert np.abs(found - expected).max() < 1e-7
    assert (found[expected == 0] == 0).all() and (found[expected == 1] == 1).all()
