from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from mmw_radar_driver import Chirp, Processor, Sweeps, load_config
from support.signals import C, amplitude_for, config, tones

STOPE = Chirp(530e6, 1.76e-3, 2048 / 1.76e-3)
BIN_M = C / (2 * 530e6)


def reflector(name, range_m, error=0.01, snr_db=45, second_m=None):
    random = np.random.default_rng(1)
    samples = tones(random, range_m / BIN_M, amplitude_for(snr_db, 2048), 32, 2048, error)
    if second_m:
        samples += samples * np.cos(2 * np.pi * second_m / BIN_M * np.arange(2048) / 2048)
    np.savez(name, samples=samples + random.normal(size=samples.shape), **asdict(STOPE))


def width_m(settings, range_m, error):
    """The rms width of a point target's power, through the whole chain."""
    samples = tones(np.random.default_rng(2), range_m / BIN_M, 100, 1, 2048, error)
    spectra = Processor(settings).spectra(Sweeps.of(samples, STOPE))
    near = np.abs(spectra.range_m - range_m) < 8 * BIN_M
    return np.sqrt(np.cov(spectra.range_m[near], aweights=spectra.power[0, near], ddof=0))


def test_a_one_percent_error_is_measured_stored_and_removed(cli):
    reflector("near.npz", 40)
    found = cli.json("calibrate", "near.npz", "--profile", "stope", "-o", "unit.yaml")
    assert found["chirp_error"] == pytest.approx([0.005, 0, 0], abs=1e-4)
    ideal = width_m(config(), 150, 0)
    assert width_m(config(), 150, 0.01) > 1.5 * ideal
    assert width_m(load_config("unit.yaml"), 150, 0.01) == pytest.approx(ideal, rel=0.02)


def test_the_command_reports_the_hamming_windows_own_width(cli):
    reflector("far.npz", 150)
    found = cli.json("calibrate", "far.npz")
    assert found["width_after_m"] == pytest.approx(1.30 * BIN_M, rel=0.03)  # Harris (1978)
    assert found["width_before_m"] > 1.5 * found["width_after_m"]


def test_two_distances_give_scale_and_offset_and_comments_survive(cli):
    Path("unit.yaml").write_text("/**:\n  ros__parameters:\n    profile: stope  # level 9\n")
    for name, true_m in (("a.npz", 30), ("b.npz", 200), ("c.npz", 120)):
        reflector(name, (true_m + 0.8) / 1.004)
    cli.json("calibrate", "a.npz", "b.npz", "--distance=30", "--distance=200", "-o", "unit.yaml")
    assert "# level 9" in Path("unit.yaml").read_text()
    found = cli.json(
        "range", "c.npz", "--config=unit.yaml", "--integrate=all", "--select=strongest"
    )
    assert found["measurements"][0]["peaks"][0]["range_m"] == pytest.approx(120, abs=0.003)


@pytest.mark.parametrize(
    ("scene", "cause"), [({"snr_db": 5}, "over the noise"), ({"second_m": 1.0}, "not one still")]
)
def test_a_scene_that_cannot_calibrate_is_refused(cli, scene, cause):
    reflector("bad.npz", 80, **scene)
    assert cause in cli.refuses("calibrate", "bad.npz", "-o", "unit.yaml")
