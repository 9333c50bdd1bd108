"""The map under what passes the checks at the door: wrong places, heights, clocks and files.

test/faults/spoilt-map holds maps that release 90d9da5 saved, of level ground at 1200 m.
"""

import shutil

import numpy as np
import pytest

from mmw_radar_core.points import from_table
from mmw_radar_driver import Config, InputWarning
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.terrain.store import read_map
from mmw_radar_perception.terrain.surface_files import read_surface
from support import ROOT
from support.site_clouds import downward_scan
from support.stateful.terrain import RADAR_M, level_ground, still_poses
from support.survey import START_S
from support.terrain_maps import BOOM_TIP_M, ground, known_m2

SPOILT = ROOT / "test/faults/spoilt-map"
SCAN_M2 = 18 * 18


def scan(site, time_s, position_m=RADAR_M, depth_m=0.0, half_width_m=9):
    table = level_ground(np.random.default_rng(1), depth_m, half_width_m)
    poses = Trajectory.from_rows(still_poses(time_s, position_m))
    site.survey.add(from_table(table, time_s), poses)
    site.survey.flush()


def kept_site(folder, **settings):
    return Worksite(Config(values={"terrain.file": str(folder / "map.npz"), **settings}))


@pytest.mark.parametrize(
    ("wrong_m", "half_width_m"), [(0 * RADAR_M, 15), (RADAR_M + np.array([5e4, 5e4, 0]), 6)]
)
def test_the_real_site_wins_over_unset_poses_or_a_wrong_place(tmp_path, wrong_m, half_width_m):
    site = kept_site(tmp_path)
    for second in range(5):
        scan(site, second, wrong_m, half_width_m=half_width_m)
    scan(site, 5)
    site.set_reference()
    scan(site, 60, depth_m=1)
    volumes = site.volumes()
    assert (volumes.cut_m3, volumes.compared_fraction) == pytest.approx((SCAN_M2, 1), rel=0.02)
    with pytest.warns(InputWarning, match="too far from the rest"):
        assert site.survey.map.surface().height_m.shape == (18, 18)
    with pytest.warns(InputWarning, match="cells of the saved map are dropped"):
        assert read_surface(site.save()).height_m.shape == (18, 18)


@pytest.mark.parametrize(
    ("east_m", "settings"),
    [
        ([0, 12_000], {}),
        (range(0, 40_000, 1000), {"terrain.site_gap_m": 2000.0}),
        ([0, 50_000], {"terrain.site_gap_m": 60_000.0}),
    ],
)
def test_a_long_or_two_part_site_opens_whole(tmp_path, east_m, settings):
    site = kept_site(tmp_path, **settings)
    for second, east in enumerate(east_m):
        scan(site, second, RADAR_M + np.array([east, 0, east / 50]))
    site.save()
    again = kept_site(tmp_path, **settings)
    assert not again.saver.damage and again.survey.map.cells.keys() == site.survey.map.cells.keys()
    assert len(again.survey.map.site_tiles()) == len(site.survey.map.cells)


def test_two_pits_that_no_grid_can_span_still_have_their_volumes():
    site, second_pit_m = Worksite(Config()), RADAR_M + np.array([15_000, 15_000, 0])
    scan(site, 0)
    scan(site, 1, second_pit_m)
    site.set_reference()
    scan(site, 60, depth_m=1)
    scan(site, 61, second_pit_m, depth_m=2)
    assert site.volumes().cut_m3 == pytest.approx(3 * SCAN_M2, rel=0.02)
    with pytest.warns(InputWarning, match="too far from the rest"):
        assert site.survey.map.surface().height_m.shape == (18, 18)


@pytest.mark.parametrize("wrong_by_m", [(8, 0, -20), (8, 0, -1240), (0, 0, 300), (0, 0, -9e7)])
def test_the_map_learns_the_ground_again_after_poses_with_a_wrong_height(wrong_by_m):
    site = Worksite(Config())
    for second in range(8):
        scan(site, second, RADAR_M + wrong_by_m)
    for second in range(8, 14):
        scan(site, second)
    surface = site.survey.map.surface()
    x, _ = surface.centres()
    seen_again_m = surface.height_m[np.abs(x - RADAR_M[0]) < 9]
    assert seen_again_m == pytest.approx(np.full(SCAN_M2, 1200), abs=0.1)


def test_a_bucket_that_fills_the_beam_is_no_lockout():
    site = Worksite(Config())
    site.survey.add(downward_scan(-40, 0)[0], Trajectory.still())
    for second in range(1, 9):
        points, on_bucket = downward_scan(-40, second, np.array([0, 0, -5.5]))
        site.survey.add(points, Trajectory.still())
    site.survey.flush()
    assert on_bucket.mean() > 0.5 and np.nanmax(site.survey.map.surface().height_m) < -39.9


@pytest.mark.parametrize("step_s", [-1e9, -30, 0, 1e9])
def test_the_map_goes_on_learning_after_a_clock_step_or_with_a_clock_that_stands(step_s):
    site = Worksite(Config())
    scan(site, START_S)
    site.set_reference()
    for _ in range(3):  # with no flush, as while clouds keep coming
        table = level_ground(np.random.default_rng(2), depth_m=2)
        table["time"] = 0
        poses = Trajectory.from_rows(still_poses(START_S + step_s))
        site.survey.add(from_table(table, START_S + step_s), poses)
    volumes = site.volumes()
    assert volumes.cut_m3 == pytest.approx(2 * SCAN_M2, rel=0.02)
    assert volumes.time_s == START_S + step_s


def test_ground_that_was_seen_before_the_clock_stepped_back_has_no_age():
    site = Worksite(Config())
    scan(site, 1000)
    scan(site, 0, RADAR_M + np.array([48, 0, 0]))
    age_s = site.survey.map.surface().layers["age_s"]
    assert np.isnan(age_s[:, :18]).all() and (age_s[:, -18:] < 1).all()


@pytest.mark.parametrize(
    ("name", "dropped", "known"),
    [("nan-intensity", 1, SCAN_M2), ("unset-poses", 324, SCAN_M2), ("wild-height", 324, 647)],
)
def test_a_map_that_the_release_spoilt_opens_without_its_bad_cells(
    cli, tmp_path, name, dropped, known
):
    file = shutil.copy(SPOILT / f"{name}.npz", tmp_path / "map.npz")
    found = cli.json("terrain", file, "-o", "a.tif")
    assert f"{dropped} cells of the saved map are dropped" in cli.warned
    assert found["known_m2"] == known
    assert (found["lowest_m"], found["highest_m"]) == pytest.approx((1200, 1200), abs=0.05)

    site = kept_site(tmp_path)
    volumes = site.volumes()
    site.close()
    assert site.saver.restored.dropped_cells == dropped
    if name == "unset-poses":  # its reference lay at the origin
        assert "no reference" in volumes.problem
    else:
        assert (volumes.cut_m3, volumes.compared_fraction) == pytest.approx((0, 1), abs=0.01)
    assert not kept_site(tmp_path).saver.damage
    backup = read_map(tmp_path / "map.before-repair.npz")
    assert backup.cells.keys() == read_map(SPOILT / f"{name}.npz").cells.keys()


@pytest.mark.parametrize("value", [np.nan, np.inf, 3e38])
def test_a_bad_value_in_any_column_of_a_cloud_file_spoils_nothing(cli, tmp_path, value):
    xyz_m = ground()
    range_m = np.linalg.norm(xyz_m - BOOM_TIP_M, axis=1, keepdims=True)
    echo = np.tile([30, 30, 0.3, 1], (len(xyz_m), 1))
    table = np.hstack([xyz_m, (xyz_m - BOOM_TIP_M) / range_m, range_m, echo])
    np.fill_diagonal(table, value)
    header = "x,y,z,beam_x,beam_y,beam_z,range,intensity,snr,spread,time"
    np.savetxt("cloud.csv", table, delimiter=",", header=header, comments="")

    found = cli.json("terrain", "cloud.csv", "-o", "map.npz")
    assert found["points"]["invalid"] >= 3 and "impossible value" in cli.warned
    assert (found["lowest_m"], found["highest_m"]) == pytest.approx((0, 0), abs=0.1)
    assert known_m2(read_surface(tmp_path / "map.npz")) == pytest.approx(900, rel=0.02)
