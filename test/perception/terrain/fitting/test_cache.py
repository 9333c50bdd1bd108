"""A map whose fits are kept between batches must equal one that is fitted once, at the end."""

import numpy as np

from mmw_radar_perception.terrain.height_map import HeightMap
from support.terrain_maps import ground, map_of, site_points, wall_config


def assert_kept_fits_are_fresh(heights, later_batch):
    heights.surface()
    heights.add(later_batch)
    kept = heights.surface()
    heights.fitted.clear()
    assert np.array_equal(kept.height_m, heights.surface().height_m, equal_nan=True)


def test_points_just_over_a_tiles_edge_refit_that_tile():
    xyz_m = ground(seed=1)
    beside_the_edge = (xyz_m[:, 0] > 1) & (xyz_m[:, 0] < 4)  # a tile ends at x = 0
    assert_kept_fits_are_fresh(
        map_of(site_points(ground())), site_points(xyz_m[beside_the_edge], 1)
    )


def test_points_at_one_end_of_a_far_wall_refit_all_of_its_block():
    along_m, y = np.mgrid[0:30:3.0, 0:150:3.0].reshape(2, -1)
    wall_m = np.column_stack([450 + along_m, y, along_m])
    heights = HeightMap(wall_config(1.0, fill_m=10))
    heights.add(site_points(wall_m, radar_m=np.zeros(3)))
    one_end_m = wall_m[y < 10] + [0, 0, 0.5]
    assert_kept_fits_are_fresh(heights, site_points(one_end_m, 1, radar_m=np.zeros(3)))
