"""The parts of the adjustment, against finite differences and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mmw_radar_perception.alignment.mounting import Mounting
from mmw_radar_perception.alignment.patches import Patches
from mmw_radar_perception.alignment.robust import scale_by_group, scale_of_nearest_mode
from mmw_radar_perception.alignment.sway import Sway, sway_derivatives

RANDOM = np.random.default_rng(0)
TIME_S = np.linspace(0, 2, 41)
LEVER_M = RANDOM.uniform([-30, -30, -45], [30, 30, -35], (len(TIME_S), 3))
NORMAL = np.column_stack([RANDOM.normal(0, 0.4, (len(TIME_S), 2)), np.ones(len(TIME_S))])
TURN_RATE_RAD_S, REACH_M = 0.1, 80


def placed_m(errors):
    """Place the levers exactly, from a boom tip that swings steadily, with these eight errors."""
    boom = Rotation.from_euler("z", TURN_RATE_RAD_S * (TIME_S + errors[6])[:, None])
    in_radar_m = Rotation.from_euler("z", -TURN_RATE_RAD_S * TIME_S[:, None]).apply(LEVER_M)
    in_radar_m *= 1 + errors[7] / np.linalg.norm(in_radar_m, axis=1, keepdims=True)
    on_boom_m = Rotation.from_euler("xyz", errors[3:6]).apply(in_radar_m) + errors[:3]
    return boom.apply(on_boom_m + np.array([REACH_M, 0, 0]))


@pytest.mark.parametrize("index", range(8))
def test_each_error_of_the_installation_moves_points_as_exact_geometry_does(index):
    errors, nominal_m = 1e-4 * np.eye(8)[index], placed_m(np.zeros(8))
    sensor = np.ones(len(TIME_S), int)
    mounting = Mounting.from_track(sensor, TIME_S, nominal_m - LEVER_M, TURN_RATE_RAD_S * TIME_S)
    of_both_sensors = np.append(np.ones(8), errors)
    moved_m = placed_m(errors) - nominal_m
    tolerance_m = 0.02 * np.abs(moved_m).max()
    assert mounting.moves_m(LEVER_M, of_both_sensors) == pytest.approx(moved_m, abs=tolerance_m)
    rise_m = mounting.derivatives(LEVER_M, NORMAL, 16) @ of_both_sensors
    assert rise_m == pytest.approx((moved_m * NORMAL).sum(axis=1), abs=tolerance_m)


def test_a_sway_raises_and_tilts_about_the_sensor():
    sway, values_m = Sway.over(TIME_S), np.array([0.2, 0.03, -0.06])
    sway = replace(sway, values_m=sway.values_m + values_m)
    tilt = Rotation.from_rotvec([0.001, -0.002, 0])  # 0.03 m and -0.06 m at 30 m
    moved_m = tilt.apply(LEVER_M) - LEVER_M + [0, 0, 0.2]
    assert sway.moves_m(TIME_S, LEVER_M) == pytest.approx(moved_m, abs=2e-4)
    rise_m = sway_derivatives(LEVER_M, NORMAL) @ values_m
    assert rise_m == pytest.approx((moved_m * NORMAL).sum(axis=1), abs=3e-4)


def test_patches_find_the_slope_of_a_plane_in_map_coordinates():
    xy_m = RANDOM.uniform(-10, 10, (2000, 2))
    patches = Patches.of(np.column_stack([xy_m + np.array([-6e5, 7e6]), xy_m @ [0.5, -0.2]]))
    assert len(patches) == 100
    assert patches.normal == pytest.approx(np.tile([-0.5, 0.2, 1], (100, 1)), abs=0.04)


def test_the_scale_is_that_of_the_residuals_round_zero_even_if_they_are_a_minority():
    residuals = np.append(RANDOM.normal(0, 2, 4000), RANDOM.normal(30, 2, 6000))
    assert scale_of_nearest_mode(residuals) == pytest.approx(2, rel=0.06)


def test_each_group_has_its_own_scale():
    group = RANDOM.choice([0, 2], 8000)
    scales = scale_by_group(RANDOM.normal(0, 1 + group), group, 4)
    assert scales == pytest.approx([1, 0, 3, 0], rel=0.06)
