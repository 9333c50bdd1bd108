"""The error that wrong poses cause, on its way from the points to the map and its files."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_perception.terrain.cells import CELL_DTYPE, accumulate_points
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.occupied_cells import OccupiedCells
from mmw_radar_perception.terrain.plausibility import clear_impossible_cells, plausible_points
from mmw_radar_perception.terrain.surface_files import read_surface, write_surface
from mmw_radar_perception.terrain.tiles import Window
from support.terrain_maps import ground, map_of, site_points, value_at


def test_a_cell_and_a_node_keep_the_weighted_mean_of_the_pose_variance():
    pose_sigma_m, variance_m2 = np.array([0.1, 0.5, 2.0]), np.array([0.01, 0.04, 0.02])
    points = site_points(np.zeros((3, 3)), pose_sigma_m=pose_sigma_m)
    cells = np.zeros((1, 2), CELL_DTYPE)
    positions = np.array([[0.5, 0.5], [0.5, 0.5], [1.5, 0.5]])
    accumulate_points(cells, points, np.arange(3), positions, variance_m2)
    assert cells["pose_variance_m2"][0] == pytest.approx([(1 + 6.25) / 125, 4])

    occupied = OccupiedCells(np.array([0, 0]), np.array([0, 1]), cells[0])
    merged = occupied.merge_to_grid(Window(0, 0, 2, 2), stride=2)
    assert merged["pose_variance_m2"].item() == pytest.approx((1 + 6.25 + 200) / 175)


def test_it_widens_sigma_in_full_and_makes_no_cell_unknown():
    sure, unsure = (map_of(site_points(ground(), pose_sigma_m=m)).surface() for m in (0, 1.2))
    np.testing.assert_array_equal(unsure.height_m, sure.height_m)
    assert np.nanmax(sure.layers["pose_sigma_m"]) == 0
    np.testing.assert_allclose(unsure.layers["pose_sigma_m"], 1.2 + 0 * sure.height_m, 1e-5)
    np.testing.assert_allclose(
        unsure.layers["sigma_m"], np.hypot(sure.layers["sigma_m"], 1.2), 1e-5
    )


@pytest.mark.parametrize(("measured_m", "expected_m"), [(0.1, 0.3), (0.5, 0.5)])
def test_the_larger_of_the_measured_and_the_stated_error_counts(measured_m, expected_m):
    heights = HeightMap(Config(values={"pose.position_sigma_m": 0.3}))
    heights.add(site_points(ground(), pose_sigma_m=measured_m))
    found_m = np.nanmedian(heights.surface().layers["pose_sigma_m"])
    assert found_m == pytest.approx(expected_m, rel=0.01)


def test_a_gap_and_a_strip_with_no_evidence_get_their_neighbours_error():
    xyz_m = ground(count=9000)
    xyz_m = xyz_m[np.hypot(xyz_m[:, 0] + 8.5, xyz_m[:, 1] - 0.5) > 1.6]
    in_strip = np.floor(xyz_m[:, 0]) == 5
    surface = map_of(site_points(xyz_m, pose_sigma_m=np.where(in_strip, 0, 0.5))).surface()
    assert value_at(surface, -8.5, 0.5, "count") == 0
    assert value_at(surface, -8.5, 0.5, "pose_sigma_m") == pytest.approx(0.5)
    assert 0.4 < value_at(surface, 5.5, 0.5, "pose_sigma_m") < 0.5


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0])
def test_an_impossible_pose_error_is_kept_out(bad):
    points = site_points(ground())
    assert len(plausible_points(replace(points[:2], pose_sigma_m=np.array([bad, 0.1])))) == 1

    tiles = {(0, 0): map_of(points).cells[0, 0].copy()}
    tiles[0, 0]["pose_variance_m2"][3, 4] = bad
    counts = tiles[0, 0]["count"].copy()
    clear_impossible_cells(tiles)
    assert np.argwhere(tiles[0, 0]["count"] != counts).tolist() == [[3, 4]]


def test_files_have_it_last_and_a_geotiff_gives_it_back(tmp_path):
    surface = map_of(site_points(ground(), pose_sigma_m=0.4)).surface()
    for name in ("map.tif", "map.csv"):
        write_surface(tmp_path / name, surface)
    layers = read_surface(tmp_path / "map.tif").layers
    assert list(layers) == ["sigma_m", "count", "age_s", "pose_sigma_m"]
    np.testing.assert_array_equal(layers["pose_sigma_m"], surface.layers["pose_sigma_m"])
    assert (tmp_path / "map.csv").read_text().startswith("x,y,z,sigma_m,count,age_s,pose_sigma_m\n")
