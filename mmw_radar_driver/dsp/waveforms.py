"""Spectra from stepped-frequency, pulsed and log-power radars.

They go to the same signal chain as a frequency-modulated (FMCW) radar's. IQ samples are complex,
with the in-phase channel (I) as their real part and the quadrature one (Q) as their imaginary part.

An `Axis` puts bin k at the range `start_m` + k × `bin_m`. Echoes are sought from `first_bin` to
`stop_bin` - 1, which leaves out both end bins here, since a peak needs a neighbour on each side.
Its `correlation` is that of the noise's amplitude, between bins that are 1, 2, ... apart.
"""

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

_MAX_LEVEL_DB = 350  # as linear power, float32 overflows at 385 dB
_MAX_PULSE_SHARE = 0.25  # of a profile; a longer pulse leaves too few cells to train the detector


def stepped_spectra(
    iq: ArrayLike, step_hz: float, *, start_m: float = 0.0, time_s: ArrayLike = 0.0
) -> Spectra:
    """Compute the range spectra of a stepped-frequency radar, by a Hamming-windowed FFT.

    Range repeats every c / (2 `step_hz`), and is reported within that span of `start_m`.

    Args:
        iq: Complex samples [bursts, steps]; a burst is one pass through the frequencies F. A
            target at range R has the phase +4πFR/c (eq. 11-12 of the paper in docs/physics.md).
        step_hz: The rise in frequency from one step to the next.
        start_m: The start of the range gate, which is that span.
        time_s: One time for all the bursts, or one for each.

    Returns:
        Power [bursts, steps + 2], for `Processor.process`. The two end bins are copies.

    Raises:
        InputError: The samples are real or not finite, or the step is not positive.
    """
    bursts = checked_samples(iq)
    _check_positive(step_hz=step_hz)
    if bursts.dtype.kind != "c":
        raise InputError("stepped-frequency samples are real; give I and Q as complex numbers")
    steps = np.arange(bursts.shape[1])
    window = hamming.window(steps / len(steps))  # at positions from 0 to 1 along the burst
    bin_m = speed_of_light / (2 * step_hz * len(steps))
    first_m = start_m + bin_m / 2  # so that the first bin's edge is the gate's
    # Take out the phase that a target at `first_m` has at each step, which moves it to bin 0.
    from_gate = np.exp(-4j * np.pi * step_hz * first_m / speed_of_light * steps)
    power = np.abs(scipy.fft.fft(bursts * from_gate * window / window.sum())) ** 2
    # The spectrum is a circle: a copied bin at each end gives every true bin two neighbours.
    axis = Axis(
        bin_m,
        start_m=first_m - bin_m,
        first_bin=1,
        stop_bin=len(steps) + 1,
        correlation=hamming.CORRELATION,  # the window makes neighbouring bins share noise
        fft_size=len(steps),  # tells the chain to allow for the Hamming window's lobe and sidelobes
    )
    return _make_spectra(np.pad(power, ((0, 0), (1, 1)), "wrap"), axis, time_s)


def pulsed_spectra(
    profiles: ArrayLike,
    sample_rate_hz: float,
    *,
    pulse_s: float | None = None,
    start_m: float = 0.0,
    time_s: ArrayLike = 0.0,
) -> Spectra:
    """Square a pulsed radar's range profiles, to give them the form of power spectra.

    Args:
        profiles: The envelope or IQ after the matched filter [pulses, samples].
        sample_rate_hz: The ADC's rate, which makes a range bin c / (2 `sample_rate_hz`) long.
        pulse_s: The pulse's duration. Give it when a pulse lasts more than a sample, since
            neighbouring bins then share noise.
        start_m: The range of the first sample.
        time_s: One time for all the pulses, or one for each.

    Returns:
        Power [pulses, samples], for `Processor.process`.

    Raises:
        InputError: A sample is not finite, the rate or the duration is not positive, or the pulse
            is longer than a quarter of the profile.
    """
    _check_positive(sample_rate_hz=sample_rate_hz, pulse_s=pulse_s)
    power = np.abs(checked_samples(profiles).astype(np.complex64)) ** 2
    # Rounded, so that a whole number of samples is not taken for a little more.
    pulse_samples = round(pulse_s * sample_rate_hz, 6) if pulse_s else 1.0
    if pulse_samples > _MAX_PULSE_SHARE * power.shape[1]:
        raise InputError(
            f"a pulse of {pulse_samples:g} samples fills the profile; check its length"
        )
    # A rectangular pulse's matched filter gives the noise a triangular autocorrelation.
    correlation = tuple(1 - lag / pulse_samples for lag in range(1, math.ceil(pulse_samples)))
    bin_m = speed_of_light / (2 * sample_rate_hz)
    axis = Axis(bin_m, start_m, first_bin=1, stop_bin=power.shape[1] - 1, correlation=correlation)
    return _make_spectra(power, axis, time_s)


def log_spectra(
    power_db: ArrayLike, bin_m: float, *, start_m: float = 0.0, time_s: ArrayLike = 0.0
) -> Spectra:
    """Convert the log power of a radar that does its own FFT to linear power spectra.

    Args:
        power_db: Levels in decibels [measurements, bins].
        bin_m: The size of a range bin.
        start_m: The range of bin 0.
        time_s: One time for all the measurements, or one for each.

    Returns:
        Power [measurements, bins], for `Processor.process`. Whatever `processing.cfar` says, that
        keeps at most the `processing.k_strongest` highest peaks of each such spectrum.

    Raises:
        InputError: The levels cannot be decibels, or the bin size is not positive.
    """
    _check_positive(bin_m=bin_m)
    levels = checked_samples(power_db)
    if levels.dtype.kind == "c" or levels.max(initial=0) > _MAX_LEVEL_DB:
        raise InputError("the levels are not decibels; scale the radar's counts to dB first")
    axis = Axis(
        bin_m,
        start_m,
        first_bin=1,
        stop_bin=levels.shape[1] - 1,
        correlation=(),
        log_compressed=True,  # selects that detector, which needs no model of the noise
    )
    power = np.exp(levels.astype(np.float32) * np.float32(math.log(10) / 10))  # 10^(dB / 10)
    return _make_spectra(power, axis, time_s)


def level_spectra(levels: Levels) -> Spectra:
    """Convert a block of log-power counts to spectra that keep its times and directions."""
    power_db = levels.counts * np.float32(levels.db_per_count)
    spectra = log_spectra(power_db, levels.bin_m, start_m=levels.start_m, time_s=levels.time_s)
    beam = {name: getattr(levels, name) for name in ("azimuth_rad", "elevation_rad", "ends_scan")}
    return replace(spectra, measurements=replace(spectra.measurements, **beam))


def _make_spectra(power: Array, axis: Axis, time_s: ArrayLike) -> Spectra:
    times = checked_column("time_s", time_s, len(power))
    return Spectra(np.ascontiguousarray(power, np.float32), axis, Measurements.at(times))


def _check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g}; it must be above 0")
