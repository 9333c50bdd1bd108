import numpy as np
import pytest

from mmw_radar_driver import Processor, Sweeps
from support.signals import BIN_M, CHIRP, HAMMING_LOSS_DB, amplitude_for, config, detect, tones


def test_a_strong_target_is_ranged_without_bias_wherever_it_falls():
    random = np.random.default_rng(1)
    at = np.r_[np.linspace(20, 21, 200), random.uniform(20, 236, 3000), np.linspace(235, 236, 200)]
    echoes = detect(tones(random, at, 1000, len(at)), select="strongest")
    assert np.abs(echoes.range_m / BIN_M - at).max() < 0.002
    assert np.abs(echoes.power_db - 60).max() < 0.05


def test_scatter_at_20_db_is_near_the_cramer_rao_bound():
    random = np.random.default_rng(2)
    at = random.uniform(60, 200, 5000)
    samples = tones(random, at, amplitude_for(20), 5000) + random.normal(size=(5000, 512))
    error = detect(samples, select="strongest").range_m / BIN_M - at
    bound = np.sqrt(6 / 100) / (2 * np.pi)  # Rife and Boorstyn (1974), in bins
    assert bound < np.sqrt(np.mean(error**2)) < 1.8 * bound


@pytest.mark.parametrize("size", [48, 64, 128, 160, 512])
def test_snr_is_the_tones_over_the_noises_in_a_spectrum_of_any_length(size):
    random = np.random.default_rng(9)
    samples = tones(random, size // 4, amplitude_for(30, size), 500, size)
    echoes = detect(samples + random.normal(size=samples.shape), select="strongest")
    assert np.median(echoes.snr_db) == pytest.approx(30 - HAMMING_LOSS_DB, abs=1.2)


def test_iq_sweeps_reach_twice_as_far():
    samples = 7 * np.exp(2j * np.pi * 400.3 * np.arange(512) / 512)
    echoes = detect(samples, select="strongest")
    assert (echoes.range_m[0] / BIN_M, echoes.power_db[0]) == pytest.approx(
        (400.3, 16.90), abs=0.01
    )


def test_the_centroid_beats_the_peak_on_an_echo_that_spans_many_bins():
    random = np.random.default_rng(3)
    samples = sum(tones(random, random.normal(120, 2.5, 1000), 1, 1000) for _ in range(40))
    samples += random.normal(0, 0.5, samples.shape)
    peak, centroid = (
        detect(samples, cfar="os", select="strongest", estimator=name)
        for name in ("peak", "centroid")
    )
    assert np.mean(centroid.range_m / BIN_M) == pytest.approx(120, abs=0.1)
    assert centroid.range_m.std() < 0.6 * peak.range_m.std()
    assert np.median(centroid.spread_m) / BIN_M == pytest.approx(2.5, rel=0.15)
    assert np.mean(10 ** (centroid.power_db / 10)) == pytest.approx(40, rel=0.1)


def test_calibration_scales_and_shifts_range():
    calibration = {"range_scale": 1.02, "range_offset_m": -0.7}
    echoes = detect(
        tones(np.random.default_rng(4), 100), calibration=calibration, select="strongest"
    )
    assert echoes.range_m[0] == pytest.approx(1.02 * 100 * BIN_M - 0.7, abs=1e-3)


def test_clipped_sweeps_are_flagged():
    samples = np.clip(tones(np.random.default_rng(5), 50.3, np.c_[[2000, 2500]], 2), -2048, 2047)
    echoes = Processor(config()).process(Sweeps.of(samples.astype(np.int16), CHIRP))
    assert echoes.measurements.clipped.tolist() == [False, True]
