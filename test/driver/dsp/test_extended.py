"""Echoes that span many bins, and floors that are no echo."""

import numpy as np
import pytest

from support.signals import BIN_M, FAULTS, amplitude_for, detect, shaped_noise, tones

BINS = np.arange(257)


def band(middle, width, snr_db):
    return (np.abs(BINS - middle) < width / 2) * 10 ** (snr_db / 10)


def test_a_wall_140_m_deep_is_found_in_every_sweep_and_not_the_post_before_it(cli):
    folder = FAULTS / "wide-wall"
    cli.json("points", folder / "wall.npz", "--config", folder / "wall.yaml", "-o", "a.csv")
    points = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert points["range"] == pytest.approx([710] * 20, abs=12)
    assert points["spread"] == pytest.approx([140 / np.sqrt(12)] * 20, rel=0.2)


@pytest.mark.parametrize("method", ["ca", "os"])
@pytest.mark.parametrize("snr_db", [15, 50])
@pytest.mark.parametrize("width", [12, 30, 50, 80])
def test_a_band_of_speckle_is_ranged_at_its_middle(method, snr_db, width):
    samples = shaped_noise(np.random.default_rng(1), 1 + band(131, width, snr_db), 400)
    echoes = detect(samples, cfar=method, select="strongest", estimator="centroid")
    error = echoes.range_m / BIN_M - 131
    assert len(echoes) > 0.98 * 400
    # The centre of n independent, exponential powers scatters by width / √(12 n).
    assert np.sqrt(np.mean(error**2)) < 1.3 * width / np.sqrt(12 * width / 1.82)


def test_its_snr_is_over_the_noise_and_not_over_itself():
    samples = shaped_noise(np.random.default_rng(2), 1 + band(131, 60, 20), 16 * 50)
    echoes = detect(samples, cfar="os", select="strongest", estimator="centroid", integrate=16)
    assert np.median(echoes.snr_db) == pytest.approx(20 + 2, abs=1)  # of the highest of 60 cells


def test_a_wall_that_runs_on_to_the_nyquist_range():
    samples = shaped_noise(np.random.default_rng(6), 1 + band(228, 56, 25), 200)
    echoes = detect(samples, cfar="os", select="strongest", estimator="centroid")
    assert echoes.range_m / BIN_M == pytest.approx([227] * 200, abs=12)


def test_two_walls_are_two_echoes():
    samples = shaped_noise(np.random.default_rng(3), 1 + band(65, 40, 30) + band(180, 50, 22), 50)
    echoes = detect(samples, cfar="os", estimator="centroid", pfa=1e-7)
    assert echoes.range_m / BIN_M == pytest.approx([65, 180] * 50, abs=10)


FLOORS_DB = {
    "flat": 0 * BINS,
    "slope": -BINS / 8,
    "rising as range⁴": 40 * np.log10(BINS + 30),
    "step": 15.0 * (BINS > 120),
    "the highwall radar's": np.interp(
        BINS, [0, 25, 62, 150, 170, 200, 256], [-3, 0, 9, 12, 8, -1, -11]
    ),
}


@pytest.mark.parametrize("floor", FLOORS_DB)
@pytest.mark.parametrize(("pfa", "integrate"), [(1e-4, 1), (1e-7, 1), (1e-4, 8)])
def test_seeking_extended_echoes_adds_few_false_alarms(floor, pfa, integrate):
    samples = shaped_noise(np.random.default_rng(4), 10 ** (FLOORS_DB[floor] / 10), 4000)
    narrow, both = (
        len(detect(samples, cfar="go", pfa=pfa, integrate=integrate, widest_echo=share))
        for share in (0, 0.4)
    )
    assert both - narrow <= 0.15 * pfa * 251 * 4000 / integrate + 1


@pytest.mark.parametrize("estimator", ["peak", "centroid"])
def test_the_strongest_is_the_strongest_of_all_though_fewer_cells_are_tested(estimator):
    random = np.random.default_rng(5)
    samples = shaped_noise(random, 1 + band(60, 14, 18), 1000)
    for _ in range(3):
        level = amplitude_for(random.uniform(5, 45, (1000, 1)))
        samples += tones(random, random.uniform(10, 245, 1000), level, 1000)
    settings = {"cfar": "os", "estimator": estimator, "min_range_m": 15}
    every, strongest = (detect(samples, select=rule, **settings) for rule in ("all", "strongest"))
    best_db = np.full(1000, -np.inf)
    np.maximum.at(best_db, every.measurement, every.power_db)
    assert strongest.power_db == pytest.approx(best_db[np.isfinite(best_db)], abs=1e-6)
