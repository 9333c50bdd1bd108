"""The simulator's inner loop: a sum of linear chirps, by recursive complex oscillators.

A tone is a phasor. Each sample multiplies it by its "step", a unit phasor whose angle is the tone's
present frequency, and multiplies the step by a constant "ramp", which raises that frequency. Two
complex products are far cheaper than a cosine.
"""

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array

_SIMD_LANES = 8  # the processor works on this many tones at once, and is slow on a remainder


@njit(cache=True, fastmath=True)
def sum_chirped_tones(
    amplitude: Array, frequency: Array, chirp_rate: Array, delay_s: Array, noise_rad_s: Array
) -> Array:
    """Sum the real parts of each sweep's tones, with phase noise.

    Args:
        amplitude: Complex [sweeps, tones], at the middle sample. A tone of zero is skipped.
        frequency: [sweeps, tones], in cycles a sample, at the middle sample.
        chirp_rate: [sweeps, tones]: how much `frequency` rises from one sample to the next.
        delay_s: The round-trip delay [sweeps, tones] of each tone's echo.
        noise_rad_s: The source's frequency noise [sweeps, samples]. A tone's phase is off by this
            times its delay, which is taken as a small angle.

    Returns:
        The sums [sweeps, samples], as float32.
    """
    sweeps, samples = noise_rad_s.shape
    signal = np.empty((sweeps, samples), np.float32)
    # The oscillators of one sweep. Real and imaginary parts lie apart, so that the loop vectorises.
    capacity = amplitude.shape[1] + _SIMD_LANES
    tone_re, tone_im, step_re, step_im, ramp_re, ramp_im, tone_delay_s = np.zeros((7, capacity))
    middle = (samples - 1) / 2

    for sweep in range(sweeps):
        # Wind each tone back from the middle sample to the first. At m samples from the middle its
        # phase has gained m × middle_step + m² × ramp / 2, and the first is at m = -middle. The
        # first step is the slope of that phase half a sample later.
        count = 0
        for tone in np.flatnonzero(amplitude[sweep]):
            ramp_rad = 2 * np.pi * chirp_rate[sweep, tone]
            middle_step_rad = 2 * np.pi * frequency[sweep, tone]
            rewind = np.exp(1j * middle * (ramp_rad * middle / 2 - middle_step_rad))
            first = amplitude[sweep, tone] * rewind
            first_step_rad = middle_step_rad - ramp_rad * (middle - 0.5)
            tone_re[count], tone_im[count] = first.real, first.imag
            tone_delay_s[count] = delay_s[sweep, tone]
            step_re[count], step_im[count] = np.cos(first_step_rad), np.sin(first_step_rad)
            ramp_re[count], ramp_im[count] = np.cos(ramp_rad), np.sin(ramp_rad)
            count += 1

        # Silent tones fill the last group of lanes.
        tone_re[count:], tone_im[count:] = 0.0, 0.0
        padded_count = (count + _SIMD_LANES - 1) // _SIMD_LANES * _SIMD_LANES

        for sample in range(0, samples, 2):  # two at a time, which halves the trips to memory
            next_sample = min(sample + 1, samples - 1)
            noise, next_noise = noise_rad_s[sweep, sample], noise_rad_s[sweep, next_sample]
            total = next_total = 0.0
            for k in range(padded_count):
                real, imag, step_real, step_imag = tone_re[k], tone_im[k], step_re[k], step_im[k]
                # For a small phase error φ, the real part of z exp(jφ) is Re z − φ Im z.
                total += real - imag * tone_delay_s[k] * noise
                real, imag = _multiply(real, imag, step_real, step_imag)
                step_real, step_imag = _multiply(step_real, step_imag, ramp_re[k], ramp_im[k])
                next_total += real - imag * tone_delay_s[k] * next_noise
                tone_re[k], tone_im[k] = _multiply(real, imag, step_real, step_imag)
                step_re[k], step_im[k] = _multiply(step_real, step_imag, ramp_re[k], ramp_im[k])
            # `total` is stored last, since an odd count of samples ends with both indices equal.
            signal[sweep, next_sample] = next_total
            signal[sweep, sample] = total
    return signal


@njit(cache=True, fastmath=True, inline="always")
def _multiply(
    first_re: float, first_im: float, second_re: float, second_im: float
) -> tuple[float, float]:
    """Return the real and imaginary parts of the product of two complex numbers."""
    return first_re * second_re - first_im * second_im, first_re * second_im + first_im * second_re
