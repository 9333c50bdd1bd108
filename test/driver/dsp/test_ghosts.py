"""Harmonics, mirror images and spurs are marked, and real echoes are not."""

from pathlib import Path

import numpy as np
import pytest

from mmw_radar_core.points import Ghost
from mmw_radar_driver import Chirp, Config, Processor, Sweeps, load_config
from mmw_radar_driver.dsp.ghosts import harmonic_limit
from support.signals import BIN_M, CHIRP, FAULTS, amplitude_for, detect, tones

TI = "--bandwidth=1.5e9", "--sweep-time=64e-6", "--sample-rate=2e6", "--integrate=all"


def distorted(signal, peak):
    """Through an amplifier that gives a tone of this peak harmonics of -40 and -52 dBc."""
    return signal + 0.02 * signal**2 / peak + 0.01 * signal**3 / peak**2


def noisy(random, samples):
    return samples + random.normal(size=samples.shape)


def bins(echoes, ghost):
    return (echoes.range_m[echoes.ghost == ghost] / BIN_M).round().tolist()


@pytest.mark.parametrize("estimator", ["peak", "centroid"])
@pytest.mark.parametrize(
    ("at", "harmonics"), [(50, [100, 150]), (110, [182, 220]), (190, [58, 132])]
)
def test_harmonics_are_marked_where_they_fall_or_alias(estimator, at, harmonics):
    random = np.random.default_rng(1)
    samples = noisy(random, distorted(tones(random, at, 1000), 1000))
    settings = {"cfar": "os", "pfa": 1e-7, "estimator": estimator}
    marked = detect(samples, ghosts="mark", **settings)
    assert (bins(marked, Ghost.NONE), bins(marked, Ghost.HARMONIC)) == ([at], harmonics)
    for rule in ("all", "first", "last"):
        assert bins(detect(samples, select=rule, **settings), Ghost.NONE) == [at]


def test_what_two_echoes_mix_to_is_marked():
    random = np.random.default_rng(2)
    samples = noisy(random, distorted(tones(random, 70, 600) + tones(random, 100, 400), 1000))
    marked = detect(samples, cfar="os", pfa=1e-7, ghosts="mark")
    assert bins(marked, Ghost.NONE) == [70, 100]
    assert {30, 140, 170} <= set(bins(marked, Ghost.HARMONIC))


@pytest.mark.parametrize(("at", "level_db"), [(100, -20), (104, -45), (171, -45)])
def test_a_real_echo_is_kept_if_it_is_too_strong_for_a_harmonic_or_lies_elsewhere(at, level_db):
    random = np.random.default_rng(3)
    samples = noisy(
        random, tones(random, 50, 1000) + tones(random, at, 1000 * 10 ** (level_db / 20))
    )
    assert bins(detect(samples, cfar="os", pfa=1e-7), Ghost.NONE) == [50, at]


@pytest.mark.parametrize("overdrive", [1.02, 1.2, 2, 5, 30])
def test_no_harmonic_of_a_clipped_sine_exceeds_its_limit(overdrive):
    clipped = np.clip(overdrive * np.sin(2 * np.pi * np.arange(4096) / 4096), -1, 1)
    amplitudes = np.abs(np.fft.rfft(clipped))
    limits = [
        harmonic_limit(order, np.mean(np.abs(clipped) == 1), 0.0) for order in range(3, 52, 2)
    ]
    assert 0.1 < np.max(amplitudes[3:52:2] / amplitudes[1] / limits) < 1


@pytest.mark.parametrize("overdrive", [1.1, 1.5, 4, 20])
def test_an_echo_that_clips_the_adc_gives_one_echo(overdrive):
    random = np.random.default_rng(4)
    at = random.uniform(8, 240, 200)
    signal = noisy(random, tones(random, at, 2048 * overdrive, 200) + 40)
    echoes = detect(np.clip(np.rint(signal), -2048, 2047), cfar="os", pfa=1e-7)
    true = np.abs(echoes.range_m / BIN_M - at[echoes.measurement]) < 0.5
    assert true.sum() == 200 and (~true).sum() <= 2


def test_ore_that_clips_the_adc_fills_the_pass(cli):
    levels = cli.json("level", FAULTS / "ore-clipped/pass.npz")["levels"]
    assert [level["range_m"] for level in levels] == pytest.approx([7] * 16, abs=0.1)
    assert (levels[-1]["status"], levels[-1]["pass_full"]) == ("good", True)


def test_the_mirror_image_of_an_iq_echo_is_listed_apart(cli):
    (row,) = cli.json("range", FAULTS / "iq-image/iq.npy", *TI, "--plot=a.png")["measurements"]
    assert [peak["range_m"] for peak in row["peaks"]] == pytest.approx([3], abs=0.005)
    assert [(g["kind"], round(g["range_m"], 2)) for g in row["ghosts"]] == [("image", 9.79)]


def test_two_like_echoes_at_mirrored_ranges_are_both_kept():
    turns = 2j * np.pi * np.arange(512) / 512
    samples = noisy(np.random.default_rng(5), 100 * np.exp(100 * turns) + 40 * np.exp(412 * turns))
    assert bins(detect(samples, pfa=1e-7), Ghost.NONE) == [100, 412]


def test_the_highwalls_harmonics_are_marked_and_the_wall_is_not(data):
    samples = np.load(data / "mine-highwall/radar_scan_1.npz")["scan"]["samples"].reshape(600, -1)
    config = Config(values={"processing.select": "all", "processing.ghosts": "mark"})
    echoes = Processor(config).process(
        Sweeps.of(samples, Chirp(1e8, 0.0262144, 78125), adc_bits=16)
    )
    beyond, bright = echoes.range_m > 650, echoes.snr_db > 45
    assert beyond.sum() > 500 and np.mean(echoes.ghost[beyond] == Ghost.HARMONIC) > 0.97
    assert bright.sum() > 590 and not echoes.ghost[bright].any()
    assert not echoes.measurements.bursts.any()


def quiet_recording(name, chirp, spurs, sigma=1.0, count=200):
    """`spurs` maps a range to an amplitude."""
    random = np.random.default_rng(6)
    bin_m = chirp.metres_per_hz / chirp.sweep_time_s
    lines = sum(tones(random, range_m / bin_m, size, count) for range_m, size in spurs.items())
    np.savez(name, samples=lines + random.normal(0, sigma, (count, 512)), **chirp.numbers)


def test_a_learned_spur_is_masked_at_any_slope_and_hides_no_stronger_echo(cli):
    spur = amplitude_for(25)
    quiet_recording("sky.npz", CHIRP, {80.3 * BIN_M: spur, 200.5 * BIN_M: amplitude_for(2)})
    learned = cli.json("calibrate", "sky.npz", "--spurs", "-o", "unit.yaml")
    assert learned["spur_frequencies_hz"] == pytest.approx([80.3 / 440e-6, 200.5 / 440e-6], abs=300)
    assert learned["spur_levels_db"][0] == pytest.approx(20 * np.log10(spur), abs=0.2)

    random, unit = (
        np.random.default_rng(7),
        load_config("unit.yaml").updated({"processing.pfa": 1e-6, "processing.estimator": "peak"}),
    )
    with_spur = noisy(random, tones(random, 80.3, spur, 300))
    steeper = Chirp(2 * CHIRP.bandwidth_hz, CHIRP.sweep_time_s, CHIRP.sample_rate_hz)
    for chirp in (CHIRP, steeper):
        assert len(Processor(unit).process(Sweeps.of(with_spur, chirp))) <= 1
    for at, snr_db in ((80.3, 36), (140, 20)):  # over the spur; and weaker than it, elsewhere
        samples = with_spur + tones(random, at, amplitude_for(snr_db), 300)
        found = Processor(unit).process(Sweeps.of(samples, CHIRP))
        assert found.range_m / BIN_M == pytest.approx([at] * 300, abs=0.3)


def test_a_learned_spur_beyond_the_ore_is_not_the_ore(cli):
    quiet_recording("off.npz", Config("orepass").get(Chirp), {110: 2}, sigma=2)
    cli.json("calibrate", "off.npz", "--spurs", "--profile=orepass", "-o", "unit.yaml")
    levels = cli.json("level", FAULTS / "ore-spur/pass.npz", "--config=unit.yaml")["levels"]
    assert [level["range_m"] for level in levels] == pytest.approx([40] * 16, abs=0.1)
    assert levels[-1]["status"] == "good"


def test_a_unit_with_no_spur_clears_those_learned_before_and_keeps_its_range_offset(cli):
    old = "calibration: {range_offset_m: 0.3, spur_frequencies_hz: [9.0e+4], spur_levels_db: [3.0]}"
    Path("unit.yaml").write_text(f"/**:\n  ros__parameters:\n    {old}\n")
    quiet_recording("sky.npz", CHIRP, {})
    assert cli.json("calibrate", "sky.npz", "--spurs", "-o", "unit.yaml")["spurs"] == 0
    stored = load_config("unit.yaml").values
    assert (stored["calibration.spur_frequencies_hz"], stored["calibration.range_offset_m"]) == (
        [0],
        0.3,
    )


def test_what_cannot_teach_spurs_is_refused(cli):
    quiet_recording("short.npz", CHIRP, {30: 1}, count=5)
    assert "record 16 or more" in cli.refuses("calibrate", "short.npz", "--spurs")
    assert "no --distance" in cli.refuses("calibrate", "short.npz", "--spurs", "--distance=3")
    quiet_recording("sky.npz", CHIRP, {})
    assert "--spurs" in cli.refuses("calibrate", "sky.npz")
