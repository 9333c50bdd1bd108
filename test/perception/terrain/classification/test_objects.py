"""A bucket on the ground stays out of the map, and a heap of the same height does not."""

import numpy as np
import pytest

from support.terrain_maps import ground, map_of, site_points, value_at

HEIGHT_M = 2.5


def bucket(x, y):
    return np.where((np.abs(x) < 3) & (np.abs(y) < 2), HEIGHT_M, 0)


def heap(x, y):
    return np.clip(4 - 0.6 * np.hypot(x, y), 0, HEIGHT_M)


@pytest.mark.parametrize("seen_before", [True, False], ids=["on mapped ground", "on new ground"])
def test_a_resting_bucket_is_left_out_and_a_heap_is_mapped(seen_before):
    earlier = [site_points(ground())] if seen_before else []
    with_bucket = map_of(*earlier, site_points(ground(bucket, seed=1), time_s=5)).surface()
    with_heap = map_of(*earlier, site_points(ground(heap, seed=1), time_s=5)).surface()
    assert np.nanmax(with_bucket.height_m) < 0.3
    assert value_at(with_heap, 0, 0) == pytest.approx(HEIGHT_M, abs=0.15)


def test_the_ground_under_a_resting_bucket_is_kept():
    heights, xyz_m = map_of(site_points(ground())), ground(bucket, seed=1)
    not_ground = heights.add(site_points(xyz_m, time_s=5)).not_ground
    assert not_ground[xyz_m[:, 2] > 1].mean() > 0.95
    assert value_at(heights.surface(), 0, 0) == pytest.approx(0, abs=0.1)
