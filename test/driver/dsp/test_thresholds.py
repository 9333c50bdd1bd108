"""Threshold factors, against the closed forms that hold for independent cells."""

import numpy as np
import pytest
from scipy import optimize

from mmw_radar_driver.dsp.thresholds import fit_threshold


@pytest.mark.parametrize("pfa", [1e-3, 1e-6])
def test_factors_for_independent_cells_match_the_closed_forms(pfa):
    cells, order = 50, 30
    assert fit_threshold("ca", 0.6, pfa, 1, 25, 25, (), 25).factor == pytest.approx(
        cells * (pfa ** (-1 / cells) - 1), rel=0.005
    )
    ranks = cells - np.arange(order)  # Rohling (1983)
    exact = optimize.brentq(lambda factor: np.prod(ranks / (ranks + factor)) - pfa, 1, 100)
    assert fit_threshold("os", 0.6, pfa, 1, 25, 25, (), 25).factor == pytest.approx(exact, rel=0.02)
