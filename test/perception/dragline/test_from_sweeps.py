"""The whole chain through the commands: from the second generator's raw sweeps to volumes."""

from pathlib import Path

import numpy as np
import pytest
import rasterio

from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_perception.terrain.surface_files import read_surface
from mmw_radar_sim.scoring import score_map, true_volumes
from support import survey
from support.bags import write_bag

GROUND = survey.benches(21)
HOLE = (70, -14)
WORKED = survey.with_hole(survey.with_hole(GROUND, HOLE, 11, 2), (88, 16), 11, -2)


@pytest.fixture(scope="module")
def swings(tmp_path_factory):
    """A swing with the bucket in view, and the swing back after digging and dumping."""
    folder = tmp_path_factory.mktemp("swings")
    first = survey.record(GROUND, 1, 0, 10, bucket=True)
    second = survey.record(WORKED, 2, 10, 20)
    both = {k: np.concatenate([v, second[k]]) if np.ndim(v) else v for k, v in first.items()}
    for name, arrays in (("first", first), ("second", second), ("both", both)):
        np.savez(folder / f"{name}.npz", **arrays)
    np.savetxt(folder / "poses.tum", survey.pose_rows(0, 20), "%.9f")
    return folder


def mapped(cli, swings, name, *options):
    given = swings / f"{name}.npz", "--poses", swings / "poses.tum"
    cli.json("terrain", *given, "-o", f"{name}.tif", *options)
    return read_surface(Path(f"{name}.tif"))


def test_one_swing_gives_a_survey_with_no_trace_of_the_bucket(cli, swings):
    surface = mapped(cli, swings, "first", "--crs", "EPSG:32755", "--plot", "map.png")
    truth = survey.in_site(GROUND)
    score = score_map(surface, truth)
    assert score.rms_error_m < 0.06 and score.scored_m2 > 7000
    assert score.within_two_sigma > 0.9
    x, y = surface.centres()
    under_bucket = np.abs(np.hypot(x - survey.ORIGIN[0], y - survey.ORIGIN[1]) - 66) < 4
    swept = np.abs(np.arctan2(y - survey.ORIGIN[1], x - survey.ORIGIN[0])) < 0.4
    assert np.nanmax((surface.height_m - truth(x, y))[under_bucket]) < 0.3
    assert survey.highest_error_m((surface.height_m - truth(x, y))[under_bucket & swept]) < 0.3
    with rasterio.open("first.tif") as file:
        assert (file.crs.to_epsg(), file.transform.a, file.transform.e) == (32755, 1, -1)
        spot = survey.ORIGIN[:2] + np.array([90.5, 0.5])
        assert next(file.sample([spot]))[0] == pytest.approx(truth(*spot), abs=0.15)
        assert file.read(1)[0, 0] == file.nodata


def test_cut_and_fill_are_within_2_percent(cli, swings):
    mapped(cli, swings, "first")
    after = mapped(cli, swings, "second")
    found = cli.json("volume", "first.tif", "second.tif", "--plot", "change.png")
    true = true_volumes(after, survey.in_site(GROUND), survey.in_site(WORKED))
    assert (found["cut_m3"], found["fill_m3"]) == pytest.approx(true, rel=0.02)


def test_dug_and_dumped_ground_replaces_the_old_in_one_pass(cli, swings):
    surface = mapped(cli, swings, "both")
    x, y = surface.centres()
    error = surface.height_m - survey.in_site(WORKED)(x, y)
    moved = np.abs(survey.in_site(WORKED)(x, y) - survey.in_site(GROUND)(x, y)) > 1.99
    assert np.isfinite(error[moved]).mean() > 0.97
    assert np.nanmax(np.abs(error[moved])) < 0.5
    assert np.sqrt(np.nanmean(error[moved] ** 2)) < 0.1


@pytest.mark.parametrize("cloud", ["site.laz", "site.ply", "site.csv", "radar.pcd"])
def test_a_cloud_of_the_recording_gives_the_same_map(cli, swings, cloud):
    poses = ["--poses", swings / "poses.tum"]
    early, late = (poses, []) if cloud.startswith("site") else ([], poses)
    cli.json("points", swings / "first.npz", *early, "-o", cloud)
    cli.json("terrain", cloud, *late, "-o", "again.tif")
    direct = mapped(cli, swings, "first")
    difference = read_surface(Path("again.tif")).sample(*direct.centres()) - direct.height_m
    assert np.isfinite(difference).sum() > 0.99 * np.isfinite(direct.height_m).sum() > 7000
    assert np.nanpercentile(np.abs(difference), 99) < 0.01


def test_a_bag_of_the_recording_gives_the_same_map(cli, swings):
    write_bag(Path("bag"), Recording(swings / "first.npz").sweeps())
    cli.json("terrain", "bag", "--poses", swings / "poses.tum", "-o", "bag.tif")
    direct = mapped(cli, swings, "first").height_m
    assert np.isfinite(direct).sum() > 7000
    assert np.array_equal(read_surface(Path("bag.tif")).height_m, direct, equal_nan=True)


def test_the_stated_sigma_covers_the_configured_pose_noise(cli, swings):
    np.savetxt("noisy.tum", survey.disturbed(survey.pose_rows(), 3, 0.05, 0.1), "%.9f")
    settings = "pose: {position_sigma_m: 0.05, angle_sigma_deg: 0.1}"
    Path("noisy.yaml").write_text(f"/**:\n  ros__parameters:\n    {settings}")
    cli.json("terrain", swings / "first.npz", "--poses=noisy.tum", "--config=noisy.yaml", "-oa.tif")
    score = score_map(read_surface(Path("a.tif")), survey.in_site(GROUND))
    assert score.scored_m2 > 7000 and score.within_two_sigma > 0.9
    assert 0.06 < score.rms_error_m < 0.15  # worse than with true poses, so the noise was there


def test_poses_on_another_clock_are_refused(cli, swings):
    np.savetxt("early.tum", survey.pose_rows() - np.eye(8)[0] * survey.START_S)
    for command, output in (("terrain", "a.tif"), ("points", "a.las")):
        given = swings / "first.npz", "--poses=early.tum", "-o", output
        assert "same clock" in cli.refuses(command, *given)
