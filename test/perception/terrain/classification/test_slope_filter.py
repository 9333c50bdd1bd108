"""Ropes over the ground, multipath echoes under it, and cliffs that are neither."""

import numpy as np
import pytest

from support.terrain_maps import ground, known_m2, map_of, site_points


def patch(z_m):
    """Scatter a dense patch of echoes, 4 m square, at this height."""
    x, y = np.random.default_rng(1).uniform(2, 6, (2, 60))
    return np.column_stack([x, y, np.full(60, z_m)])


def ground_round_patch():
    """Keep 2 m clear of the patch, so that change detection compares no point with it."""
    xyz_m = ground()
    return xyz_m[(np.abs(xyz_m[:, :2] - 4) > 4).any(axis=1)]


def echoes_in_map(heights):
    return sum(tile["count"].sum() for tile in heights.cells.values())


@pytest.mark.parametrize("depth_m", [10, 25])
def test_multipath_echoes_do_not_undermine_the_ground_over_them(depth_m):
    clean = map_of(site_points(ground())).surface()
    surface = map_of(site_points(np.vstack([ground(), patch(-depth_m)]))).surface()
    assert known_m2(surface) >= 0.99 * known_m2(clean)
    assert np.nanmax(np.abs(surface.height_m)) < 0.15


def test_a_deep_patch_is_believed_where_the_ground_round_it_is_old():
    heights = map_of(site_points(ground()), site_points(patch(-10), time_s=600))
    assert heights.counts["ground"] == pytest.approx(4060, abs=10)


@pytest.mark.parametrize("z_m", [15, -15], ids=["in the air", "multipath"])
def test_a_patch_that_was_seen_first_is_cleared_once_the_ground_round_it_is_seen(z_m):
    heights = map_of(site_points(patch(z_m), time_s=1))
    assert echoes_in_map(heights) == 60
    heights.add(site_points(ground_round_patch(), time_s=2))
    assert max(np.abs(tile["z_m"]).max() for tile in heights.cells.values()) < 1


def test_the_crest_of_a_cliff_is_ground():
    cliff_m = ground(lambda x, y: np.where(x > 0, 0, -10))
    assert map_of(site_points(cliff_m)).counts["ground"] == 4000
