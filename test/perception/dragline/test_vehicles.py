"""Vehicles and a pond, from the second generator's raw sweeps to the map and the report."""

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_perception.dragline.bucket_tracker import Sighting
from mmw_radar_perception.dragline.vehicles import VehicleList
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.terrain.standing_objects import StandingObject
from support import busy_pit, survey
from support.busy_pit import Pond, Vehicle

PARKED = (
    Vehicle((66, -22), heading_rad=0.7),
    Vehicle((95, -24), (10, 6, 4.5), heading_rad=2.0, over_ground_db=0),
    Vehicle((96, -6), (5, 2, 1.8), busy_pit.PICKUP, over_ground_db=22),
)
DRIVING = Vehicle((62, 0), heading_rad=1.2, speed_m_s=2, at_s=3)
POND, HEAP = Pond((80, -8), 7, -6.5), (82, -36)


def floor(x, y):
    heap_m = np.maximum(3 - 0.8 * np.hypot(x - HEAP[0], y - HEAP[1]), 0)
    return heap_m - 6 - np.clip(0.3 * (7 - np.hypot(x - 80, y + 8)), 0, 2)


@pytest.fixture(scope="module")
def mapped():
    """The map of half a swing, its cells' places, and the last report."""
    pit = busy_pit.Pit(floor, (*PARKED, DRIVING), (POND,))
    site, poses = Worksite(Config()), Trajectory.from_rows(survey.pose_rows())
    for points in busy_pit.scan(pit, 7, end_s=5, pattern=busy_pit.spiral):
        site.survey.add(points, poses)
    site.survey.flush()
    surface, now_s = site.survey.map.surface(), survey.START_S + 5
    report = site.report(site.report_bucket(surface, now_s), now_s)
    site.close()
    x, y = surface.centres()
    return surface.height_m - survey.ORIGIN[2], x - survey.ORIGIN[0], y - survey.ORIGIN[1], report


def test_vehicles_are_no_fill_and_a_heap_is(mapped):
    z_m, x, y, _ = mapped
    for vehicle in (*PARKED, DRIVING):
        near = np.hypot(x - vehicle.place[0], y - vehicle.place[1]) < 10
        assert np.isfinite(z_m[near]).mean() > 0.4
        assert abs(np.nansum((z_m - floor(x, y))[near])) < 8
    on_heap = np.hypot(x - HEAP[0], y - HEAP[1]) < 5
    assert np.sum(z_m[on_heap] + 6) == pytest.approx(np.pi / 3 * 3**3 / 0.8**2, rel=0.15)


def test_a_pond_gives_no_ground_under_its_water(mapped):
    z_m, x, y, _ = mapped
    assert np.nanmin(z_m[POND.covers(floor, x, y)]) > POND.level_m - 0.25


@pytest.mark.parametrize("vehicle", PARKED)
def test_a_parked_vehicle_is_reported(mapped, vehicle):
    place_m = survey.ORIGIN[:2] + vehicle.place
    (found,) = [o for o in mapped[3].objects if np.hypot(*(o.position_m[:2] - place_m)) < 2]
    assert (found.length_m, found.width_m) == pytest.approx(vehicle.size_m[:2], abs=2.5)
    assert found.height_m == pytest.approx(vehicle.size_m[2], abs=0.7)
    assert abs(np.sin(found.heading_rad - vehicle.heading_rad)) < 0.35
    assert 0 < found.age_s < 5


def seen(east_m, time_s):
    return StandingObject((east_m, 0, 2), (8, 4, 4), 0, time_s)


def test_motion_is_told_from_one_pass_to_another():
    vehicles = VehicleList()

    def moving(*found):
        return [report.moving for report in vehicles.report(found, [], found[0].seen_s)]

    assert moving(seen(0, 1), seen(100, 1)) == [None, None]
    assert moving(seen(0.3, 4), seen(109, 4)) == [None, True]
    assert moving(seen(0.2, 7), seen(118, 7)) == [False, True]
    assert moving(seen(0.2, 40), seen(118, 40)) == [False, False]


def test_the_bucket_is_no_vehicle_but_what_later_stands_in_its_place_is():
    bucket = Sighting(10, np.array([1, 0, 2]), 0, 0.3, np.zeros(3))
    reports = VehicleList().report([seen(0, 11), seen(20, 11), seen(0, 50)], [bucket], None)
    assert [(r.position_m[0], r.time_s, r.age_s) for r in reports] == [
        (20, 11, None),
        (0, 50, None),
    ]
