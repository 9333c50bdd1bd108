"""The running correction, on the second generator's pit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.formats.points.point_fields import to_radar_points
from mmw_radar_perception.geometry.poses import Trajectory, apply_mount, place_points
from mmw_radar_sim.scoring import score_map
from support.pit import FLEXING, PERFECT, Pit, misaligned
from support.pit_ground import Ground, Y
from support.survey import ORIGIN, START_S

PIT = Pit(11, "rosette")
SWING = replace(PIT.first, duration_s=32.0)  # out and most of the way back in UNTIL_S
UNTIL_S = 24


@cache
def cloud(errors, swing=SWING):
    return to_radar_points(swing.points(errors, UNTIL_S, every=3))


def new_survey(reference=None, **terrain):
    values = {f"terrain.{name}": value for name, value in terrain.items()}
    given = {"terrain.reference_survey": reference and str(reference)}
    return Survey(Config(values=PIT.settings | values).updated(given), track_bucket=False)


def radar_poses(errors, swing=SWING, raised_m=lambda time_s: 0):
    rows = swing.pose_rows(errors)
    rows[:, 3] += raised_m(rows[:, 0] - START_S - swing.start_s)
    return apply_mount(Trajectory.from_rows(rows), Config(values=PIT.settings).get(PoseSettings))


def scan(survey, errors=PERFECT, swing=SWING, **poses):
    survey.add(cloud(errors.of_echoes(), swing), radar_poses(errors, swing, **poses))
    survey.flush()
    return survey.map.surface()


def score(surface):
    return score_map(surface, SWING.ground.height_m)


@pytest.fixture(scope="module")
def drone(tmp_path_factory):
    """A survey since which a sixth of the ground has changed."""
    path = tmp_path_factory.mktemp("survey") / "drone.tif"
    PIT.write_drone_survey(path, stale=True)
    return path


@pytest.fixture(scope="module")
def exact():
    """The map from exact poses, with no correction."""
    return scan(new_survey(correct_poses=False))


def test_exact_poses_give_the_same_map_and_sigmas_as_with_no_correction(exact):
    survey = new_survey()
    surface = scan(survey)
    assert np.array_equal(surface.height_m, exact.height_m, equal_nan=True)
    assert np.array_equal(surface.layers["sigma_m"], exact.layers["sigma_m"], equal_nan=True)
    assert survey.pose_status.mount_moved is False and not survey.pose_status.warning


def test_a_flexing_boom_is_corrected_and_better_with_a_reference(exact, drone):
    def excess_m(surface):
        return np.sqrt(max(score(surface).rms_error_m ** 2 - score(exact).rms_error_m ** 2, 0))

    survey = new_survey()
    corrected = scan(survey, FLEXING)
    assert excess_m(scan(new_survey(correct_poses=False), FLEXING)) > 0.08
    assert excess_m(corrected) < 0.05 and score(corrected).within_two_sigma > 0.85
    assert survey.pose_status.mount_moved is False
    assert excess_m(scan(new_survey(drone), FLEXING)) < 0.035


def test_a_height_that_slides_off_and_back_is_corrected_with_no_reference(exact):
    def raised_m(time_s):
        return np.interp(time_s, [13, 14.5, 21, 22.5], [0, 0.6, 0.6, 0])

    assert score(scan(new_survey(correct_poses=False), raised_m=raised_m)).rms_error_m > 0.3
    corrected = scan(new_survey(), raised_m=raised_m)
    assert score(corrected).rms_error_m < 1.1 * score(exact).rms_error_m


@pytest.mark.parametrize("offset_m", [0.15, -0.8])
def test_a_reference_corrects_a_height_that_is_always_wrong(exact, drone, offset_m):
    surface = scan(new_survey(drone), raised_m=lambda time_s: offset_m)
    assert score(surface).rms_error_m < 1.15 * score(exact).rms_error_m


def test_a_wrong_mount_widens_the_sigmas_and_is_reported_until_it_is_right_again():
    errors, survey = misaligned(11, scale=0.5), new_survey()
    wrong = score(scan(survey, errors))
    assert wrong.rms_error_m > 0.4 and wrong.within_two_sigma > 0.7
    assert survey.pose_status.mount_error_m == pytest.approx(wrong.rms_error_m, rel=0.6)
    with pytest.warns(InputWarning, match="mount seems to have moved.*align"):
        survey.finish()
    survey.reset()
    assert survey.pose_status.mount_moved

    scan(survey, PERFECT, replace(SWING, start_s=100.0))
    assert survey.pose_status.mount_moved is False


def test_a_mount_that_is_knocked_in_mid_swing_is_noticed():
    survey, later = new_survey(), replace(SWING, start_s=UNTIL_S, phase_rad=1.5 * np.pi)
    scan(survey)
    assert survey.pose_status.mount_moved is False
    scan(survey, replace(PERFECT, mount_rpy_deg=(1.0, 0.0, 0.0)), later)
    assert survey.pose_status.mount_moved


@pytest.mark.parametrize("against", ["the reference", "the map"])
def test_a_shallow_dig_over_half_of_the_ground_is_not_explained_away(against, drone):
    graded = Ground(SWING.ground.z - 0.3 * np.clip(Y / 2, 0, 1))
    later = replace(SWING, ground=graded, start_s=3600.0)
    corrected = new_survey(drone if against == "the reference" else None)
    uncorrected = new_survey(correct_poses=False)
    if against == "the map":
        scan(corrected), scan(uncorrected)
    surface, right = scan(corrected, PERFECT, later), scan(uncorrected, PERFECT, later)
    x, y = surface.centres()
    error_m = surface.height_m - right.sample(x, y)
    assert abs(np.nanmean(error_m[y > ORIGIN[1]])) < 0.02
    assert abs(np.nanmean(error_m[y < ORIGIN[1]])) < 0.02


def test_poses_that_come_back_too_high_after_a_pause_widen_the_sigmas():
    survey = new_survey()
    scan(survey)
    surface = scan(survey, PERFECT, replace(SWING, start_s=3600.0), raised_m=lambda time_s: 0.6)
    assert score(surface).rms_error_m > 0.4 and score(surface).within_two_sigma > 0.85


def test_the_map_is_the_same_however_often_it_is_asked_for():
    points, poses = cloud(FLEXING), radar_poses(FLEXING)
    points = points[points.time_s < START_S + 8]
    whole, in_parts = new_survey(), new_survey()
    whole.add(points, poses)
    whole.flush()
    for part in np.array_split(np.arange(len(points)), 13):
        in_parts.add(points[part], poses)
        in_parts.flush()
    assert whole.pose_status.correction_m > 0
    heights_m = [survey.map.surface().height_m for survey in (whole, in_parts)]
    assert np.array_equal(*heights_m, equal_nan=True)


def test_a_reference_on_another_datum_corrects_nothing_and_says_so(tmp_path, exact):
    Ground(SWING.ground.z + 30).write_survey(tmp_path / "a.tif", np.random.default_rng(0), 0.05)
    survey = new_survey(tmp_path / "a.tif")
    assert score(scan(survey)).rms_error_m < 1.05 * score(exact).rms_error_m
    assert "reference survey matches too little" in survey.pose_status.warning


def test_a_reference_that_cannot_be_used_is_refused(drone, tmp_path):
    with pytest.raises(InputError, match=r"EPSG:32755.*EPSG:32756"):
        new_survey(drone, crs="EPSG:32756")
    with pytest.raises(InputError, match=r"terrain\.correct_poses"):
        new_survey(drone, correct_poses=False)
    with pytest.raises(InputError, match=r"none\.tif"):
        new_survey(tmp_path / "none.tif")


def test_sensors_that_the_config_does_not_list_are_corrected_too(drone, exact):
    points = place_points(cloud(FLEXING), radar_poses(FLEXING), max_gap_s=1)
    survey = new_survey(drone)
    survey.add_site_points(replace(points, sensor=2 * (points.time_s > START_S + 6)))
    survey.flush()
    assert score(survey.map.surface()).rms_error_m < 1.2 * score(exact).rms_error_m
