"""Mirror images and false hollows stay out of the map, and holes that were dug do not."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from support.terrain_maps import ground, known_m2, map_of, site_points, value_at


def shore(radius_m):
    """Level ground round a pond, which gives no echo."""
    xyz_m = ground(half_width_m=28, count=15_000)
    return xyz_m[np.hypot(xyz_m[:, 0], xyz_m[:, 1]) > radius_m]


def lowest_cell_m(heights):
    return min(tile["z_m"].min() for tile in heights.cells.values())


@pytest.mark.parametrize("image_first", [False, True])
def test_the_image_of_the_boom_in_a_wide_pond_is_no_ground(image_first):
    x, y = np.random.default_rng(0).uniform([-6, -1], [6, 1], (150, 2)).T
    image, land = site_points(np.column_stack([x, y, -25 - 0.5 * x])), site_points(shore(18), 1)
    heights = map_of(image, land) if image_first else map_of(concatenate([image, land]))
    assert lowest_cell_m(heights) > -0.3
    assert known_m2(heights.surface()) > 0.98 * known_m2(map_of(land).surface())


def test_the_image_of_a_wall_in_the_water_at_its_foot_is_no_ground():
    y, z = np.random.default_rng(0).uniform([-10, 0], [10, 12], (1500, 2)).T
    wall_m = np.column_stack([25 + 0.15 * z, y, z])
    land_m = ground(half_width_m=10)
    real = site_points(np.vstack([land_m, wall_m]), power_db=10)
    heights = map_of(concatenate([real, site_points(wall_m[::2] * [1, 1, -1], power_db=2)]))
    assert lowest_cell_m(heights) > -1.5
    assert value_at(heights.surface(), 8, 0) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("fade_db", "is_kept"), [(30, False), (15, True)])
def test_a_hollow_is_false_only_if_it_is_as_faint_as_the_sidelobes(fade_db, is_kept):
    xyz_m = ground(lambda x, y: -np.clip(0.6 * (5 - np.hypot(x, y)), 0, 1.5))
    in_hollow = np.hypot(xyz_m[:, 0], xyz_m[:, 1]) < 5
    surface = map_of(replace(site_points(xyz_m), power_db=-fade_db * in_hollow)).surface()
    assert np.nanmin(surface.height_m) == pytest.approx(-1.5 if is_kept else 0, abs=0.35)


def test_a_deep_hole_with_steep_walls_is_ground():
    xyz_m = ground(lambda x, y: -np.clip(2 * (9 - np.hypot(x, y)), 0, 9), count=8000)
    assert value_at(map_of(site_points(xyz_m)).surface(), 0, 0) == pytest.approx(-9, abs=0.1)


def test_a_faint_band_on_a_slope_is_no_hollow():
    xyz_m = ground(lambda x, y: 0.7 * x, count=8000)
    faint = replace(site_points(xyz_m), power_db=-25.0 * (abs(xyz_m[:, 0]) < 3))
    surface = map_of(faint, fill_m=0).surface()
    assert known_m2(surface) == known_m2(map_of(site_points(xyz_m), fill_m=0).surface())


def test_faint_echoes_that_are_sprinkled_over_a_pond_are_no_hollow():
    """They are 16 dB under the bank, and leave no gap as wide as 3 m."""
    east, north = np.mgrid[-5.5:6:2, -5.5:6:2].reshape(2, -1)
    from_shore_m = 6 - np.hypot(east, north)
    false_m = np.column_stack([east, north, -0.3 - 0.3 * from_shore_m])[from_shore_m > 0]
    false = site_points(np.repeat(false_m, 3, axis=0), power_db=-16)
    surface = map_of(concatenate([site_points(shore(6)), false])).surface()
    assert np.nanmin(surface.height_m) > -0.2
