"""The whole receiver against closed forms, on a flat floor under a fixed beam."""

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Config, Processor
from mmw_radar_driver.dsp.hamming import NOISE_BINS
from mmw_radar_sim.simulation import Simulation
from support.simulated import (
    floor_settings,
)


@pytest.fixture
def floor(tmp_path):
    def spectra(range_m=100, **values):
        scene = floor_settings(tmp_path, range_m)
        given = {name.replace("_", ".", 1): value for name, value in values.items()}
        steady = {"sim.patchiness_db": 0, "sim.interference_share": 0}
        config = Config("orepass", scene | steady | given)
        sweeps = concatenate(list(Simulation(config).sweeps(0, 2.5)))[300:]
        assert np.abs(sweeps.samples).max() <= 2048
        return Processor(config).spectra(sweeps)

    return spectra


def echo(spectra, range_m=100):
    return spectra.power[:, np.abs(spectra.range_m - range_m) < 4].sum(axis=1) / NOISE_BINS


def test_signal_to_noise_is_the_papers_at_its_detection_range(floor):
    thermal_only = {"sim_leakage_dbm": -200, "sim_phase_noise_dbc_hz": -200}
    spectra = floor(543, chirp_bandwidth_hz=50e6, sim_reflectivity_db=0, **thermal_only)
    noise = spectra.power[:, 40:150].mean() / NOISE_BINS  # in 909 Hz
    signal = spectra.power[:, 176:187].sum(axis=1).mean() / NOISE_BINS
    assert 10 * np.log10(signal / noise * 909 / 1950) == pytest.approx(9.5 + 20, abs=0.4)


def test_speckle_is_exponential(floor):
    power = echo(floor())
    assert power.std() / power.mean() == pytest.approx(1, abs=0.1)


def test_fog_costs_its_loss_both_ways(floor):
    loss_db = 10 * np.log10(echo(floor()).mean() / echo(floor(sim_fog_g_m3=10)).mean())
    assert loss_db == pytest.approx(2 * 0.1 * 10 * 3.66 * 3 / 3.189, abs=0.1)


def test_a_chirp_error_spreads_an_echo_over_that_share_of_its_range(floor):
    spectra = floor(radar_linearity=0.05)
    near = np.abs(spectra.range_m - 100) < 6
    width_m = np.sqrt(np.cov(spectra.range_m[near], aweights=spectra.power.mean(0)[near], ddof=0))
    in_time = 0.153  # rms extent of the Hamming window's energy, in sweeps
    assert width_m == pytest.approx(np.hypot(0.05 * 100 * in_time, 0.516 * 0.6), rel=0.05)
