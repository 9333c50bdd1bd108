"""From FMCW sweeps to power spectra: ramps made to rise, window, FFT, and bursts repaired."""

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
from mmw_radar_driver.dsp.linearise import resampler
from mmw_radar_driver.dsp.noise import Floor, independent_cells, measure_floor
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.dsp.spectra import Axis, Measurements, Spectra
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import MIN_SAMPLES, Sweeps

_END_BINS = 2  # the last bins overlap their own image, or for IQ the leakage that wraps round


class _Ramps(NamedTuple):
    """What was measured of each ramp."""

    power: Array
    floor: Floor
    clipped_share: Array
    bursts: Array


def power_spectra(
    sweeps: Sweeps, settings: Processing, unit: Calibration, repairer: BurstRepairer
) -> tuple[Spectra, Floor | None]:
    """Each sweep's power against calibrated range, with its gain undone.

    Returns:
        The spectra; and unless they are a triangle's, the floor of their power, which was needed
        here and will be again.
    """
    chirp = sweeps.chirp
    samples = rising_ramps(sweeps, settings.swap_iq)
    real = samples.dtype.kind != "c"
    axis = _axis(chirp, samples.shape[1], real, settings.blind_bins, unit)
    gain_db = sweeps.gain_db if chirp.ramps == 1 else sweeps.gain_db.repeat(chirp.ramps)
    rail = 2 ** (sweeps.adc_bits - 1)

    def measure(rows: Array, rows_gain_db: Array) -> _Ramps:
        power = _power_spectra(rows, rows_gain_db, unit.chirp_error)
        clipped_share = _clipped_share(rows if real else rows.view(np.float32), rail)
        return _Ramps(power, measure_floor(power, axis), clipped_share, np.zeros(len(rows), int))

    ramps = measure(samples, gain_db)
    if settings.repair_bursts:
        cells = independent_cells(axis) * ramps.floor.segments.shape[1]
        hit, repaired = repairer.repair(samples, ramps.floor, cells, rail)
        if len(hit):
            _keep_repairs(ramps, hit, measure(repaired, gain_db[hit]))
    return _spectra(sweeps, axis, ramps), ramps.floor if chirp.ramps == 1 else None


def rising_ramps(sweeps: Sweeps, swap_iq: bool) -> Array:
    """A row for each ramp, as int16, float32 or complex64, in order of rising frequency.

    A falling ramp that is read backwards is a rising one, but for the sign of its Doppler shift.
    """
    samples, ramp = sweeps.samples, sweeps.chirp.ramp
    given = samples.dtype
    kind = np.int16 if given == np.int16 else np.complex64 if given.kind == "c" else np.float32
    if swap_iq and given.kind == "c":
        samples = samples.imag + 1j * samples.real
    if ramp == "falling":
        samples = samples[:, ::-1]
    elif ramp == "triangle":
        size = samples.shape[1] // 2
        if size < MIN_SAMPLES or abs(samples.shape[1] - sweeps.chirp.samples) <= 1:
            raise InputError(
                f"a sweep has {samples.shape[1]} samples and one ramp {sweeps.chirp.samples}; "
                "give a triangle's rising and falling ramp in each row, or change chirp.ramp"
            )
        samples = np.hstack([samples[:, :size], samples[:, : -size - 1 : -1]]).reshape(-1, size)
    if samples.dtype != kind or not samples.flags.carray:  # each layout would be compiled anew
        samples = np.array(samples, kind, order="C")
    return samples


def _keep_repairs(ramps: _Ramps, hit: Array, repaired: _Ramps) -> None:
    """Put the repaired ramps in place of the rows `hit`, where they are better."""
    better = is_improved(ramps.floor.segments, ramps.floor.level, hit, repaired.floor.segments)
    old, new = ([each.power, each.clipped_share, *each.floor] for each in (ramps, repaired))
    if np.count_nonzero(better) < len(hit):
        hit, new = hit[better], [column[better] for column in new]
    for column, repaired_column in zip(old, new, strict=True):
        column[hit] = repaired_column
    ramps.bursts[hit] = 1


def _spectra(sweeps: Sweeps, axis: Axis, ramps: _Ramps) -> Spectra:
    """The spectra of the sweeps that these ramps make up."""
    chirp = sweeps.chirp
    power, falling_power = ramps.power, None
    # Clipping spreads an echo over the whole band.
    sidelobes = np.where(ramps.clipped_share, ramps.floor.level, ramps.floor.sidelobes)
    condition = [ramps.clipped_share, ramps.bursts, ramps.floor.level, sidelobes]
    if chirp.ramp == "triangle":
        power, falling_power = power[::2].copy(), power[1::2].copy()
        condition = [np.maximum(column[::2], column[1::2]) for column in condition]
    clipped_share, bursts, noise, sidelobes = condition
    measurements = Measurements(
        sweeps.time_s,
        sweeps.azimuth_rad,
        sweeps.elevation_rad,
        np.ones(len(power), np.int64),
        clipped_share,
        bursts,
        noise,
        sidelobes,
        sweeps.ends_scan,
        -chirp.coupling_s if chirp.ramp == "falling" else chirp.coupling_s,
    )
    return Spectra(power, axis, measurements, falling_power)


@lru_cache(maxsize=8)
def _axis(chirp: Chirp, size: int, real: bool, blind_bins: int, unit: Calibration) -> Axis:
    bins, bin_hz = size // 2 if real else size, chirp.sample_rate_hz / size
    usable = blind_bins, bins - _END_BINS
    bin_m = chirp.metres_per_hz * bin_hz
    measured = Axis(bin_m, 0.0, *usable, hamming.CORRELATION, size, real, bin_hz=bin_hz)
    return measured.calibrated(unit.range_scale, unit.range_offset_m)


def _power_spectra(samples: Array, gain_db: Array, chirp_error: tuple[float, ...]) -> Array:
    size, real = samples.shape[1], samples.dtype.kind != "c"
    if any(chirp_error):
        spectrum = resampler(chirp_error, size, real).transform(samples)
    else:
        # Only fftpack's real transform works in place, which keeps a block in the cache.
        transform = scipy.fftpack.rfft if real else scipy.fft.fft
        spectrum = transform(_windowed(samples, _window(size, real)), overwrite_x=True)
    bins = size // 2 if real else size
    return _power(spectrum.view(np.float32), bins, spectrum.dtype.kind == "f", gain_db)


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
def _clipped_share(samples: Array, rail: int) -> Array:
    """The share of each row that stops exactly at a rail of the ADC, or of 16 bits."""
    share = np.zeros(len(samples))
    for row in range(samples.shape[0]):
        low = high = samples[row, 0]
        for i in range(samples.shape[1]):
            low, high = min(low, samples[row, i]), max(high, samples[row, i])
        low_clips, high_clips = low in (-rail, -32768), high in (rail - 1, 32767)
        if low_clips or high_clips:
            for value in samples[row]:
                share[row] += (low_clips and value == low) or (high_clips and value == high)
            share[row] /= samples.shape[1]
    return share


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
