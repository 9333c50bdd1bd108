"""Peaks: their order, and that a strong echo's sidelobes are none."""

import numpy as np
import pytest

from mmw_radar_driver.dsp.peaks import order_strongest_first
from support.signals import (
    BIN_M,
    amplitude_for,
    detect,
    tones,
)

METHODS = ["ca", "go", "so", "os"]


@pytest.mark.parametrize("method", [*METHODS, "k"])
@pytest.mark.parametrize("snr_db", [50, 70, 110])
def test_sidelobes_give_no_targets(method, snr_db):
    random = np.random.default_rng(5)
    at = random.uniform(20, 230, 400)
    samples = tones(random, at, amplitude_for(snr_db), 400) + random.normal(size=(400, 512))
    echoes = detect(samples, cfar=method)
    true = np.abs(echoes.range_m / BIN_M - at[echoes.measurement]) < 0.1
    assert true.sum() == 400
    assert (~true).sum() <= 20  # noise alone gives 10


def test_each_row_is_ordered_strongest_first_and_ties_keep_their_order():
    random = np.random.default_rng(1)
    rows = np.sort(random.integers(0, 30, 200)).astype(np.int32)
    strength = random.integers(0, 5, 200).astype(float)
    assert order_strongest_first(rows, strength).tolist() == np.lexsort((-strength, rows)).tolist()
