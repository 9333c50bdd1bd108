"""The beat signal of one echo, against closed forms."""

import numpy as np
import pytest
from scipy.constants import speed_of_light

from mmw_radar_driver import Config
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_sim.echoes.mixer import Mixer
from mmw_radar_sim.echoes.ray_tracer import EchoPaths
from mmw_radar_sim.settings import Sim
from support.simulated import BANDWIDTH_HZ, BIN_M, OFF, SAMPLES, SWEEP_S, mean_spectrum


def beat(range_m, range_rate_m_s=0.0, sweeps=1, ramp="rising", linearity=0, **sim):
    """One echo's complex signal, straight from the mixer."""
    config = Config("orepass", {"chirp.ramp": ramp, "radar.linearity": linearity})
    mixer = Mixer(config.get(FrontEnd), Sim(**{"iq": True, "phase_noise_dbc_hz": OFF} | sim))
    paths = EchoPaths(
        *(np.full((sweeps, 1), float(value)) for value in (range_m, range_rate_m_s, 1))
    )
    in_phase, quadrature = mixer.mix(config.get(Chirp), paths, np.zeros(sweeps))
    return in_phase + 1j * quadrature


def frequency_hz(signal):
    """The instantaneous frequency, from each sample to the next."""
    return np.angle(signal[1:] / signal[:-1]) / (2 * np.pi) * SAMPLES / SWEEP_S


@pytest.mark.parametrize("ramp, slope", [("rising", 1), ("falling", -1)])
def test_a_ramp_gives_the_beat_its_sign_and_leaves_the_dopplers(ramp, slope):
    found_hz = frequency_hz(beat(60, 5, ramp=ramp, linearity=0.02)[0])
    beat_hz, doppler_hz = 60 / BIN_M / SWEEP_S, 2 * 5 * 94e9 / speed_of_light
    from_middle = (np.arange(SAMPLES - 1) + 1) / SAMPLES - 0.5
    steepness = 1 + 0.02 * slope * from_middle  # it is steepest at its highest frequency
    assert found_hz == pytest.approx(slope * beat_hz * steepness + doppler_hz, abs=0.5)


def test_a_triangle_sees_the_same_scatterers_twice(record):
    rising, falling = np.split(beat(60, 5, ramp="triangle")[0], 2)
    doppler_hz = (frequency_hz(rising).mean() + frequency_hz(falling).mean()) / 2
    assert doppler_hz == pytest.approx(2 * 5 * 94e9 / speed_of_light, abs=0.5)
    at_the_turn = frequency_hz(np.array([rising[-1], falling[0]]))
    assert at_the_turn == pytest.approx(doppler_hz, abs=0.5)  # the phase runs on

    sweeps = record(chirp_ramp="triangle")
    assert sweeps.time_s == pytest.approx((2 * sweeps.sequence + 1) * SWEEP_S)
    rising, falling = np.split(sweeps.samples, 2, axis=1)
    assert np.corrcoef(rising.ravel(), falling[:, ::-1].ravel())[0, 1] > 0.99


@pytest.mark.parametrize("at_bin", [20, 200, 480])
def test_phase_noise_is_the_sources_after_range_correlation(at_bin):
    signal = beat(at_bin * BIN_M, sweeps=600, phase_noise_dbc_hz=-80)
    power = np.roll(mean_spectrum(signal / np.abs(signal).mean(axis=1)[:, None], "boxcar"), -at_bin)
    bins = np.array([3, 30, 200, -30])
    offset_hz, delay_s = np.abs(bins) / SWEEP_S, at_bin / BANDWIDTH_HZ
    expected = 1e-8 * (1e5 / offset_hz) ** 3 * 4 * np.sin(np.pi * offset_hz * delay_s) ** 2
    assert power[bins] / power[0] == pytest.approx(expected / SWEEP_S, rel=0.12)
