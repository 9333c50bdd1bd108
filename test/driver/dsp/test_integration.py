from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Processor, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from support.signals import (
    BIN_M,
    CHIRP,
    HAMMING_LOSS_DB,
    amplitude_for,
    config,
    detect,
    share_found,
    tones,
    with_bursts,
)


def scanning(count=900, step_deg=0.2, **columns):
    random = np.random.default_rng(1)
    samples = tones(random, random.uniform(80, 82, count), 3, count) + random.normal(
        size=(count, 512)
    )
    azimuth = np.angle(np.exp(1j * np.radians(170 + step_deg * np.arange(count))))
    return Sweeps.of(samples, CHIRP, azimuth_rad=azimuth, **columns)


def test_sixteen_sweeps_gain_what_theory_says():
    random = np.random.default_rng(2)

    def found(excess_db):
        target = tones(random, 100, amplitude_for(9.4 - 8.5 + HAMMING_LOSS_DB + excess_db), 16_000)
        return share_found(detect(target + random.normal(size=target.shape), integrate=16), 100)

    assert found(-0.2) < 0.5 < found(1)


def test_gain_changes_are_undone_before_integration():
    gain_db = np.array([0, 20, 6, 33.0])
    samples = tones(np.random.default_rng(3), 70.5, 10, 4) * 10 ** (gain_db[:, None] / 20)
    processor = Processor(config(integrate=4, select="strongest"))
    echoes = processor.process(Sweeps.of(samples, CHIRP, gain_db=gain_db))
    assert (echoes.power_db[0], echoes.range_m[0] / BIN_M) == pytest.approx((20, 70.5), abs=0.02)


def test_sweeps_over_half_a_beamwidth_apart_are_never_mixed_even_at_the_seam():
    sweeps = scanning()
    rows = Processor(config(integrate=16)).process(sweeps).measurements
    assert set(rows.sweeps) == {4}  # 3 steps of 0.2° fit in 0.75°
    expected = np.radians(170.3 + 0.8 * np.arange(len(rows)))
    assert np.exp(1j * rows.azimuth_rad) == pytest.approx(np.exp(1j * expected))


def test_a_pause_ends_an_integration():
    time_s = np.r_[np.arange(3), 5000 + np.arange(8)] * CHIRP.sweep_time_s
    rows = Processor(config(integrate=8)).process(scanning(11, 0, time_s=time_s)).measurements
    assert rows.sweeps.tolist() == [3, 8]


@pytest.mark.parametrize("settings", [{"integrate": 7}, {"cfar": "os", "estimator": "centroid"}])
def test_results_do_not_depend_on_blocks(settings):
    sweeps = scanning(step_deg=0.13, ends_scan=np.arange(900) % 250 == 249)
    # Weak bursts are examined or not by the floor that earlier sweeps have taught.
    spoilt, _ = with_bursts(np.random.default_rng(9), sweeps.samples, 0.3, level_db=(5, 30))
    sweeps = replace(sweeps, samples=spoilt)

    def scans(cuts):
        blocks = [sweeps[start:stop] for start, stop in zip([0, *cuts], [*cuts, 900], strict=True)]
        return list(ScanPipeline(config(**settings)).run(blocks))

    whole = scans([])
    for cuts in (range(1, 900), [3, 250, 251, 777]):
        parts = scans(list(cuts))
        assert [scan.start_s for scan in parts] == [scan.start_s for scan in whole]
        for name, column in vars(concatenate([scan.points for scan in whole])).items():
            assert np.array_equal(getattr(concatenate([s.points for s in parts]), name), column)


def test_a_scan_that_never_ends_is_cut_by_time():
    scans = list(ScanPipeline(config(max_scan_s=0.1)).run([scanning(step_deg=0)]))
    assert np.diff([scan.start_s for scan in scans]) == pytest.approx([0.1] * 3, abs=0.001)


def test_missing_sweeps_are_counted_across_the_counters_wrap():
    pipeline = ScanPipeline(config())
    pipeline.add(scanning(3, sequence=[2**32 - 2, 2**32 - 1, 2]))
    pipeline.add(scanning(2, sequence=[3, 7]))
    assert pipeline.counts["sweeps_missed"] == 5
