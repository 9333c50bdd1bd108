"""The non-uniform FFT that removes a chirp's error."""

import numpy as np
import pytest

from mmw_radar_driver import Chirp, Processor, Sweeps
from support.signals import C, config

STOPE = Chirp(530e6, 1.76e-3, 2048 / 1.76e-3)


BIN_M = C / (2 * 530e6)


def test_resampling_keeps_noise_flat_and_iq_exact():
    random = np.random.default_rng(3)
    settings = config({"chirp_error": [0.005]}, select="strongest")
    power = Processor(settings).spectra(Sweeps.of(random.normal(size=(3000, 2048)), STOPE)).power
    bands = power[:, 8:1016].mean(axis=0).reshape(-1, 48).mean(axis=1)
    assert bands == pytest.approx(4 * 1.363 / 2048, rel=0.02)
    time = np.arange(2048) / 2048
    iq = np.exp(2j * np.pi * 1500.25 * (time + 0.005 * (time**2 - time)))
    echoes = Processor(settings).process(Sweeps.of(iq, STOPE))
    assert (echoes.range_m[0] / BIN_M, echoes.power_db[0]) == pytest.approx((1500.25, 0), abs=0.01)
