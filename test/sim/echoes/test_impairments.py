"""Harmonics, bursts, spurs and IQ imbalance, against closed forms and a real radar."""

import numpy as np
import pytest
from scipy.constants import Boltzmann

from mmw_radar_sim.echoes.impairments import apply_distortion
from mmw_radar_sim.settings import Sim
from support.simulated import SAMPLES, SWEEP_S, line_level_db, mean_spectrum


@pytest.mark.parametrize("at_bin, gain", [(40, {}), (100, {"gain_release_db_s": 100})])
def test_harmonics_are_at_the_real_radars_levels_and_alias(record, at_bin, gain):
    power = mean_spectrum(record(at_bin, ["harmonics_dbc"], sim_reflectivity_db=10, **gain).samples)
    third_bin = min(3 * at_bin, SAMPLES - 3 * at_bin)
    levels = [
        line_level_db(power, at) - line_level_db(power, at_bin) for at in (2 * at_bin, third_bin)
    ]
    assert levels == pytest.approx([-42, -61], abs=1)


def test_harmonics_follow_the_echos_level_as_the_real_radars_do(data):
    scan = np.load(data / "mine-highwall/radar_scan_1.npz")["scan"]
    real = scan["samples"].reshape(-1, 2048) / 32768
    bins = np.arange(1025)
    clean = np.fft.irfft(np.fft.rfft(real) * ((bins > 200) & (bins < 400)))

    def second_dbc(sweeps):
        """Its median in the weakest quarter of the sweeps, and in the strongest."""
        power = np.abs(np.fft.rfft(sweeps * np.blackman(2048))) ** 2
        peak = 200 + power[:, 200:400].argmax(axis=1, keepdims=True)
        first, second = ((power * (np.abs(bins - n * peak) < 16)).sum(axis=1) for n in (1, 2))
        quarters = np.split(10 * np.log10(second / first)[np.argsort(first)], 4)
        return [np.median(quarters[0]), np.median(quarters[-1])]

    assert second_dbc(apply_distortion(clean, Sim())) == pytest.approx(second_dbc(real), abs=1.5)


def test_two_echoes_intermodulate():
    turns = np.arange(SAMPLES) / SAMPLES
    both = 0.3 * np.cos(2 * np.pi * 50 * turns) + 0.3 * np.cos(2 * np.pi * 83 * turns)
    power = mean_spectrum(apply_distortion(both, Sim()), "boxcar")
    # |cos a + cos b| holds 16 / 3π² of cos(a ± b), where |cos a| holds 4 / 3π of cos 2a.
    expected_dbc = -42 + 20 * np.log10(4 / np.pi)
    assert 10 * np.log10(power[[33, 133]] / power[50]) == pytest.approx(expected_dbc, abs=0.2)


def test_bursts_are_short_chirps_in_their_share_of_sweeps(record):
    fixed = {"sim_transmitter": False, "gain_automatic": False, "gain_initial_db": 10}
    usual = record(on=["interference_share"], duration_s=5, **fixed).samples
    assert np.mean(np.abs(usual).max(axis=1) > 10) == pytest.approx(0.01, abs=0.004)

    one_kind = {"sim_interference_dbm": [-45, -45], "sim_interference_s": [1e-4, 1e-4]}
    balanced = {"sim_iq": True, "sim_iq_gain_db": 0, "sim_iq_phase_deg": 0}
    bursts = record(sim_interference_share=1, **fixed, **one_kind, **balanced).samples
    peak = 2048 * 10 ** ((-45 + 10 + 25) / 20)  # the ADC is full at -25 dBm
    assert np.median(np.abs(bursts).max(axis=1)) == pytest.approx(peak, rel=0.01)
    lasting = np.count_nonzero(np.abs(bursts) > peak / np.e, axis=1)
    assert np.median(lasting) == pytest.approx(1e-4 * SAMPLES / SWEEP_S, abs=1)
    assert np.abs(bursts).argmax(axis=1).std() == pytest.approx(SAMPLES / 12**0.5, rel=0.1)
    assert np.ptp(10 * np.log10(mean_spectrum(bursts, "boxcar")[64:-64])) < 3  # it fills the band


def test_with_the_transmitter_off_the_usual_spur_stands_over_thermal_noise(record):
    off = {"sim_transmitter": False, "gain_automatic": False, "gain_initial_db": 40}
    samples = record(on=["spur_db", "leakage_dbm"], duration_s=2, **off).samples
    full_scale_w = 1e-3 * 10 ** ((-25 - 40) / 10)
    power_w = np.abs(np.fft.rfft(samples / 2048, 8 * SAMPLES) * 2 / SAMPLES) ** 2 * full_scale_w
    over_noise = power_w.mean(axis=0) / (Boltzmann * 290 * 100 / SWEEP_S)
    assert over_noise.argmax() / (4 * SAMPLES) == pytest.approx(0.03, abs=0.001)
    assert over_noise.max() == pytest.approx(1 + 10**0.6, rel=0.08)
    assert over_noise[200:-8] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("bandwidth_hz", [250e6, 100e6])
def test_spurs_keep_their_frequencies_whatever_the_slope(record, bandwidth_hz):
    spurs = {"sim_spur_hz": [100 / SWEEP_S, 200 / SWEEP_S], "sim_spur_db": [40, 30]}
    power = mean_spectrum(record(chirp_bandwidth_hz=bandwidth_hz, **spurs).samples)
    assert line_level_db(power, 100) - line_level_db(power, 200) == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize(
    "values, sign",
    [({}, 1), ({"sim_iq_swapped": True}, -1), ({"chirp_ramp": "falling"}, -1)],
)
def test_iq_reaches_past_nyquist_with_an_image(record, values, sign):
    far = {"radar_max_range_m": 300, "sim_reflectivity_db": 10}
    power = mean_spectrum(record(400, sim_iq=True, **far, **values).samples)
    q = 10 ** (0.6 / 20) * np.exp(1j * np.radians(5))
    image_dbc = line_level_db(power, -sign * 400) - line_level_db(power, sign * 400)
    assert image_dbc == pytest.approx(20 * np.log10(abs((1 - q) / (1 + q))), abs=0.2)
    assert image_dbc == pytest.approx(-25, abs=0.3)
