"""`align_installation`, against the errors that the second generator was given."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_perception.alignment.commissioning import VALUE_NAMES, align_installation
from mmw_radar_perception.formats.points.point_fields import to_radar_points
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.geometry.surface import Surface
from support.pit import PERFECT, Pit, misaligned
from support.pit_ground import CELL_M, SOUTH_M, WEST_M, Ground, X, Y
from support.survey import ORIGIN

PIT = Pit(21, "rosette")
SWING = replace(PIT.first, duration_s=16.0, headings_deg=(-30, 30))
GROUND_M = SWING.ground.z
FAR_OFF = misaligned(21)
FLAT_M = np.full(X.shape, -15.0)
# It rises from 0 to 1 inside an ellipse that takes up over half of the view.
WIDE_DIG = np.clip(8 * (1 - np.hypot((X - 75) / 42, Y / 52)), 0, 1)


@cache
def cloud_of(survey, errors):
    return to_radar_points(survey.points(errors, every=3))


def drone_survey(heights_m, east_m=0.0):
    noisy_m = ORIGIN[2] + heights_m + np.random.default_rng(0).normal(0, 0.05, X.shape)
    west_m = ORIGIN[0] + WEST_M - CELL_M / 2 + east_m
    return Surface(noisy_m[::-1], west_m, ORIGIN[1] + SOUTH_M + (len(X) - 0.5) * CELL_M, CELL_M)


def align(errors=FAR_OFF, reference=None, survey=SWING, pit=PIT):
    poses = Trajectory.from_rows(survey.pose_rows(errors))
    clouds = [cloud_of(survey, errors.of_echoes())]
    return align_installation(clouds, poses, Config(values=pit.settings), reference)


def misses(alignment, errors):
    """Return the errors [8] of the new values, and their sigmas, which are NaN where not shown."""
    true = *errors.mount_xyz_m, *errors.mount_rpy_deg, errors.delay_s, -errors.range_m
    report = alignment.report
    found = *report.mount_xyz_m, *report.mount_rpy_deg, report.delay_s, report.range_offset_m
    sigmas = [*report.mount_xyz_sigma_m, *report.mount_rpy_sigma_deg]
    sigmas += [report.delay_sigma_s, report.range_offset_sigma_m]
    return np.subtract(found, alignment.old.values) - true, np.array(sigmas, float)


def assert_honest(alignment, errors, not_shown=()):
    error, sigma = misses(alignment, errors)
    is_held = np.isin(VALUE_NAMES, not_shown)
    assert alignment.report.not_shown == not_shown
    assert np.isnan(sigma).tolist() == is_held.tolist()
    assert (np.subtract(alignment.new.values, alignment.old.values)[is_held] == 0).all()
    assert (np.abs(error) < 3 * sigma)[~is_held].all(), (error, sigma)


def assert_all_found(alignment, errors):
    assert_honest(alignment, errors)
    error, sigma = misses(alignment, errors)
    limits = [0.08] * 3 + [0.08] * 3 + [0.005, 0.08]
    assert (np.maximum(np.abs(error), sigma) < limits).all(), (error, sigma)


def test_a_reference_shows_all_eight_from_twice_the_errors_on_a_pitched_frame():
    pit, errors = Pit(22, "raster"), misaligned(22, scale=2)
    survey = replace(pit.first, duration_s=16.0, headings_deg=(-30, 30))
    alignment = align(errors, drone_survey(survey.ground.z), survey, pit)
    assert_all_found(alignment, errors)
    report = alignment.report
    assert report.misfit_before_m > 1 and report.misfit_after_m < 0.15
    assert report.unchanged_fraction > 0.9


def test_a_flexing_boom_does_not_bias_the_values():
    errors = replace(FAR_OFF, flex_m=0.2, flex_deg=0.4)
    alignment = align(errors, drone_survey(GROUND_M))
    assert_all_found(alignment, errors)
    assert alignment.report.misfit_without_sway_m < 0.12 < 0.16 < alignment.report.misfit_after_m


@pytest.mark.parametrize("depth_m", [0.3, 4.0])
@pytest.mark.filterwarnings("ignore:much of the ground fits the reference at each of two heights")
def test_an_even_cut_over_most_of_the_view_does_not_pull_the_fit(depth_m):
    alignment = align(reference=drone_survey(GROUND_M + depth_m * WIDE_DIG))
    assert_all_found(alignment, FAR_OFF)
    assert 0.25 < alignment.report.unchanged_fraction < 0.6


def test_two_levels_that_a_mount_could_explain_are_warned_of():
    with pytest.warns(InputWarning, match=r"two heights, (0\.9|1\.0)\d m apart"):
        assert_all_found(align(reference=drone_survey(GROUND_M + WIDE_DIG)), FAR_OFF)


def test_a_swing_alone_keeps_y_and_z_and_widens_the_yaw_for_that():
    alignment = align()
    assert_honest(alignment, FAR_OFF, not_shown=("y", "z"))
    # The y that is kept may be 0.5 m off, which is this angle about the swing's axis.
    assert alignment.report.mount_rpy_sigma_deg[2] == pytest.approx(np.degrees(0.5 / 80), rel=0.15)
    assert alignment.report.misfit_after_m < 0.12 < 0.2 < alignment.report.misfit_before_m


def test_flat_ground_shows_nothing_sideways():
    alignment = align(reference=drone_survey(FLAT_M), survey=replace(SWING, ground=Ground(FLAT_M)))
    assert_honest(alignment, FAR_OFF, not_shown=("x", "y", "yaw", "delay"))


def test_a_machine_that_stands_still_needs_a_reference_and_shows_no_delay():
    still = replace(SWING, headings_deg=(0, 0), duration_s=8.0)
    assert_honest(align(reference=drone_survey(GROUND_M), survey=still), FAR_OFF, ("delay",))
    with pytest.raises(InputError, match="show no value"):
        align(survey=still)


def test_a_perfect_installation_is_kept():
    alignment = align(PERFECT)
    assert not alignment.report.changed
    assert alignment.new == alignment.old


@pytest.mark.parametrize(
    ("heights_m", "east_m", "cause"),
    [
        (GROUND_M + 3, 0, r"lies [23]\.\d m higher; put it and the poses on one height datum"),
        (GROUND_M - 30, 0, r"lies (29|30)\.\d m lower"),
        (GROUND_M, 1.8, "horizontal datum"),
        (GROUND_M / 0.3048, 0, "heights in metres"),
        (Pit(23).first.ground.z, 0, "survey of this place"),
        (GROUND_M, 5000, "no heights where the radar looked"),
    ],
    ids=["3 m up", "30 m down", "sideways", "feet", "another pit", "elsewhere"],
)
@pytest.mark.filterwarnings("ignore:much of the ground fits the reference at each of two heights")
def test_a_wrong_reference_is_refused_with_its_cause(heights_m, east_m, cause):
    with pytest.raises(InputError, match=cause):
        align(reference=drone_survey(heights_m, east_m))


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"mount_rpy_deg": (0, 0, 90)}, "no mount makes the passes agree"),
        ({"mount_rpy_deg": (180, 0, 0)}, "too little ground"),
        ({"delay_s": 3600}, "same clock"),
    ],
    ids=["turned", "upside down", "another clock"],
)
def test_a_wrong_setup_is_refused_with_its_cause(wrong, cause):
    with pytest.raises(InputError, match=cause):
        align(replace(FAR_OFF, **wrong))
