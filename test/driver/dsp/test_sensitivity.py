"""The scans' beams: where the radar measured, and how well it could hear."""

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_core.errors import InputError
from mmw_radar_driver import Chirp, Config, Sweeps, beams
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.sweeps import Levels

CONFIG = Config("guard")
COUNT = 128


def block(sigma=3.0, leakage=300.0, echo=0.0):
    """Make sweeps of noise, with leakage in bin 1 and an echo in bin 40. `sigma` may be [COUNT]."""
    phase_rad = 2 * np.pi * np.arange(512) / 512
    samples = np.random.default_rng(0).normal(size=(COUNT, 512)) * np.reshape(sigma, (-1, 1))
    samples += leakage * np.cos(phase_rad) + echo * np.cos(40 * phase_rad)
    samples = np.clip(samples, -2048, 2047)
    return Sweeps.of(samples, CONFIG.get(Chirp), azimuth_rad=np.linspace(0, 2, COUNT))


def beams_of(*blocks, config=CONFIG):
    """Return the beams of each block of one stream."""
    pipeline = ScanPipeline(config, with_beams=True)
    return [concatenate([scan.beams for scan in pipeline.run([each])]) for each in blocks]


def test_every_measurement_has_a_row_though_none_has_an_echo():
    quiet, noisy = beams_of(block(), block(sigma=12))
    assert quiet.azimuth_rad == pytest.approx(np.linspace(0, 2, COUNT))
    assert (quiet.min_range_m[0], quiet.max_range_m[0], quiet.impaired.any()) == (3, 60, False)
    assert np.median(noisy.noise_db - noisy.normal_noise_db) == pytest.approx(12, abs=1)


@pytest.mark.parametrize(
    "fault",
    [{"sigma": 0.3, "leakage": 0}, {"sigma": 0, "leakage": 0}, {"echo": 4000}],
    ids=["dead", "stuck", "clipped"],
)
def test_a_faulty_receiver_is_impaired_and_does_not_set_the_normal_floor(fault):
    first, good, again, recovered = beams_of(block(**fault), block(), block(**fault), block())
    assert first.impaired.all() and again.impaired.all() and not recovered.impaired.any()
    assert recovered.normal_noise_db[0] == pytest.approx(np.median(good.noise_db), abs=1)


def test_a_floor_that_jumps_from_the_start_is_not_taken_for_normal():
    sigma = np.random.default_rng(1).uniform(6, 15, COUNT)
    jammed, quiet = beams_of(block(sigma, leakage=1000), block())
    assert jammed.impaired.all() and not quiet.impaired.any()


def test_a_selection_that_may_drop_a_nearer_echo_impairs_its_beam():
    config = CONFIG.updated({"processing.select": "strongest"})
    empty, with_echo = beams_of(block(), block(echo=50), config=config)
    assert with_echo.impaired.all() and not empty.impaired.any()


def test_a_log_power_radar_has_a_range_but_no_floor():
    rows = np.arange(COUNT)
    counts = np.full((COUNT, 500), 40, np.uint8)
    levels = Levels(counts, 0.5, 0.1, 0.0, rows / 1600, rows / 64, 0.0 * rows, rows, rows < 0)
    (found,) = beams_of(levels)
    assert np.isnan(found.noise_db).all() and not found.impaired.any()
    assert found.max_range_m == pytest.approx(49.8)


def test_the_normal_floor_outlasts_a_change_of_settings():
    before, after = (ScanPipeline(CONFIG, with_beams=True) for _ in range(2))
    before.add(block())
    after.continue_from(before)
    (scan,) = after.run([block(sigma=12)])
    assert np.median(scan.beams.noise_db - scan.beams.normal_noise_db) > 10


@pytest.mark.parametrize("field", ["time", "azimuth", "width", "range_max", "noise"])
def test_the_table_comes_back_whole_and_is_refused_if_spoilt(field):
    (found,) = beams_of(block())
    table = beams.to_table(found, -1.0)
    for name, column in vars(beams.from_table(table, -1.0)).items():
        assert column == pytest.approx(getattr(found, name), abs=1e-5)
    table[field][3] = np.inf
    with pytest.raises(InputError, match=field):
        beams.from_table(table, 0)
