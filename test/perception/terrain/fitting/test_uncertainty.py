"""The sigma of a height, and its limit."""

from dataclasses import replace

import numpy as np

from support.terrain_maps import (
    ONE_DEGREE_SCAN,
    STEEP_WALL,
    known_m2,
    map_cloud,
    scan_wall,
    wall_config,
)
from support.walls import Wall


def test_sigma_grows_with_the_misfit():
    points = scan_wall(Wall("from the floor", 300), ONE_DEGREE_SCAN)
    scale = 1 + np.random.default_rng(0).normal(0, 0.01, len(points))
    rough = replace(points, xyz_m=points.xyz_m * scale[:, None], range_m=points.range_m * scale)
    smooth_m, rough_m = (
        np.nanmedian(map_cloud(each, wall_config()).layers["sigma_m"]) for each in (points, rough)
    )
    assert rough_m > 1.5 * smooth_m


def test_a_sigma_limit_that_a_user_has_set_is_kept_though_it_suits_a_boom():
    points = scan_wall(STEEP_WALL, ONE_DEGREE_SCAN)
    assert known_m2(map_cloud(points, wall_config(max_sigma_m=0.15))) == 0
