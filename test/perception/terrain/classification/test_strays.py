"""False alarms stay out of the map, and sparse scans of real ground do not."""

import numpy as np

from mmw_radar_core.points import beam_directions, from_table
from mmw_radar_driver import Config
from mmw_radar_perception.dragline.survey import Survey
from support.terrain_maps import add_cloud, ground, known_m2, map_of, site_points, wall_config


def test_lone_points_under_a_boom_are_strays_though_they_could_be_ground():
    lone_m = [[25, 0, 0], [0, -25, -1], [-25, 5, 1]]
    heights = map_of(site_points(np.vstack([ground(), lone_m])))
    assert (heights.counts["ground"], heights.counts["stray"]) == (4000, 3)


def test_a_scan_of_the_sky_that_holds_only_false_alarms_gives_no_ground():
    random = np.random.default_rng(0)
    rays = beam_directions(*np.radians(random.uniform(-10, 10, (2, 100))))
    columns = [*(rays.T * random.uniform(100, 1500, 100)), np.full(100, 11.0)]
    survey = Survey(wall_config())
    add_cloud(survey, from_table(np.rec.fromarrays(columns, names="x,y,z,snr"), 0.0))
    assert survey.map.counts["stray"] >= 97


def test_steps_of_three_beamwidths_under_a_boom_are_ground_and_are_filled():
    x, y = (np.indices((12, 12)).reshape(2, -1) - 5.5) * 5
    table = np.rec.fromarrays([x, y, 0.1 * x - 60, np.arange(144.0)], names="x,y,z,time")
    survey = Survey(Config())
    surface = add_cloud(survey, from_table(table, 0.0))
    assert survey.map.counts["ground"] == 144 and known_m2(surface) > 0.9 * 55**2
