"""The recursive oscillators, against plain NumPy."""

import numpy as np
import pytest

from mmw_radar_sim.echoes.tones import sum_chirped_tones


@pytest.mark.parametrize("samples", [64, 65])
def test_the_sum_is_that_of_chirped_cosines_with_a_small_phase_error(samples):
    random, shape = np.random.default_rng(0), (3, 11, 1)
    amplitude = random.normal(size=shape) + 1j * random.normal(size=shape)
    amplitude[1, 2:] = 0  # the tones of the sweep before must not sound on
    frequency, chirp_rate, delay_s = (random.uniform(0, most, shape) for most in (1, 1e-3, 1e-6))
    noise_rad_s = random.normal(0, 1e3, (3, samples))

    from_middle = np.arange(samples) - (samples - 1) / 2
    phase_rad = 2 * np.pi * (frequency * from_middle + chirp_rate * from_middle**2 / 2)
    phase_rad += delay_s * noise_rad_s[:, None]
    expected = (amplitude * np.exp(1j * phase_rad)).real.sum(axis=1)
    tones = (values[..., 0].copy() for values in (amplitude, frequency, chirp_rate, delay_s))
    assert sum_chirped_tones(*tones, noise_rad_s) == pytest.approx(expected, abs=1e-4)
