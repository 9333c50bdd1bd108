"""Harmonics, mirror images and spurs are marked, and real echoes are not."""

import numpy as np
import pytest

from mmw_radar_core.points import Ghost
from mmw_radar_driver import Chirp, Config, Processor, Sweeps
from mmw_radar_driver.dsp.ghosts import harmonic_limit
from support.signals import BIN_M, FAULTS, detect, tones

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
