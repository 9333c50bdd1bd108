"""Ray clearing, and echoes from off the beam's axis."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.points import beam_directions
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.terrain.height_map import HeightMap
from support import walls
from support.terrain_maps import (
    ONE_DEGREE_SCAN,
    STEEP_WALL,
    add_cloud,
    map_cloud,
    scan_wall,
    site_points,
    wall_config,
)

RAYS = beam_directions(*np.radians(np.mgrid[-4:4.1:0.5, -4:4.1:0.5]).reshape(2, -1))


def face(distance_m):
    """Return where the rays meet a face of 63°, which is this far away at the radar's height."""
    return RAYS * (distance_m / (RAYS[:, :1] - RAYS[:, 2:] / 2))


def mapped_cells(*scans):
    """Add each pair of places and time to a new map, and return the cells that hold an echo."""
    heights = HeightMap(wall_config(2.0))
    for xyz_m, time_s in scans:
        heights.add(site_points(xyz_m, time_s, radar_m=np.zeros(3)))
    cells = np.concatenate([tile.ravel() for tile in heights.cells.values()])
    return cells[cells["count"] > 0]


@pytest.mark.parametrize("moved_m", [30, -30], ids=["dug", "dumped on"])
def test_rays_clear_a_face_that_has_moved_however_lately_it_was_seen(moved_m):
    cells = mapped_cells((face(300), 1), (face(300 + moved_m), 2))
    assert cells["count"][cells["seen_s"] == 1].sum() < 0.05 * len(RAYS)
    assert cells["count"][cells["seen_s"] == 2].sum() == len(RAYS)


@pytest.mark.parametrize(("later_s", "scans_kept"), [(10, 2), (100, 1)])
def test_a_scan_from_the_same_place_replaces_an_old_one_and_adds_to_a_recent_one(
    later_s, scans_kept
):
    cells = mapped_cells((face(300), 1), (face(300), later_s))
    assert cells["count"].sum() == scans_kept * len(RAYS)


def test_a_bright_cable_that_rays_pass_under_is_not_ground():
    cable_m = face(250)[RAYS[:, 2] == 0]
    cells = mapped_cells((np.vstack([face(300), cable_m]), 1))
    assert len(cable_m) > 10 and cells["count"].sum() == len(RAYS)


@pytest.mark.parametrize("upwards", [False, True])
def test_beams_over_the_crest_leave_no_ground_though_each_row_is_a_batch(upwards):
    scan = walls.SteppedScan(1.0, pause_s=60, upwards=upwards)
    points, crest_m = scan_wall(STEEP_WALL, scan), STEEP_WALL.height(1000, 0)
    assert np.count_nonzero(points.xyz_m[:, 2] > crest_m + 20) > 30
    surface = map_cloud(points, wall_config())
    assert np.nanmax(surface.height_m) < crest_m + 10
    assert walls.score(surface, STEEP_WALL, scan).coverage > 0.85


def test_false_alarms_and_a_cable_before_the_wall_stay_out_of_the_map():
    points, random = scan_wall(STEEP_WALL, ONE_DEGREE_SCAN), np.random.default_rng(0)
    cable = np.abs(points.xyz_m[:, 2] / points.range_m) < np.radians(0.5)
    alarm = ~cable & (np.arange(len(points)) % 29 == 0)
    scale = np.select([cable, alarm], [0.85, random.uniform(0.2, 0.7, len(points))], 1)
    spoilt = replace(points, xyz_m=points.xyz_m * scale[:, None], range_m=points.range_m * scale)
    survey = Survey(wall_config())
    score = walls.score(add_cloud(survey, spoilt), STEEP_WALL, ONE_DEGREE_SCAN)
    assert cable.sum() >= 10 and survey.map.counts["stray"] >= alarm.sum() > 5
    assert score.worst < 1 and score.coverage > 0.85
