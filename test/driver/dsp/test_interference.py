"""Bursts from another radar, and the noise floor."""

import numpy as np
import pytest

from mmw_radar_driver import Processor, Sweeps, sweep_table
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from support.processes import node, started, wait, write_config
from support.signals import (
    CHIRP,
    FAULTS,
    HAMMING_LOSS_DB,
    amplitude_for,
    config,
    detect,
    share_found,
    tones,
    with_bursts,
)

UNIT_NOISE_DB = 10 * np.log10(4 / 512) + HAMMING_LOSS_DB  # in a bin, of noise with variance 1


def test_a_target_at_15_m_is_found_through_bursts_which_are_counted(cli):
    found = cli.json("range", FAULTS / "interference/sweeps.npz", "--cfar=os", "--pfa=1e-7")
    rows = found["measurements"]
    assert [[peak["range_m"] for peak in row["peaks"]] for row in rows] == [
        [pytest.approx(15, abs=0.05)]
    ] * 40
    assert [row["bursts"] for row in rows] == [0] * 20 + [1] * 20
    assert found["bursts"] == 20 and "repaired in 20 sweeps" in cli.warned
    assert np.ptp([row["noise_floor_db"] for row in rows]) < 3


@pytest.mark.parametrize("iq", [False, True])
def test_a_target_15_db_over_the_noise_is_found_with_bursts_in_30_percent_of_sweeps(iq):
    random = np.random.default_rng(1)
    at = random.uniform(100, 101, (2000, 1))
    turns = np.arange(512) / 512 * np.array([at, 0 * at + 1]) + random.uniform(size=(2, 2000, 1))
    target, leakage = np.exp(2j * np.pi * turns)
    signal = amplitude_for(15 + HAMMING_LOSS_DB) * target + amplitude_for(60) * leakage
    noise = random.normal(size=(2000, 1024)).view(complex)
    clean = signal / np.sqrt(2) + noise if iq else (signal + noise).real
    samples, hit = with_bursts(random, clean, 0.3)

    echoes = detect(samples, cfar="os")
    assert share_found(echoes, 100.5, 1.5) > 0.96
    assert share_found(detect(samples, cfar="os", repair_bursts=False), 100.5, 1.5) < 0.8
    counted = echoes.measurements.bursts > 0
    assert counted[hit].mean() > 0.9 and not counted[~hit].any()  # the window hides the others
    assert len(echoes) < 2000 + 1.3 * 1e-4 * samples.size / (1 if iq else 2)


def test_bursts_in_every_sweep_are_repaired_under_an_echo_that_is_stronger_still():
    random = np.random.default_rng(2)
    clean = tones(random, 40, 300, 300) + tones(random, 150, amplitude_for(22), 300)
    samples, _ = with_bursts(random, clean + random.normal(size=clean.shape), 1, (30, 40))
    assert share_found(detect(samples, cfar="os"), 150) > 0.95
    assert share_found(detect(samples, cfar="os", repair_bursts=False), 150) < 0.4


def test_echoes_that_clip_for_a_moment_are_no_burst():
    random = np.random.default_rng(3)
    beating = tones(random, 60.3, 1150, 200) + tones(random, 61.3, 1150, 200)
    samples = np.clip(np.rint(beating + random.normal(size=beating.shape)), -2048, 2047)
    measured = detect(samples).measurements
    assert measured.clipped.all() and measured.bursts.sum() <= 2


@pytest.mark.parametrize("value", [0, 7, 2047])
@pytest.mark.parametrize("size", [36, 64, 512])
def test_samples_that_never_change_hold_no_burst(value, size):
    echoes = detect(np.full((3, size), value, np.int16), blind_bins=2, training_cells=4)
    assert not echoes.measurements.bursts.any() and np.isfinite(echoes.snr_db).all()


def test_a_quiet_adcs_odd_steps_are_no_bursts():
    samples = np.rint(np.random.default_rng(7).normal(0, 0.2, (200, 512)))
    assert samples.any() and not detect(samples).measurements.bursts.any()


def test_looking_at_the_spectra_does_not_change_the_echoes():
    random = np.random.default_rng(4)
    samples, _ = with_bursts(random, random.normal(size=(400, 512)), 0.5, level_db=(5, 20))
    watched, alone = Processor(config()), Processor(config())
    watched.spectra(Sweeps.of(100 * samples, CHIRP))
    bursts = [p.process(Sweeps.of(samples, CHIRP)).measurements.bursts for p in (watched, alone)]
    assert bursts[0].any() and np.array_equal(*bursts)


def noise(sigma, count=64):
    return Sweeps.of(np.random.default_rng(count).normal(0, sigma, (count, 512)), CHIRP)


def test_the_floor_is_the_noises_and_only_noise_counts_as_a_rise():
    pipeline, random = ScanPipeline(config()), np.random.default_rng(5)
    pipeline.add(noise(1))
    assert pipeline.noise.floor_db == pytest.approx(UNIT_NOISE_DB, abs=0.8)
    pipeline.add(Sweeps.of(noise(1).samples + tones(random, 30.5, amplitude_for(95), 64), CHIRP))
    assert pipeline.noise.floor_db > UNIT_NOISE_DB + 20 and pipeline.noise.greatest_rise_db < 1
    pipeline.add(noise(10))
    assert pipeline.noise.rise_db == pytest.approx(20, abs=1)
    pipeline.add(noise(1))
    assert pipeline.noise.rise_db < 1


def test_a_command_warns_of_a_floor_that_rises(cli):
    for sigma, warned in ((1.5, False), (3, True)):
        np.savez(
            "a.npz", samples=np.vstack([noise(1).samples, noise(sigma).samples]), **CHIRP.numbers
        )
        for command in (["range"], ["points", "-o", "a.csv"], ["level"]):
            cli.json(*command, "a.npz", "--profile=dragline")
            assert ("noise floor has risen" in cli.warned) == warned


def test_the_node_counts_bursts_and_warns_until_the_floor_is_back(ros, tmp_path):
    from sensor_msgs.msg import PointCloud2

    from mmw_radar_core.ros.messages import PUBLISH, cloud_message, header

    publisher = ros.node.create_publisher(PointCloud2, "sweeps", PUBLISH)
    playing = [noise(1, 32)]
    ros.node.create_timer(
        0.1,
        lambda: publisher.publish(
            cloud_message(sweep_table.to_table(playing[0]), header(0, "radar"))
        ),
    )
    with started(
        node("processing", write_config(tmp_path / "a.yaml"), ros.namespace), tmp_path / "log"
    ):
        wait(ros, lambda: abs(ros.value("processing", "noise_floor_db") - UNIT_NOISE_DB) < 1)
        assert ros.value("processing", "bursts") == 0
        spoilt, _ = with_bursts(np.random.default_rng(6), noise(5, 32).samples, 0.3, (50, 55))
        playing[0] = Sweeps.of(spoilt, CHIRP)
        wait(ros, lambda: "noise floor has risen" in ros.messages["processing"])
        assert ros.value("processing", "noise_rise_db") == pytest.approx(14, abs=1.5)
        assert ros.value("processing", "bursts") > 0
        playing[0] = noise(1, 32)
        wait(ros, lambda: ros.messages["processing"] == "running")
