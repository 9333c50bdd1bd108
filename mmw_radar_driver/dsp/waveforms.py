"""Spectra from radars that are not FMCW, for the same detector."""

import math
from dataclasses import replace

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.spectra import Axis, Measurements, Spectra
from mmw_radar_driver.sweeps import Levels, checked_column, checked_samples


def stepped_spectra(
    iq: ArrayLike, step_hz: float, *, start_m: float = 0.0, time_s: ArrayLike = 0.0
) -> Spectra:
    """Stepped frequency: a row of IQ for each burst, whose phase is +4πFR/c (eq. 11-12).

    Range repeats every c / 2·step. It is reported within that span of `start_m`, the start of
    the range gate.
    """
    bursts = checked_samples(iq)
    _check_positive(step_hz=step_hz)
    if bursts.dtype.kind != "c":
        raise InputError("stepped-frequency samples are real; give I and Q as complex numbers")
    steps = np.arange(bursts.shape[1])
    window = hamming.window(steps / len(steps))
    bin_m = speed_of_light / (2 * step_hz * len(steps))
    first_m = start_m + bin_m / 2  # so that the first bin's edge is the gate's
    from_gate = np.exp(-4j * np.pi * step_hz * first_m / speed_of_light * steps)
    power = np.abs(scipy.fft.fft(bursts * from_gate * window / window.sum())) ** 2
    # The spectrum is a circle: a copied bin at each end gives every true bin two neighbours.
    axis = Axis(bin_m, first_m - bin_m, 1, len(steps) + 1, hamming.CORRELATION, len(steps))
    return _spectra(np.pad(power, ((0, 0), (1, 1)), "wrap"), axis, time_s)


def pulsed_spectra(
    profiles: ArrayLike,
    sample_rate_hz: float,
    *,
    pulse_s: float | None = None,
    start_m: float = 0.0,
    time_s: ArrayLike = 0.0,
) -> Spectra:
    """Pulsed: a row for each pulse, of envelope or IQ after the matched filter.

    Give `pulse_s` when a pulse lasts more than a sample, since neighbours then share noise.
    """
    _check_positive(sample_rate_hz=sample_rate_hz, pulse_s=pulse_s)
    power = np.abs(checked_samples(profiles).astype(np.complex64)) ** 2
    span = round(pulse_s * sample_rate_hz, 6) if pulse_s else 1.0
    if span > power.shape[1] / 4:
        raise InputError(f"a pulse of {span:g} samples fills the profile; check its length")
    correlation = tuple(1 - lag / span for lag in range(1, math.ceil(span)))
    bin_m = speed_of_light / (2 * sample_rate_hz)
    return _spectra(power, Axis(bin_m, start_m, 1, power.shape[1] - 1, correlation), time_s)


def log_spectra(
    power_db: ArrayLike, bin_m: float, *, start_m: float = 0.0, time_s: ArrayLike = 0.0
) -> Spectra:
    """A radar that does its own FFT: a row of dB for each measurement. Its detector is `k`."""
    _check_positive(bin_m=bin_m)
    levels = checked_samples(power_db)
    if levels.dtype.kind == "c" or levels.max(initial=0) > 350:
        raise InputError("the levels are not decibels; scale the radar's counts to dB first")
    axis = Axis(bin_m, start_m, 1, levels.shape[1] - 1, (), logged=True)
    return _spectra(np.exp(levels.astype(np.float32) * np.float32(math.log(10) / 10)), axis, time_s)


def level_spectra(levels: Levels) -> Spectra:
    power_db = levels.counts * np.float32(levels.db_per_count)
    spectra = log_spectra(power_db, levels.bin_m, start_m=levels.start_m, time_s=levels.time_s)
    beam = {name: getattr(levels, name) for name in ("azimuth_rad", "elevation_rad", "ends_scan")}
    return replace(spectra, measurements=replace(spectra.measurements, **beam))


def _spectra(power: Array, axis: Axis, time_s: ArrayLike) -> Spectra:
    times = checked_column("time_s", time_s, len(power))
    return Spectra(np.ascontiguousarray(power, np.float32), axis, Measurements.at(times))


def _check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g}; it must be above 0")
