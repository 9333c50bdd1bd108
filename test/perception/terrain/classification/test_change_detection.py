"""Ground that is dug or dumped on under a boom."""

import pytest

from support.terrain_maps import ground, map_of, site_points, value_at


@pytest.mark.parametrize("moved_m", [-2, -0.6, 2])
def test_a_long_history_does_not_delay_a_change(moved_m):
    heights = map_of(*(site_points(ground(seed=time_s), time_s) for time_s in range(10)))
    heights.add(site_points(ground(lambda x, y: moved_m, seed=10), time_s=10))
    assert value_at(heights.surface(), 0, 0) == pytest.approx(moved_m, abs=0.05)


def test_unchanged_ground_keeps_its_history():
    heights = map_of(*(site_points(ground(seed=time_s), time_s) for time_s in range(3)))
    assert sum(tile["count"].sum() for tile in heights.cells.values()) == 12_000
