"""The range FFT (fast Fourier transform), which turns frequency-modulated sweeps into spectra.

Each ramp is made a rising one, Hamming-windowed and transformed. A ramp that holds a burst from
another radar is repaired and transformed again. A sweep is one ramp, or a triangle's two.

A ramp has n samples, in counts of the analogue-to-digital converter (ADC). They are real, or else
complex (IQ) from in-phase and quadrature channels. Power is linear, and a floor is that of noise.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.fftpack
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.interference import BurstRepairer, is_improved
from mmw_radar_driver.dsp.linearise import build_resampler
from mmw_radar_driver.dsp.noise import NoiseFloor, independent_cells, measure_floor
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.dsp.spectra import Axis, Measurements, Spectra
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import MIN_SAMPLES, Sweeps

_END_BINS = 2  # the last bins overlap their own image, or for IQ the leakage that wraps round
_INT16_MIN, _INT16_MAX = -32768, 32767


class _RampSpectra(NamedTuple):
    """Each ramp's power [ramps, bins], floor, share of clipped samples, and 1 if repaired."""

    power: Array
    floor: NoiseFloor
    clipped_share: Array
    bursts: Array


def power_spectra(
    sweeps: Sweeps, settings: Processing, calibration: Calibration, repairer: BurstRepairer
) -> tuple[Spectra, NoiseFloor | None]:
    """Compute each sweep's power against calibrated range, with its gain undone.

    Args:
        repairer: The stream's burst repairer, which learns from these sweeps.

    Returns:
        The spectra; and unless they are a triangle's, the floor of their power, which was needed
        here and will be again.
    """
    chirp = sweeps.chirp
    samples = rising_ramps(sweeps, settings.swap_iq)
    is_real = samples.dtype.kind != "c"
    axis = _build_axis(chirp, samples.shape[1], is_real, settings.blind_bins, calibration)
    gain_db = sweeps.gain_db if chirp.ramps == 1 else sweeps.gain_db.repeat(chirp.ramps)
    rail = 2 ** (sweeps.adc_bits - 1)  # the ADC's counts run from -rail to rail - 1

    def measure(ramp_samples: Array, ramp_gain_db: Array) -> _RampSpectra:
        """Transform ramps [ramps, n] that have these gains [ramps], and measure their condition."""
        power = _transform_to_power(ramp_samples, ramp_gain_db, calibration.chirp_error)
        adc_values = ramp_samples if is_real else ramp_samples.view(np.float32)  # I and Q in turn
        clipped_share = _clipped_share(adc_values, rail)
        no_bursts = np.zeros(len(ramp_samples), int)
        return _RampSpectra(power, measure_floor(power, axis), clipped_share, no_bursts)

    ramps = measure(samples, gain_db)
    if settings.repair_bursts:
        # A burst is sought where the floor is high for a mean of this many independent cells. Its
        # samples are replaced by linear prediction from those on either side.
        cells = independent_cells(axis) * ramps.floor.segments.shape[1]
        rows, repaired = repairer.repair(samples, ramps.floor, cells, rail)
        if len(rows):
            _keep_repairs(ramps, rows, measure(repaired, gain_db[rows]))
    floor = ramps.floor if chirp.ramps == 1 else None
    return _assemble_sweeps(sweeps, axis, ramps), floor


def rising_ramps(sweeps: Sweeps, swap_iq: bool) -> Array:
    """Arrange the samples with a row for each ramp, in order of rising transmitted frequency.

    A falling ramp that is read backwards is a rising one, but for the sign of its Doppler shift.

    Returns:
        Contiguous int16, float32 or complex64 [ramps, n]. A triangle gives its rising ramp's row
        and then its falling one's.

    Raises:
        InputError: The chirp is a triangle, but a row is too short to hold both ramps.
    """
    samples, ramp = sweeps.samples, sweeps.chirp.ramp
    is_iq = samples.dtype.kind == "c"
    real_dtype = np.int16 if samples.dtype == np.int16 else np.float32
    dtype = np.complex64 if is_iq else real_dtype
    if swap_iq and is_iq:
        samples = samples.imag + 1j * samples.real
    if ramp == "falling":
        samples = samples[:, ::-1]
    elif ramp == "triangle":
        size = samples.shape[1] // 2
        holds_one_ramp = abs(samples.shape[1] - sweeps.chirp.samples) <= 1  # to within rounding
        if size < MIN_SAMPLES or holds_one_ramp:
            raise InputError(
                f"a sweep has {samples.shape[1]} samples and one ramp {sweeps.chirp.samples}; "
                "give a triangle's rising and falling ramp in each row, or change chirp.ramp"
            )
        rising, falling = samples[:, :size], samples[:, -size:]
        samples = np.hstack([rising, falling[:, ::-1]]).reshape(-1, size)
    if samples.dtype != dtype or not samples.flags.carray:  # each layout would be compiled anew
        samples = np.array(samples, dtype, order="C")
    return samples


def _keep_repairs(ramps: _RampSpectra, rows: Array, repaired: _RampSpectra) -> None:
    """Overwrite these rows of `ramps` with the repaired ones, which are in the same order.

    A repair is left out if it has added much power to any part of the spectrum.
    """
    better = is_improved(ramps.floor.segments, ramps.floor.level, rows, repaired.floor.segments)
    old = [ramps.power, ramps.clipped_share, *ramps.floor]
    new = [repaired.power, repaired.clipped_share, *repaired.floor]
    if np.count_nonzero(better) < len(rows):
        rows, new = rows[better], [column[better] for column in new]
    for column, repaired_column in zip(old, new, strict=True):
        column[rows] = repaired_column
    ramps.bursts[rows] = 1


def _assemble_sweeps(sweeps: Sweeps, axis: Axis, ramps: _RampSpectra) -> Spectra:
    """Make the sweeps' `Spectra` from their ramps'. A triangle has its worse ramp's condition."""
    chirp = sweeps.chirp
    power, falling_power = ramps.power, None
    # `sidelobes` is the most of the floor that echoes can have leaked into it. Clipping spreads an
    # echo over the whole band, and so can explain all of it.
    sidelobes = np.where(ramps.clipped_share, ramps.floor.level, ramps.floor.sidelobes)
    condition = [ramps.clipped_share, ramps.bursts, ramps.floor.level, sidelobes]
    if chirp.ramp == "triangle":  # even rows are rising ramps, and odd rows falling ones
        power, falling_power = power[::2].copy(), power[1::2].copy()
        condition = [np.maximum(column[::2], column[1::2]) for column in condition]
    clipped_share, bursts, noise, sidelobes = condition
    measurements = Measurements(
        time_s=sweeps.time_s,
        azimuth_rad=sweeps.azimuth_rad,
        elevation_rad=sweeps.elevation_rad,
        sweeps=np.ones(len(power), np.int64),
        clipped_share=clipped_share,
        bursts=bursts,
        noise=noise,
        sidelobes=sidelobes,
        ends_scan=sweeps.ends_scan,
        # Metres of apparent range for each m/s of range rate, which a falling ramp reverses.
        coupling_s=-chirp.coupling_s if chirp.ramp == "falling" else chirp.coupling_s,
    )
    return Spectra(power, axis, measurements, falling_power)


@lru_cache(maxsize=8)
def _build_axis(
    chirp: Chirp, size: int, is_real: bool, blind_bins: int, calibration: Calibration
) -> Axis:
    """Describe the calibrated range axis of ramps that have `size` samples."""
    bins = size // 2 if is_real else size
    bin_hz = chirp.sample_rate_hz / size
    measured = Axis(
        bin_m=chirp.metres_per_hz * bin_hz,
        start_m=0.0,
        first_bin=blind_bins,  # the bins before it hold transmit leakage
        stop_bin=bins - _END_BINS,
        correlation=hamming.CORRELATION,
        fft_size=size,
        mirrored=is_real,
        bin_hz=bin_hz,
    )
    return measured.calibrated(calibration.range_scale, calibration.range_offset_m)


def _transform_to_power(samples: Array, gain_db: Array, chirp_error: tuple[float, ...]) -> Array:
    """Window and transform ramps [ramps, n] to power [ramps, bins], less any chirp error."""
    size, is_real = samples.shape[1], samples.dtype.kind != "c"
    if any(chirp_error):  # a non-uniform FFT, over the frequency swept in place of time
        spectrum = build_resampler(chirp_error, size, is_real).transform(samples)
    else:
        # Only fftpack's real transform works in place, which keeps a block in the cache.
        transform = scipy.fftpack.rfft if is_real else scipy.fft.fft
        spectrum = transform(_apply_window(samples, _window(size, is_real)), overwrite_x=True)
    bins = size // 2 if is_real else size
    is_packed = spectrum.dtype.kind == "f"  # fftpack gives real and imaginary parts as floats
    return _squared_magnitude(spectrum.view(np.float32), bins, is_packed, gain_db)


@lru_cache(maxsize=8)
def _window(size: int, is_real: bool) -> Array:
    """Return the Hamming window, scaled so that a tone's peak equals its amplitude.

    For real samples it is doubled, since half of that amplitude lies at negative frequency.
    """
    window = hamming.window(np.arange(size) / size)
    return (window * (2 if is_real else 1) / window.sum()).astype(np.float32)


@njit(cache=True)
def _apply_window(samples: Array, window: Array) -> Array:
    """Multiply each row by the window, converting int16 to float32 in the same pass."""
    out = np.empty(samples.shape, type(samples[0, 0] * window[0]))
    for row in range(samples.shape[0]):
        for i in range(samples.shape[1]):
            out[row, i] = samples[row, i] * window[i]
    return out


@njit(cache=True)
def _clipped_share(samples: Array, rail: int) -> Array:
    """Measure the share of each row [rows, n] that stops exactly at a rail of the ADC, or of int16.

    The ADC's rails are -`rail` and `rail` - 1. A rail counts only if no value lies beyond it.
    """
    share = np.zeros(len(samples))
    for row in range(samples.shape[0]):
        low = high = samples[row, 0]
        for i in range(samples.shape[1]):
            low, high = min(low, samples[row, i]), max(high, samples[row, i])
        low_clips, high_clips = low in (-rail, _INT16_MIN), high in (rail - 1, _INT16_MAX)
        if low_clips or high_clips:
            for value in samples[row]:
                share[row] += (low_clips and value == low) or (high_clips and value == high)
            share[row] /= samples.shape[1]
    return share


@njit(cache=True)
def _squared_magnitude(parts: Array, bins: int, packed: bool, gain_db: Array) -> Array:
    """Compute the power of each row's first `bins` bins, with that row's gain undone.

    Args:
        parts: Spectra whose real and imaginary parts alternate along each row.
        packed: Whether bin 0 has no imaginary part, as in fftpack's real transform.
        gain_db: The receiver's gain for each row [rows].
    """
    start_of_bin_1 = 1 if packed else 2
    power = np.empty((len(parts), bins), np.float32)
    inverse_gain, last_gain_db = np.float32(1), 0.0
    for row in range(len(parts)):
        if gain_db[row] != last_gain_db:
            inverse_gain, last_gain_db = np.float32(10 ** (-gain_db[row] / 10)), gain_db[row]
        given, out = parts[row, start_of_bin_1:], power[row, 1:]
        imaginary_squared = 0 if packed else parts[row, 1] ** 2
        power[row, 0] = (parts[row, 0] ** 2 + imaginary_squared) * inverse_gain
        for i in range(bins - 1):
            out[i] = (given[2 * i] ** 2 + given[2 * i + 1] ** 2) * inverse_gain
    return power
