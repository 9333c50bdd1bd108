"""From FMCW sweeps to power spectra: window, FFT, and the gain undone."""

from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.fftpack
from numba import njit

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.linearise import resampler
from mmw_radar_driver.dsp.spectra import Axis, Measurements, Spectra
from mmw_radar_driver.sweeps import Sweeps

_END_BINS = 2  # the last bins overlap their own image, or for IQ the leakage that wraps round


def power_spectra(sweeps: Sweeps, blind_bins: int, chirp_error: tuple[float, ...]) -> Spectra:
    chirp, given = sweeps.chirp, sweeps.samples.dtype
    real = given.kind != "c"
    kind = np.int16 if given == np.int16 else np.float32 if real else np.complex64
    samples = sweeps.samples
    if given != kind or not samples.flags.carray:  # each layout would be compiled anew
        samples = np.array(samples, kind, order="C")
    count, size = samples.shape
    bins = size // 2 if real else size

    if any(chirp_error):
        spectrum = resampler(chirp_error, size, real).transform(samples)
    else:
        # Only fftpack's real transform works in place, which keeps a block in the cache.
        transform = scipy.fftpack.rfft if real else scipy.fft.fft
        spectrum = transform(_windowed(samples, _window(size, real)), overwrite_x=True)
    power = _power(spectrum.view(np.float32), bins, spectrum.dtype.kind == "f", sweeps.gain_db)

    bin_m = chirp.metres_per_hz * chirp.sample_rate_hz / size
    axis = Axis(bin_m, 0.0, blind_bins, bins - _END_BINS, hamming.CORRELATION, size, real)
    measurements = Measurements(
        sweeps.time_s,
        sweeps.azimuth_rad,
        sweeps.elevation_rad,
        np.ones(count, np.int64),
        _clipped(samples if real else samples.view(np.float32), 2 ** (sweeps.adc_bits - 1)),
        sweeps.ends_scan,
        chirp.coupling_s,
    )
    return Spectra(power, axis, measurements)


@lru_cache(maxsize=8)
def _window(size: int, real: bool) -> Array:
    window = hamming.window(np.arange(size) / size)
    return (window * (2 if real else 1) / window.sum()).astype(np.float32)


@njit(cache=True)
def _windowed(samples: Array, window: Array) -> Array:
    out = np.empty(samples.shape, type(samples[0, 0] * window[0]))
    for row in range(samples.shape[0]):
        for i in range(samples.shape[1]):
            out[row, i] = samples[row, i] * window[i]
    return out


@njit(cache=True)
def _clipped(samples: Array, rail: int) -> Array:
    """Whether each sweep stops exactly at a rail of the ADC, or of 16 bits."""
    clipped = np.empty(len(samples), np.bool_)
    for row in range(samples.shape[0]):
        low = high = samples[row, 0]
        for i in range(samples.shape[1]):
            low, high = min(low, samples[row, i]), max(high, samples[row, i])
        clipped[row] = low == -rail or high == rail - 1 or low == -32768 or high == 32767
    return clipped


@njit(cache=True)
def _power(parts: Array, bins: int, packed: bool, gain_db: Array) -> Array:
    """From rows of real and imaginary parts. Bin 0 of a packed row has no imaginary part."""
    power = np.empty((len(parts), bins), np.float32)
    undo, undone_db = np.float32(1), 0.0
    for row in range(len(parts)):
        if gain_db[row] != undone_db:
            undo, undone_db = np.float32(10 ** (-gain_db[row] / 10)), gain_db[row]
        given, out = parts[row, 2 - packed :], power[row, 1:]
        power[row, 0] = (parts[row, 0] ** 2 + (0 if packed else parts[row, 1] ** 2)) * undo
        for i in range(bins - 1):
            out[i] = (given[2 * i] ** 2 + given[2 * i + 1] ** 2) * undo
    return power
