"""Which gaps are filled, and with what."""

import numpy as np
import pytest

from mmw_radar_perception.terrain.fitting.gaps import close_gaps
from mmw_radar_perception.terrain.height_map import HeightMap
from support.terrain_maps import (
    ONE_DEGREE_SCAN,
    STEEP_WALL,
    known_m2,
    map_cloud,
    scan_wall,
    site_points,
    value_at,
    wall_config,
)


def test_a_narrow_gap_is_closed_a_wide_one_is_not_and_nothing_is_extrapolated():
    seen = np.zeros((30, 40), bool)
    seen[5:25, 5:35] = True
    seen[:, 10:13] = seen[:, 20:26] = False
    closed = close_gaps(seen, width_cells=4)
    assert np.flatnonzero(closed[15]).tolist() == [*range(5, 20), *range(26, 35)]
    assert not closed[:5].any() and not closed[25:].any()


def test_a_hidden_bench_is_drawn_straight_from_one_face_to_the_next():
    """Two faces of 45° are seen from the floor. The bench between them is 40 m wide."""
    along_m, y = np.mgrid[0:20:1.0, -20:20:1.0].reshape(2, -1) + 0.5
    lower = np.column_stack([300 + along_m, y, along_m])
    upper = np.column_stack([360 + along_m, y, 30 + along_m])
    heights = HeightMap(wall_config(2.0))
    heights.add(site_points(np.vstack([lower, upper]), radar_m=np.zeros(3)))
    bench_m = [value_at(heights.surface(), x, 0) for x in (329, 335, 341, 347, 353)]
    assert np.diff(bench_m) == pytest.approx([np.diff(bench_m).mean()] * 4, abs=0.05)


def test_a_fill_width_that_a_user_has_set_is_kept_though_it_suits_a_boom():
    points = scan_wall(STEEP_WALL, ONE_DEGREE_SCAN)
    unfilled = map_cloud(points, wall_config(1.0, fill_m=0))
    assert np.nanmin(unfilled.layers["count"]) == 1 and known_m2(unfilled) > 100
    automatic_m2, narrow_m2, wide_m2 = (
        known_m2(map_cloud(points, wall_config(1.0, fill_m=fill_m))) for fill_m in (-1, 4, 60)
    )
    assert narrow_m2 < automatic_m2 / 5 and wide_m2 > 0.8 * automatic_m2
