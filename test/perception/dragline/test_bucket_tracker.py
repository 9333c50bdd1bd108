"""The tracker and its box fit, on exact echoes of a box under a radar that faces north."""

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_perception.dragline.bucket_tracker import BucketTracker
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.geometry.poses import Trajectory, place_points
from support.site_clouds import downward_scan
from support.survey import START_S

FACING_NORTH = Trajectory.from_rows(np.array([[0, 100, 200, 40, 0, 0, np.sqrt(0.5), np.sqrt(0.5)]]))


@pytest.fixture
def tracker():
    return BucketTracker(Config().get(Machine))


def cross(tracker, time_s, centre_m, size_m=(6, 4, 3), wait_s=1.0):
    points, on_box = downward_scan(-40, time_s, np.array(centre_m), size_m)
    tracker.add(place_points(points, FACING_NORTH, 1), on_box, START_S + time_s + wait_s)


def test_a_box_is_found_in_the_site_frame(tracker):
    cross(tracker, 0, [-8, 1, -25])
    (sighting,) = tracker.sightings
    assert sighting.position_m == pytest.approx([99, 192, 15], abs=0.3)
    assert sighting.heading_rad == pytest.approx(np.pi / 2)
    assert 0 < sighting.sigma_m < 0.7


def test_it_is_lost_before_the_first_sighting_and_six_seconds_after_the_last(tracker):
    assert tracker.is_lost(START_S)
    cross(tracker, 0, [-8, 1, -25])
    assert not tracker.is_lost(START_S + 5.9) and tracker.is_lost(START_S + 6.4)


def test_a_crossing_that_may_go_on_waits_for_a_flush(tracker):
    cross(tracker, 0, [-8, 1, -25], wait_s=0.3)
    assert not tracker.sightings
    tracker.flush()
    assert len(tracker.sightings) == 1


def test_a_rope_and_what_hangs_far_from_the_boom_are_not_the_bucket(tracker):
    cross(tracker, 0, [-8, 1, -25], size_m=(12, 0.8, 0.8))
    cross(tracker, 2, [-8, 13, -25])
    assert not tracker.sightings


def test_a_jump_faster_than_the_ropes_is_rejected(tracker):
    cross(tracker, 0, [-10, 1, -25])
    cross(tracker, 1, [3, 1, -25])
    assert len(tracker.sightings) == 1
    cross(tracker, 3, [3, 1, -25])
    assert len(tracker.sightings) == 2


def test_a_vehicle_that_the_boom_swings_over_is_not_the_bucket(tracker):
    aside = Trajectory.from_rows(np.array([[0, 100, 200, 40, 0, 0, 0, 1]]))  # facing east
    points, on_box = downward_scan(-40, 0, np.array([-1, -14, -30]), (4, 6, 3))
    tracker.add(place_points(points, aside, 1), on_box, START_S + 1)
    cross(tracker, 3, [-14, 1, -30])
    assert not tracker.sightings
    cross(tracker, 6, [-8, 1, -20])
    assert len(tracker.sightings) == 1
