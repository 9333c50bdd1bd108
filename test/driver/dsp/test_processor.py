"""The processor's ways in."""

import numpy as np
import pytest

from mmw_radar_driver import Processor, Sweeps
from support.signals import CHIRP, config, tones, with_bursts


@pytest.mark.parametrize("integrate", [1, 4])
def test_one_transform_gives_the_same_echoes_and_spectra_as_two(integrate):
    random = np.random.default_rng(1)
    samples, _ = with_bursts(random, tones(random, 70, 9, 40) + random.normal(size=(40, 512)), 0.3)
    sweeps = Sweeps.of(samples, CHIRP)
    echoes, spectra = Processor(config(integrate=integrate)).process_with_spectra(sweeps)
    separate = Processor(config(integrate=integrate))
    assert np.array_equal(spectra.power, separate.spectra(sweeps).power)
    assert np.array_equal(echoes.range_m, separate.process(sweeps).range_m)
