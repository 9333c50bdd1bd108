import numpy as np
import pytest

from mmw_radar_driver import Processor, Sweeps
from mmw_radar_driver.dsp.cfar import fit_cfar
from mmw_radar_driver.dsp.settings import Processing
from support.signals import (
    CHIRP,
    HAMMING_LOSS_DB,
    amplitude_for,
    config,
    detect,
    share_found,
    tones,
)

METHODS = ["ca", "go", "so", "os"]


@pytest.fixture(scope="module", params=[1, 4, 16])
def noise(request):
    """Integrated spectra of white noise: 3 million cells."""
    sweeps = request.param
    random = np.random.default_rng(1)
    processor = Processor(config())
    total = 0
    for _ in range(sweeps):
        spectra = processor.spectra(Sweeps.of(random.standard_normal((12_000, 512), "f4"), CHIRP))
        total = total + spectra.power / sweeps
    return sweeps, total, spectra.axis


@pytest.mark.parametrize("method", METHODS)
def test_false_alarms_come_at_the_rate_asked_for(noise, method):
    sweeps, power, axis = noise
    for pfa in (1e-3, 1e-4):
        cfar = fit_cfar(Processing(cfar=method, pfa=pfa), axis, sweeps)
        over = np.zeros(power.shape, bool)
        over[cfar.detect(power, maxima_only=False)] = True
        over = over[:, axis.first_bin : axis.stop_bin]
        assert 0.7 < over.mean() / pfa < 1.3
        if pfa == 1e-3:
            assert 0.7 < over[:, :27].mean() / pfa < 1.3
            assert 0.7 < over[:, -27:].mean() / pfa < 1.3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("size", "training", "guard"), [(512, 25, 2), (200, 7, 5), (64, 40, 2)])
def test_the_kernels_agree_with_plain_numpy(method, size, training, guard):
    random = np.random.default_rng(2)
    samples = random.normal(size=(40, size)) + tones(
        random, random.uniform(5, 25, 40), 30, 40, size
    )
    spectra = Processor(config()).spectra(Sweeps.of(samples, CHIRP))
    settings = Processing(cfar=method, pfa=0.03, training_cells=training, guard_cells=guard)
    cfar, expected = fit_cfar(settings, spectra.axis, 1), []
    for row, cells in enumerate(spectra.power.astype(float)):
        for i, (near, far) in enumerate(cfar.sides.T):
            at = cfar.first_bin + i
            sides = [cells[at - guard - near : at - guard], cells[at + guard + 1 :][:far]]
            means, both = [side.mean() for side in sides if len(side)], np.concatenate(sides)
            ranked = np.sort(both)[round(0.6 * len(both)) - 1]
            estimate = {"ca": both.mean(), "go": max(means), "so": min(means), "os": ranked}[method]
            if cells[at - 1] < cells[at] >= cells[at + 1] and cells[at] > cfar.factor[i] * estimate:
                expected.append((row, at))
    rows, bins = cfar.detect(spectra.power)
    assert len(expected) > 40
    assert list(zip(rows, bins, strict=True)) == expected


@pytest.mark.parametrize("method", ["ca", "go"])
def test_a_steady_target_is_found_half_the_time_within_1_db_of_theory(method):
    random = np.random.default_rng(3)

    def found(excess_db):
        target = tones(random, 100, amplitude_for(9.4 + HAMMING_LOSS_DB + excess_db), 6000)
        return share_found(detect(target + random.normal(size=target.shape), cfar=method), 100)

    assert found(0) < 0.5 < found(1)


def test_ordered_statistic_finds_a_target_25_db_under_another_8_bins_away():
    random = np.random.default_rng(4)
    strong, weak = (
        tones(random, at, amplitude_for(db), 300) for at, db in ((90.4, 47), (98.4, 22))
    )
    samples = strong + weak + random.normal(size=weak.shape)
    assert share_found(detect(samples, cfar="os"), 98.4) > 0.99
    assert share_found(detect(samples, cfar="ca"), 98.4) < 0.01


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("integrate", [1, 16])
def test_leakage_gives_no_targets(method, integrate):
    random, count = np.random.default_rng(6), 300 * integrate
    level = amplitude_for(random.uniform(40, 80, (300, 1)))
    leakage = tones(random, random.uniform(0.2, 1.5, 300), level, 300) + 40
    samples = leakage.repeat(integrate, axis=0) + random.normal(size=(count, 512))
    assert len(detect(samples, cfar=method, integrate=integrate)) <= 18  # noise alone gives 7


@pytest.mark.parametrize("method", ["ca", "go", "os"])
def test_a_sloping_noise_floor_gives_no_targets(method):
    random, bins = np.random.default_rng(7), np.arange(257)
    slope = 10 ** (-bins / 256) * np.sqrt(1 + 20 / (bins + 1))  # 20 dB, and 1/f near zero
    samples = np.fft.irfft(np.fft.rfft(random.normal(size=(2000, 512))) * slope)
    assert len(detect(samples, cfar=method)) < 2 * 2000 * 251 * 1e-4
