"""Learning spurs with `calibrate --spurs`, and masking them."""

from pathlib import Path

import numpy as np
import pytest

from mmw_radar_driver import Chirp, Config, Processor, Sweeps, load_config
from support.signals import BIN_M, CHIRP, FAULTS, amplitude_for, tones


def noisy(random, samples):
    return samples + random.normal(size=samples.shape)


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
