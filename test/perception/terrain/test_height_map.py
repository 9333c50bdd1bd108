"""The map's bookkeeping: tiles, layers, provisional batches, its view and its memory."""

from itertools import pairwise

import numpy as np
import pytest

from mmw_radar_core.points import from_table
from mmw_radar_perception.dragline.survey import Survey
from support.terrain_maps import (
    BOOM_TIP_M,
    STEEP_WALL,
    add_cloud,
    ground,
    known_m2,
    map_cloud,
    map_of,
    scan_wall,
    site_points,
    value_at,
    wall_config,
)
from support.walls import SteppedScan, Wall

SITE_M = np.array([612_000.0, 7_345_000.0, 1_200.0])  # too far out for float32


def batch_at(east_m, time_s):
    """Scan a tilted square of 30 m, whose centre is this far east of the site's."""
    centre_m = SITE_M + np.array([east_m, 0, 0])
    xyz_m = centre_m + ground(lambda x, y: 0.1 * x - 0.05 * y, seed=time_s)
    return site_points(xyz_m, time_s, centre_m + BOOM_TIP_M)


def east_of_site(surface, east_m, layer=""):
    return value_at(surface, SITE_M[0] + east_m, SITE_M[1], layer)


def test_ground_out_of_view_stays_and_unseen_ground_is_unknown():
    surface = map_of(batch_at(0, 100), batch_at(200, 160)).surface()
    assert [east_of_site(surface, x) for x in (0, 200)] == pytest.approx([1200, 1200], abs=0.03)
    assert [east_of_site(surface, x, "age_s") for x in (0, 200)] == [60, 0]
    assert np.isnan(east_of_site(surface, 17)) and np.isnan(east_of_site(surface, 100))
    assert np.nansum(surface.layers["count"]) == pytest.approx(8000, rel=0.01)


def test_new_ground_is_refused_and_counted_past_the_memory_bound():
    heights = map_of(*(batch_at(30 * step, step) for step in range(12)), max_memory_mb=1)
    surface = heights.surface()
    assert sum(tile.nbytes for tile in [*heights.cells.values(), *heights.fitted.values()]) < 1e6
    assert heights.counts["tiles_refused"] > 0 and np.isfinite(east_of_site(surface, 0))


def test_a_provisional_batch_leaves_no_trace_once_it_is_rolled_back():
    heights = map_of(batch_at(0, 1))
    before, counts = heights.surface(), dict(heights.counts)
    heights.add(batch_at(20, 2), provisional=True)
    assert known_m2(heights.surface()) > 1.5 * known_m2(before)
    heights.roll_back()
    assert np.array_equal(heights.surface().height_m, before.height_m, equal_nan=True)
    assert heights.counts == counts


def test_a_filled_gap_reaches_into_a_tile_that_holds_no_echo():
    """The ground covers three of the four tiles that meet at the origin."""
    xyz_m = ground()
    xyz_m = xyz_m[(xyz_m[:, 0] < 0) | (xyz_m[:, 1] < 0)]
    surface = map_of(site_points(xyz_m), max_sigma_m=1).surface()
    assert value_at(surface, 0.5, 0.5, "count") == 0
    assert value_at(surface, 0.5, 0.5) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("cell_m", [2, 10])
def test_the_map_is_the_same_however_a_scan_is_cut_paused_or_read(cell_m):
    points = scan_wall(STEEP_WALL, SteppedScan())
    whole, pieces = Survey(wall_config(cell_m)), Survey(wall_config(cell_m))
    expected = add_cloud(whole, points)
    for start, stop in pairwise([0, 1, 40, 300, 511, 530, 700, len(points) - 1, len(points)]):
        surface = add_cloud(pieces, points[start:stop])
    assert pieces.counts == whole.counts
    assert np.array_equal(surface.height_m, expected.height_m, equal_nan=True)


@pytest.mark.parametrize(("view_m", "share"), [(0, 1), (150, 0)])
def test_the_view_reaches_a_far_wall_unless_it_is_set(view_m, share):
    survey = Survey(wall_config(view_m=view_m))
    whole = add_cloud(survey, scan_wall(Wall("grazing", 700), SteppedScan()))
    assert known_m2(survey.map.surface(np.zeros(3), survey.map.view_m)) == share * known_m2(whole)


def test_points_at_an_absurd_range_do_not_end_the_map():
    steps = np.arange(40.0)
    table = np.rec.fromarrays([1e12 + steps, steps, 0 * steps], names="x,y,z")
    assert known_m2(map_cloud(from_table(table, 0.0), wall_config())) < 2000
