"""Vehicles and a resting bucket stay out of the map, and heaps of the same height do not."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_perception.dragline.survey import survey_clouds
from mmw_radar_perception.formats.points.point_fields import to_radar_points
from mmw_radar_perception.geometry.poses import Trajectory
from support.pit import DOZER, START_S, Pit
from support.terrain_maps import ground, map_of, site_points, value_at

HEIGHT_M = 2.5
REPOSE = np.tan(np.radians(40))


def box(length_m, width_m, height_m, heading_rad=0.0, east_m=0.0):
    def height(x, y):
        turned = (x - east_m + 1j * y) * np.exp(-1j * heading_rad)
        return height_m * ((abs(turned.real) < length_m / 2) & (abs(turned.imag) < width_m / 2))

    return height


bucket = box(6, 4, HEIGHT_M)


def heap(x, y):
    return np.clip(4 - 0.6 * np.hypot(x, y), 0, HEIGHT_M)


def wide_scan(height, time_s=5, count=12_000):
    return site_points(ground(height, seed=time_s, half_width_m=20, count=count), time_s)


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


@pytest.mark.parametrize("seen_before", [True, False], ids=["on mapped ground", "on new ground"])
@pytest.mark.parametrize(
    ("size_m", "cell_m"),
    [((5, 2.4, 1.8), 1), ((10, 6, 4.5), 1), ((10, 6, 4.5), 0.5), ((15, 9, 7), 1)],
)
def test_a_vehicle_on_a_slope_is_measured_and_left_out(size_m, cell_m, seen_before):
    def slope(x, y):
        return 0.25 * x

    vehicle = box(*size_m, heading_rad=0.5)
    earlier = [wide_scan(slope, time_s=1)] if seen_before else []
    heights = map_of(*earlier, wide_scan(lambda x, y: slope(x, y) + vehicle(x, y)), cell_m=cell_m)
    surface = heights.surface()
    assert np.nanmax(np.abs(surface.height_m - slope(*surface.centres()))) < 0.4
    assert np.isfinite(value_at(surface, 12, 0))
    (found,) = heights.objects()
    assert found.centre_m == pytest.approx((0, 0, size_m[2] / 2), abs=0.5)
    assert found.size_m == pytest.approx(size_m, abs=1.2)
    assert (found.heading_rad, found.seen_s) == pytest.approx((0.5, 5), abs=0.25)


@pytest.mark.parametrize(
    "earth",
    [
        pytest.param(lambda x, y: np.maximum(2.8 - REPOSE * np.hypot(x, y), 0), id="32 m³"),
        pytest.param(lambda x, y: np.maximum(9 - REPOSE * np.hypot(x, y), 0), id="spoil peak"),
        pytest.param(
            lambda x, y: np.maximum(2 - REPOSE * abs(x + 0.3 * y) / 1.05, 0), id="windrow"
        ),
        pytest.param(
            lambda x, y: np.maximum(
                1.5 - np.where(x < 0, -1.7, REPOSE) * x, np.where(x < 0, -6, 0)
            ),
            id="berm on a crest",
        ),
    ],
)
def test_earth_at_the_angle_of_repose_is_ground(earth):
    heights = map_of(wide_scan(earth))
    assert heights.objects() == []
    assert value_at(heights.surface(), 0.5, 0.5) == pytest.approx(earth(0.5, 0.5), abs=0.3)


def test_a_dozer_against_a_wall_is_left_out():
    def wall(x, y):
        return np.clip(-1.1 * x, 0, 8)

    dozer = box(4, 8, 3, east_m=2)
    surface = map_of(wide_scan(lambda x, y: wall(x, y) + dozer(x, y))).surface()
    assert np.nanmax(surface.height_m - wall(*surface.centres())) < 0.5


@pytest.mark.parametrize(("wall_m", "contrast_db", "count"), [(8, -7, 0), (0, -12, 1)])
def test_what_is_darker_than_the_ground_is_a_vehicle_only_in_the_open(wall_m, contrast_db, count):
    thing = box(4, 8, 3, east_m=2)
    scan = wide_scan(lambda x, y: np.clip(-1.1 * x, 0, wall_m) + thing(x, y))
    heights = map_of(replace(scan, power_db=1.0 * contrast_db * (thing(*scan.xyz_m.T[:2]) > 0)))
    assert len(heights.objects()) == count


def test_a_vehicle_is_listed_until_its_place_is_seen_again():
    heights = map_of(wide_scan(box(8, 4, 3.5)))
    elsewhere_m = ground(half_width_m=4, count=300) + np.array([0, 16, 0])
    heights.add(site_points(elsewhere_m, time_s=50))
    assert [found.seen_s for found in heights.objects()] == [5]
    heights.add(wide_scan(lambda x, y: 0 * x, time_s=60))
    assert heights.objects() == []
    assert value_at(heights.surface(), 0, 0) == pytest.approx(0, abs=0.1)


def test_a_provisional_batch_takes_its_vehicle_with_it():
    heights = map_of(wide_scan(lambda x, y: 0 * x, time_s=1))
    heights.add(wide_scan(box(8, 4, 3.5)), provisional=True)
    assert len(heights.objects()) == 1
    heights.roll_back()
    assert heights.objects() == []


def test_a_fit_is_renewed_when_distant_ground_shows_that_it_lies_on_an_object():
    xyz_m = ground(lambda x, y: box(15, 15, 4)(x + 4.5, y + 4.5), half_width_m=20, count=12_000)
    is_far = (xyz_m[:, :2] < -9).any(axis=1)  # beyond the margin of the tile that is checked
    heights = map_of(site_points(xyz_m[~is_far], 1))
    assert value_at(heights.surface(), 1, 1) == pytest.approx(4, abs=0.5)
    heights.add(site_points(xyz_m[is_far], 2))
    assert not value_at(heights.surface(), 1, 1) > 0.3


def test_a_bucket_at_the_toe_of_a_wall_does_not_clear_the_ground_round_it():
    def wall(x, y):
        return np.clip(-2.5 * x, 0, 15)

    heights = map_of(wide_scan(wall, time_s=1))
    # The beam crosses it once: in a strip that ends on the bucket.
    xyz_m = ground(lambda x, y: np.maximum(wall(x, y), box(4, 4, 3)(x - 1, y)), half_width_m=20)
    xyz_m = xyz_m[(abs(xyz_m[:, 1]) < 2) & (xyz_m[:, 0] > -3)]
    classes = heights.add(site_points(xyz_m, time_s=20))
    on_bucket = xyz_m[:, 2] - wall(*xyz_m.T[:2]) > 2
    assert on_bucket.any() and not classes.ground[on_bucket].any()
    assert value_at(heights.surface(), 2.5, 3.5) == pytest.approx(0, abs=0.15)


def test_a_low_dozer_that_the_beam_blurs_into_a_wall_is_left_out():
    survey = Pit(32, "rosette", walk_m=15).second
    time_s = START_S + survey.start_s + np.arange(-0.5, survey.duration_s + 0.5, 0.02)
    position_m, rotation = survey.radar_poses(time_s)
    poses = Trajectory(time_s, position_m, rotation.as_quat())
    cloud = to_radar_points(survey.points(DOZER, every=2))
    config = Config(values={"terrain.correct_poses": False})
    (found,) = survey_clouds([cloud], poses, config).map.objects()
    assert found.centre_m[:2] == pytest.approx(survey.dozer_m[:2], abs=2.5)


def test_a_heap_whose_flanks_were_hardly_seen_is_ground():
    xyz_m = ground(lambda x, y: np.maximum(4 - 0.6 * np.hypot(x, y), 0), count=6000)
    radius_m = np.hypot(xyz_m[:, 0], xyz_m[:, 1])
    heights = map_of(site_points(xyz_m[(radius_m < 3) | (radius_m > 5.5)]))
    assert heights.objects() == []
    assert value_at(heights.surface(), 1.5, 0.5) == pytest.approx(3.05, abs=0.2)
