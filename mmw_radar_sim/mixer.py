"""From echoes to the beat signal: a chirped tone for each, with speckle and phase noise.

A signal is an array [channels, sweeps, samples] in √mW, ahead of the gain. A real receiver has
one channel. An IQ receiver has two, which are I and Q. Single precision is far finer than
the ADC, and quicker.
"""

from functools import lru_cache

import numpy as np
from numba import njit
from scipy import fft

from mmw_radar_core.arrays import Array
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd, mirror_doppler_hz
from mmw_radar_sim.paths import Echoes
from mmw_radar_sim.settings import PHASE_NOISE_OFFSET_HZ, Sim

_SLOPES = {"rising": (1,), "falling": (-1,), "triangle": (1, -1)}  # of the ramps of one sweep
_FILTER_EDGE = 0.02  # the IF filter closes over this share of its band
_LEAKAGE_RANGE_M, _LEAKAGE_PHASE_RAD = 0.3, 1.0
_UNIFORM_POWER = 1 / 6  # of a complex number whose parts are uniform from -0.5 to 0.5
_LANES = 8  # the processor works on this many tones at once, and is slow on a remainder


def if_band_hz(chirp: Chirp, iq: bool) -> float:
    """The width of the band that the IF filter passes, from zero."""
    return chirp.sample_rate_hz if iq else chirp.sample_rate_hz / 2


def channels(phasors: Array, iq: bool) -> Array:
    """What each channel sees of a complex signal, along a new first axis."""
    return np.array([phasors.real, phasors.imag] if iq else [phasors.real], np.float32)


@lru_cache(maxsize=4)
def leakage(chirp: Chirp, power_dbm: float, iq: bool) -> Array:
    """The signal [channels, 1, samples] that comes straight from the transmitter."""
    beat_hz = _LEAKAGE_RANGE_M / chirp.metres_per_hz
    phase_rad = 2 * np.pi * beat_hz * np.arange(chirp.samples) / chirp.sample_rate_hz
    rising = np.sqrt(2 * 10 ** (power_dbm / 10)) * np.exp(1j * (phase_rad + _LEAKAGE_PHASE_RAD))
    sweep = np.concatenate([rising[::slope] for slope in _SLOPES[chirp.ramp]])
    return channels(sweep[None], iq)


class Mixer:
    """Beats echoes against the transmitter's ramp."""

    def __init__(self, radar: FrontEnd, sim: Sim) -> None:
        self._radar, self._sim = radar, sim
        self._random = np.random.default_rng([sim.seed, 11])

    def beat(self, chirp: Chirp, echoes: Echoes, spin_rev_s: Array) -> Array:
        """The signal of these echoes. The two ramps of a triangle share their speckle."""
        shape = echoes.range_m.shape
        speckle = self._random.standard_normal((*shape, 2)).view(complex)[..., 0]
        amplitude = np.sqrt(echoes.power_mw) * speckle  # |speckle|² averages 2, as a sine's peak²
        rim_hz = mirror_doppler_hz(self._radar, chirp.wavelength_m, 1.0) * spin_rev_s[:, None]
        doppler_hz = 2 * echoes.receding_m_s / chirp.wavelength_m + self._on_mirror(shape) * rim_hz

        ramps = []
        for number, slope in enumerate(_SLOPES[chirp.ramp]):
            from_mid_sweep_s = (number - (chirp.ramps - 1) / 2) * chirp.sweep_time_s
            at_mid_ramp = amplitude
            if from_mid_sweep_s:
                at_mid_ramp = amplitude * np.exp(2j * np.pi * doppler_hz * from_mid_sweep_s)
            # Played backwards, a falling ramp is a rising one before a scene that moves backwards.
            rising = self._rising(chirp, echoes, at_mid_ramp, slope * doppler_hz)
            ramps.append(rising[..., ::slope])
        return np.concatenate(ramps, axis=-1)

    def _on_mirror(self, shape: tuple[int, ...]) -> Array:
        """Random places across the mirror, from -1 to 1.

        A place is weighted by the disc's width there and by the beam's taper, which makes a
        beta(2.5, 2.5) distribution. Ulrich's method draws from that with two uniform numbers.
        """
        radial, around = self._random.random((2, *shape), np.float32)
        return np.sqrt(1 - np.sqrt(radial)) * np.cos(2 * np.pi * around)

    def _rising(self, chirp: Chirp, echoes: Echoes, amplitude: Array, doppler_hz: Array) -> Array:
        """The signal of one rising ramp, from each echo's complex amplitude at its middle."""
        beat_hz = echoes.range_m / chirp.metres_per_hz
        delay_s = beat_hz * chirp.sweep_time_s / chirp.bandwidth_hz
        into_band = (beat_hz + doppler_hz) / if_band_hz(chirp, self._sim.iq)
        passed = amplitude * np.clip((1 - into_band) / _FILTER_EDGE, 0, 1)
        frequency = (beat_hz + doppler_hz) / chirp.sample_rate_hz
        drift = beat_hz / chirp.sample_rate_hz * self._radar.linearity / chirp.samples
        jitter_rad_s = self._frequency_noise(chirp, delay_s, np.abs(passed) ** 2)
        phases = (1, -1j) if self._sim.iq else (1,)  # Q is the real part of -j times the signal
        return np.stack(
            [_tones(passed * phase, frequency, drift, delay_s, jitter_rad_s) for phase in phases]
        )

    def _frequency_noise(self, chirp: Chirp, delay_s: Array, power: Array) -> Array:
        """The source's error of frequency [sweeps, samples] in rad/s, averaged over the delay.

        An echo's error of phase is this times its delay, so its pedestal is the source's L(f)
        times 4 sin²(π f delay): range correlation. L(f) falls by 30 dB a decade, as flicker noise
        does. The average is over one delay for each sweep, its echoes' mean.
        """
        offset_hz = fft.rfftfreq(chirp.samples, 1 / chirp.sample_rate_hz)[1:]
        at_reference = 10 ** (self._sim.phase_noise_dbc_hz / 10)
        phase_rad2_hz = at_reference * (PHASE_NOISE_OFFSET_HZ / offset_hz) ** 3
        in_bin_rad2 = phase_rad2_hz * chirp.sample_rate_hz / chirp.samples
        mean_delay_s = (power * delay_s).sum(axis=1) / (power.sum(axis=1) + 1e-300)
        mean_delay_s = np.maximum(mean_delay_s, 1e-12).astype(np.float32)[:, None]
        half_angle = mean_delay_s * (np.pi * offset_hz).astype(np.float32)
        correlated_hz = np.sin(half_angle) * (2 / mean_delay_s)

        # Uniform numbers are quicker to draw than normal ones, and the transform sums many.
        uniform = self._random.random((len(power), 2 * len(offset_hz) + 2), np.float32) - 0.5
        spectrum = uniform.view(np.complex64)
        spectrum[:, 0] = 0
        spectrum[:, 1:] *= correlated_hz * np.sqrt(in_bin_rad2 / _UNIFORM_POWER).astype(np.float32)
        return fft.irfft(spectrum, chirp.samples, norm="forward")


@njit(cache=True, fastmath=True)
def _tones(
    amplitude: Array, frequency: Array, drift: Array, delay_s: Array, jitter_rad_s: Array
) -> Array:
    """The real part [sweeps, samples] of sums of chirped tones, which are given [sweeps, tones].

    Args:
        amplitude: Complex, at mid-ramp.
        frequency: In cycles a sample at mid-ramp. It rises by `drift` with each sample.
        delay_s: A tone's phase is off by this times `jitter_rad_s`, taken as a small angle.
    """
    sweeps, samples = jitter_rad_s.shape
    out = np.empty((sweeps, samples), np.float32)
    re, im, step_re, step_im, bend_re, bend_im, delay = np.zeros((7, amplitude.shape[1] + _LANES))
    half = (samples - 1) / 2
    for row in range(sweeps):
        heard = 0
        for tone in np.flatnonzero(amplitude[row]):
            bend = 2 * np.pi * drift[row, tone]
            middle_step = 2 * np.pi * frequency[row, tone]
            first = amplitude[row, tone] * np.exp(1j * half * (bend * half / 2 - middle_step))
            step = middle_step - bend * (half - 0.5)
            re[heard], im[heard], delay[heard] = first.real, first.imag, delay_s[row, tone]
            step_re[heard], step_im[heard] = np.cos(step), np.sin(step)
            bend_re[heard], bend_im[heard] = np.cos(bend), np.sin(bend)
            heard += 1
        re[heard:], im[heard:] = 0.0, 0.0
        padded = -(-heard // _LANES) * _LANES
        for i in range(0, samples, 2):  # two at a time, which halves the trips to memory
            following = min(i + 1, samples - 1)
            jitter, next_jitter = jitter_rad_s[row, i], jitter_rad_s[row, following]
            total = next_total = 0.0
            for k in range(padded):  # rotating each phasor is far cheaper than a cosine
                a, b, c, d = re[k], im[k], step_re[k], step_im[k]
                total += a - b * delay[k] * jitter
                a, b = _product(a, b, c, d)
                c, d = _product(c, d, bend_re[k], bend_im[k])
                next_total += a - b * delay[k] * next_jitter
                re[k], im[k] = _product(a, b, c, d)
                step_re[k], step_im[k] = _product(c, d, bend_re[k], bend_im[k])
            out[row, following] = next_total
            out[row, i] = total
    return out


@njit(cache=True, fastmath=True, inline="always")
def _product(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The real and imaginary parts of (a + jb)(c + jd)."""
    return a * c - b * d, a * d + b * c
