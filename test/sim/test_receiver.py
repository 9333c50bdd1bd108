"""What the simulated receiver adds, against closed forms. Spectra here are NumPy's own."""

import numpy as np
import pytest
from scipy.constants import Boltzmann, speed_of_light
from scipy.signal import get_window

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Config, InputError
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_sim.firmware import Firmware
from mmw_radar_sim.impairments import distorted
from mmw_radar_sim.mixer import Mixer
from mmw_radar_sim.paths import Echoes
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.simulate import Simulation

OFF = -200
QUIET = {
    "sim.patchiness_db": 0,
    "sim.leakage_dbm": OFF,
    "sim.sidelobe_db": OFF,
    "sim.phase_noise_dbc_hz": OFF,
    "sim.harmonics_dbc": [OFF, OFF],
    "sim.spur_db": [OFF],
    "sim.interference_share": 0,
    "sim.rays": 8,
}
SAMPLES, SWEEP_S, BANDWIDTH_HZ = 512, 1.1e-3, 250e6  # of the ore pass's radar
BIN_M = speed_of_light / (2 * BANDWIDTH_HZ)


@pytest.fixture
def record(tmp_path):
    """Sweeps of a floor at this bin. Of the effects, only those `on` or given are there."""
    (tmp_path / "floor.obj").write_text("v -900 -900 0\nv 900 -900 0\nv 0 900 0\nf 1 2 3\n")

    def sweeps(at_bin=40, on=(), duration_s=0.5, **values):
        scene = {"sim.scene": str(tmp_path / "floor.obj"), "sim.position_m": [0, 0, at_bin * BIN_M]}
        quiet = {name: value for name, value in QUIET.items() if name[4:] not in on}
        given = {name.replace("_", ".", 1): value for name, value in values.items()}
        simulation = Simulation(Config("orepass", scene | quiet | given))
        return concatenate(list(simulation.sweeps(0, duration_s)))[100:]  # once the gain is set

    return sweeps


def spectrum(samples, window=("kaiser", 14)):
    """The mean power in each bin."""
    taper = get_window(window, samples.shape[-1])
    return np.mean(np.abs(np.fft.fft(np.atleast_2d(samples) * taper)) ** 2, axis=0)


def level_db(power, at_bin):
    """Of a line, without the floor beside it."""
    near = np.take(power, at_bin + np.arange(-20, 21), mode="wrap")
    return 10 * np.log10(near[15:26].sum() - 11 * np.median(near))


def beat(range_m, receding_m_s=0.0, sweeps=1, ramp="rising", linearity=0, **sim):
    """One echo's complex signal, straight from the mixer."""
    config = Config("orepass", {"chirp.ramp": ramp, "radar.linearity": linearity})
    mixer = Mixer(config.get(FrontEnd), Sim(**{"iq": True, "phase_noise_dbc_hz": OFF} | sim))
    echoes = Echoes(*(np.full((sweeps, 1), float(value)) for value in (range_m, receding_m_s, 1)))
    in_phase, quadrature = mixer.beat(config.get(Chirp), echoes, np.zeros(sweeps))
    return in_phase + 1j * quadrature


def frequency_hz(signal):
    """From each sample to the next."""
    return np.angle(signal[1:] / signal[:-1]) / (2 * np.pi) * SAMPLES / SWEEP_S


@pytest.mark.parametrize("at_bin, gain", [(40, {}), (100, {"gain_release_db_s": 100})])
def test_harmonics_are_at_the_real_radars_levels_and_alias(record, at_bin, gain):
    power = spectrum(record(at_bin, ["harmonics_dbc"], sim_reflectivity_db=10, **gain).samples)
    third_bin = min(3 * at_bin, SAMPLES - 3 * at_bin)
    levels = [level_db(power, at) - level_db(power, at_bin) for at in (2 * at_bin, third_bin)]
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

    assert second_dbc(distorted(clean, Sim())) == pytest.approx(second_dbc(real), abs=1.5)


def test_two_echoes_intermodulate():
    turns = np.arange(SAMPLES) / SAMPLES
    both = 0.3 * np.cos(2 * np.pi * 50 * turns) + 0.3 * np.cos(2 * np.pi * 83 * turns)
    power = spectrum(distorted(both, Sim()), "boxcar")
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
    assert np.ptp(10 * np.log10(spectrum(bursts, "boxcar")[64:-64])) < 3  # it fills the band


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
    power = spectrum(record(chirp_bandwidth_hz=bandwidth_hz, **spurs).samples)
    assert level_db(power, 100) - level_db(power, 200) == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize(
    "values, sign",
    [({}, 1), ({"sim_iq_swapped": True}, -1), ({"chirp_ramp": "falling"}, -1)],
)
def test_iq_reaches_past_nyquist_with_an_image(record, values, sign):
    far = {"radar_max_range_m": 300, "sim_reflectivity_db": 10}
    power = spectrum(record(400, sim_iq=True, **far, **values).samples)
    q = 10 ** (0.6 / 20) * np.exp(1j * np.radians(5))
    image_dbc = level_db(power, -sign * 400) - level_db(power, sign * 400)
    assert image_dbc == pytest.approx(20 * np.log10(abs((1 - q) / (1 + q))), abs=0.2)
    assert image_dbc == pytest.approx(-25, abs=0.3)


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
    power = np.roll(spectrum(signal / np.abs(signal).mean(axis=1)[:, None], "boxcar"), -at_bin)
    bins = np.array([3, 30, 200, -30])
    offset_hz, delay_s = np.abs(bins) / SWEEP_S, at_bin / BANDWIDTH_HZ
    expected = 1e-8 * (1e5 / offset_hz) ** 3 * 4 * np.sin(np.pi * offset_hz * delay_s) ** 2
    assert power[bins] / power[0] == pytest.approx(expected / SWEEP_S, rel=0.12)


def test_simulate_writes_iq_triangles(cli, tmp_path):
    (tmp_path / "a.yaml").write_text("/**: {ros__parameters: {sim.iq: true, chirp.ramp: triangle}}")
    cli.json("simulate", "orepass", "--duration", 0.1, "--config", tmp_path / "a.yaml", "-oa.npz")
    stored = np.load("a.npz")
    assert stored["samples"].shape == (45, 2 * SAMPLES) and stored["samples"].imag.any()
    assert stored["ramp"] == "triangle"


@pytest.mark.parametrize(
    "maker, values, cause",
    [
        (Firmware, {"sim.iq": True}, "real samples only"),
        (Firmware, {"chirp.ramp": "falling"}, "rising ramps only"),
        (Firmware, {"chirp.ramp": "triangle"}, "rising ramps only"),
        (Simulation, {"sim.iq_swapped": True}, "set sim.iq"),
        (Simulation, {"sim.spur_db": [6, 9]}, "one for each"),
        (Simulation, {"sim.iq": True, "radar.max_range_m": 310}, "reach of IQ"),
    ],
)
def test_what_cannot_be_made_is_refused(maker, values, cause):
    with pytest.raises(InputError, match=cause):
        maker(Config("orepass", values))
