"""Windows across the edges of tiles, on both sides of the origin."""

import numpy as np
import pytest

from mmw_radar_perception.terrain.cells import CELL_DTYPE
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, Window, read_window, write_window


def test_a_window_is_written_to_the_tiles_that_exist_and_read_back():
    window = Window(south=-3, west=20, rows=30, columns=7)
    assert window.tile_keys() == [(-1, 0), (-1, 1), (0, 0), (0, 1), (1, 0), (1, 1)]
    tiles = {key: np.zeros((TILE_WIDTH, TILE_WIDTH), CELL_DTYPE) for key in window.tile_keys()[:-1]}
    cells = np.zeros((30, 7), CELL_DTYPE)
    cells["count"] = 1 + np.arange(cells.size).reshape(cells.shape)
    write_window(tiles, window, cells)

    assert (tiles[-1, 0]["count"][21, 20], tiles[0, 1]["count"][0, 0]) == (1, cells["count"][3, 4])
    cells["count"][27:, 4:] = 0  # these lie in the missing tile
    assert np.array_equal(read_window(tiles, window), cells)


@pytest.mark.parametrize(("row", "column"), [(0, 0), (-1, 23), (2, 21), (1, 22), (-24, 12)])
def test_the_tiles_near_a_cell_are_those_that_a_square_round_it_touches(row, column):
    window, distances = Window(south=-30, west=-5, rows=40, columns=35), (0, 2, 30)
    index = (row - window.south) * window.columns + column - window.west
    expected = [Window(row, column, 1, 1).padded(distance).tile_keys() for distance in distances]
    assert window.tiles_near(np.array([index]), *distances) == expected
