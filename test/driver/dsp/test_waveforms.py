"""Stepped-frequency, pulsed and log-power radars."""

import numpy as np
import pytest

from mmw_radar_driver import Processor, log_spectra, pulsed_spectra, stepped_spectra
from support.signals import C, config


def noisy(random, signal, sigma):
    return signal + sigma * random.standard_normal((*signal.shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize(("range_m", "start_m"), [(31.7, 0), (0.2, 0), (74.7, 0), (131.7, 100)])
def test_stepped_frequency(range_m, start_m):
    frequency = 94e9 + 2e6 * np.arange(128)
    iq = noisy(np.random.default_rng(6), np.exp(4j * np.pi * frequency * range_m / C), 0.01)
    echoes = Processor(config(pfa=1e-6)).process(stepped_spectra(iq, 2e6, start_m=start_m))
    assert echoes.range_m == pytest.approx([range_m], abs=0.01)


def test_a_pulsed_profile_is_ranged_and_keeps_its_false_alarm_rate():
    random, rate = np.random.default_rng(7), 500e6
    white = noisy(random, np.zeros((4000, 404)), 1)
    filtered = sum(white[:, lag : lag + 400] for lag in range(4))
    spectra = pulsed_spectra(filtered, rate, pulse_s=4 / rate)
    assert 0.4 < len(Processor(config(pfa=1e-3)).process(spectra)) / filtered.size / 1e-3 < 1.1
    pulse = 300 * np.maximum(1 - np.abs(np.arange(400) - 2 * 60.0 / C * rate) / 4, 0)
    spectra = pulsed_spectra(np.abs(filtered[:20] + pulse), rate, pulse_s=4 / rate)
    found = Processor(config(select="strongest")).process(spectra)
    assert found.range_m == pytest.approx([60.0] * 20, abs=0.05)


def test_k_strongest_on_log_power():
    power_db = np.random.default_rng(8).normal(30, 2, 1000)
    power_db[[200, 500, 800]] = 70, 50, 60
    echoes = Processor(config(cfar="k", k_strongest=2)).process(log_spectra(power_db, 0.1))
    assert echoes.range_m == pytest.approx([20, 80], abs=0.02)
