"""Bursts of sweeps and continuous streams, through the ore pass's pipeline."""

import numpy as np
import pytest

from mmw_radar_driver import Chirp, Config, InputError, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.sweep_bursts import BurstSegmenter

CONFIG = Config("orepass")
CHIRP = CONFIG.get(Chirp)


def stream(lengths, pause_s, step_s=CHIRP.period_s):
    steps_s = np.concatenate([[pause_s] + [step_s] * (length - 1) for length in lengths])
    samples = np.random.default_rng(0).normal(size=(len(steps_s), 512))
    return Sweeps.of(samples, CHIRP, time_s=1.79e9 + steps_s.cumsum())


def blocks(sweeps, size):
    return [sweeps[start : start + size] for start in range(0, len(sweeps), size)]


@pytest.mark.parametrize("size", [1, 37, 1024])
@pytest.mark.parametrize(("pause_s", "step_s"), [(0.01, 0.0011), (60, 0.0011), (0.09, 0.01)])
def test_each_burst_is_found_whatever_its_length_period_and_blocks(size, pause_s, step_s):
    lengths, segmenter = [4, 4, 256, 16, 17, 4], BurstSegmenter(CONFIG.get(Processing))
    parts = blocks(stream(lengths, pause_s, step_s), size)
    segments = [segment for part in parts for segment in segmenter.add(part)] + segmenter.flush()
    ends = np.concatenate([segment.sweeps.ends_scan for segment in segments])
    assert all(segment.in_bursts for segment in segments)
    assert (np.flatnonzero(ends) + 1).tolist() == np.cumsum(lengths).tolist()


@pytest.mark.parametrize("size", [37, 1024])
def test_bursts_are_integrated_whole_and_continuous_sweeps_by_sixteen(size):
    sweeps = stream([40, 416, 40], 5)
    groups = np.split(sweeps.time_s, range(40, 457, 16))
    starts_s = [scan.start_s for scan in ScanPipeline(CONFIG).run(blocks(sweeps, size))]
    assert starts_s == pytest.approx([group.mean() for group in groups], rel=0, abs=1e-5)


def test_a_continuous_stream_is_held_back_only_at_its_start_though_sweeps_are_lost():
    pipeline, sweeps = ScanPipeline(CONFIG), stream([1000], 0)
    received = sweeps[np.arange(1000) % 100 < 80]
    assert [len(pipeline.add(part)) for part in blocks(received, 16)] == [0] * 25 + [26] + [1] * 24


def test_unusable_sweeps_are_refused_when_they_come_and_are_not_held():
    pipeline = ScanPipeline(CONFIG.updated({"processing.blind_bins": 20}))
    with pytest.raises(InputError, match="too few"):
        pipeline.add(Sweeps.of(np.ones((4, 16)), CHIRP))
    assert pipeline.flush() == []
