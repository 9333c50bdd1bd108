"""The spline, on nodes that are filled in by hand."""

import numpy as np
import pytest

from mmw_radar_perception.terrain.cells import CELL_DTYPE, LOG_POWER_PER_DB
from mmw_radar_perception.terrain.fitting.spline import fit_spline

BEAM_SIGMA_RAD = 0.01
NORTH, EAST = np.indices((21, 21)) - 10.0
NOISE_M = np.random.default_rng(0).normal(0, 0.05, EAST.shape)


def fit(z_m, **fields):
    """Fit nodes 1 m apart, each with one echo from straight above that is good to 0.05 m."""
    nodes = np.zeros(EAST.shape, CELL_DTYPE)
    for name, value in {"z_m": z_m, "count": 1, "weight": 400, "range_m": 50, **fields}.items():
        nodes[name] = value
    return fit_spline(nodes, 1.0, BEAM_SIGMA_RAD)


def test_a_floor_is_smoothed_while_a_crest_stays_sharp():
    true_m = -0.7 * np.maximum(EAST, 0)
    error_m = fit(true_m + NOISE_M).height_m - true_m
    assert error_m[EAST < -3].std() < 0.025
    assert np.abs(error_m[EAST == 0]).mean() < 0.07


def test_one_wild_echo_does_not_lift_the_surface():
    z_m = NOISE_M.copy()
    z_m[10, 10] = 1.0
    assert abs(fit(z_m).height_m[10, 10]) < 0.05


def test_the_pull_towards_the_brighter_side_is_undone():
    """From above, an echo that comes from uphill of the beam's axis is too high."""
    slope, gradient_per_m, beam_sigma_m = 0.5, 0.3, 1.0
    bias_m = slope * gradient_per_m * beam_sigma_m**2
    power_db = gradient_per_m * EAST / LOG_POWER_PER_DB
    found = fit(slope * EAST + bias_m, power_db=power_db, range_m=beam_sigma_m / BEAM_SIGMA_RAD)
    assert found.height_m == pytest.approx(slope * EAST, abs=0.1 * bias_m)
