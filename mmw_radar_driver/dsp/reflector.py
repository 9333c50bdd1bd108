"""Calibrating a radar on the echo of one still point target, such as a corner reflector.

A point target's beat phase is proportional to the frequency swept so far. So its echo is cut out of
the spectrum, and a polynomial is fitted to its unwrapped phase; how far that departs from a
straight line is the chirp's non-linearity.

Time runs from 0 to 1 over one ramp of n samples throughout. A frequency in cycles for each unit of
that time is therefore a position in range bins. Ranges are as measured, with no calibration.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.polynomial import Legendre
from scipy import ndimage, signal

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.linearise import swept_fraction
from mmw_radar_driver.dsp.range_fft import rising_ramps
from mmw_radar_driver.sweeps import Sweeps

# These limits are all empirical.
_MIN_BIN = 12  # the error shows as phase in proportion to range, so a nearer echo shows too little
_MIN_SNR_DB = 20.0
_MAX_RIPPLE = 0.2
_RIPPLE_DEGREE = 9  # of a phase that follows any smooth ramp, but not the beating of two echoes
_ECHO_OVER_NOISE = 8  # a bin belongs to the echo if its power is 9 dB over the noise,
_ECHO_UNDER_PEAK = 1e-3  # and within 30 dB of the peak
_MARGIN_BINS = 4  # room for a lobe's skirt: on each side of an echo, and of leakage at zero range
_MIN_WINDOW_FOR_PHASE = 0.03  # nearer to the window's ends, the phase is mostly noise
_MIN_WINDOW_FOR_FREQUENCY = 0.1  # and its derivative is noisier still
_EXTRA_DEGREES = 5  # so that a lobe's width shows what the chirp's terms leave uncorrected
_LOBE_POINTS = 801  # frequencies at which a lobe's spectrum is evaluated
_MIN_DISTANCE_SPREAD = 0.1  # of the farthest distance, for a scale to be fitted
_MIN_SCALE, _MAX_SCALE = 0.5, 2  # outside these, the distances or the chirp's values are wrong

_TINY = 1e-30  # stands for a power of zero


@dataclass(frozen=True)
class Lobe:
    """An echo's main lobe: the centre of its power, and its 3 dB width."""

    range_m: float
    width_m: float


@dataclass(frozen=True, eq=False)
class Reflector:
    """A point target's echo, isolated from the rest of the beat signal.

    Attributes:
        echo: Its complex (analytic) signal over one ramp [n], under a Hann window.
        peak_bin: The bin in which its spectrum is highest.
        bin_m: The size of a range bin.
        snr_db: The signal-to-noise ratio: that peak's power over the median of the spectrum.
    """

    echo: Array
    peak_bin: int
    bin_m: float
    snr_db: float

    def fit_chirp_error(self, terms: int) -> tuple[float, ...]:
        """Fit the ramp's relative slope error, as Legendre coefficients of order 1 to `terms`.

        The beat frequency, which is the phase's derivative, is proportional to the ramp's slope.
        """
        slope_terms = self._fit_phase(terms + 1).deriv().coef  # term 0 is the mean slope
        return tuple((slope_terms[1:] / slope_terms[0]).tolist())

    def measure_lobe(self, chirp_error: tuple[float, ...]) -> Lobe:
        """Measure the lobe that the signal chain would show, once this chirp error is removed.

        A noise-free tone with the echo's fitted phase is Hamming-windowed and transformed, by a
        direct Fourier sum on a fine grid of fractional bins. The sum runs over the frequency swept
        in place of time, which is what removes the error.

        Args:
            chirp_error: Legendre coefficients, as `fit_chirp_error` returns them. With zeros, the
                result is the uncorrected lobe.
        """
        time, hann = self._time_and_window()
        phase_rad = self._fit_phase(len(chirp_error) + _EXTRA_DEGREES)(time)

        # The grid is centred on the echo's mean frequency, the slope of a straight line through
        # its phase. To each side it covers as far as the frequency wanders during the ramp.
        mean_phase_rate = self._fit_phase(1).deriv().coef[0]  # in radians a ramp
        centre_bin = mean_phase_rate / (2 * np.pi)
        phase_rate = np.gradient(phase_rad, time)[hann > _MIN_WINDOW_FOR_FREQUENCY]
        wander_bins = np.ptp(phase_rate) / (2 * np.pi)
        half_span_bins = _MARGIN_BINS + wander_bins
        bins = centre_bin + np.linspace(-half_span_bins, half_span_bins, _LOBE_POINTS)

        # The share of the bandwidth swept by each sample [n], from the integral of the slope. The
        # phase of a target at bin k is 2π k times that.
        swept = swept_fraction(chirp_error)(time)
        tone = hamming.window(swept) * np.exp(1j * phase_rad)
        power = np.array([abs(tone @ np.exp(-2j * np.pi * k * swept)) ** 2 for k in bins])
        centroid_bin = bins @ power / power.sum()
        half_power_bins = bins[power > power.max() / 2]
        return Lobe(
            range_m=float(centroid_bin * self.bin_m),
            width_m=float(np.ptp(half_power_bins) * self.bin_m),
        )

    def measure_ripple(self) -> float:
        """Measure the share of the echo's amplitude that one tone on a smooth ramp cannot fit.

        If the echo's normalised correlation with that tone is ρ, the rest has 1 - ρ² of its power.
        """
        time, hann = self._time_and_window()
        model = hann * np.exp(1j * self._fit_phase(_RIPPLE_DEGREE)(time))
        overlap = abs(np.vdot(model, self.echo))
        correlation = overlap / np.linalg.norm(model) / np.linalg.norm(self.echo)
        return float(np.sqrt(max(1 - correlation**2, 0)))

    def _time_and_window(self) -> tuple[Array, Array]:
        """Return each sample's time, and the Hann window there; both [n]."""
        size = len(self.echo)
        return np.arange(size) / size, signal.get_window("hann", size)

    def _fit_phase(self, degree: int) -> Legendre:
        """Fit a polynomial in time to the unwrapped phase (rad), by window-weighted least squares.

        The phase is unwrapped by summing its steps from sample to sample, so its zero is arbitrary.
        """
        time, hann = self._time_and_window()
        is_used = hann > _MIN_WINDOW_FOR_PHASE
        echo = self.echo[is_used]
        # Each step is measured from that of the peak's own frequency, so that it cannot wrap.
        nominal_step_rad = 2 * np.pi * self.peak_bin / len(time)
        nominal_rotation = complex(np.exp(2j * np.pi * self.peak_bin / len(time)))
        extra_step_rad = np.angle(echo[1:] / echo[:-1] / nominal_rotation)
        phase_rad = np.append(0, np.cumsum(extra_step_rad + nominal_step_rad))
        return Legendre.fit(time[is_used], phase_rad, degree, domain=[0, 1], w=hann[is_used])


def find_reflector(
    sweeps: Sweeps, swap_iq: bool, min_range_m: float, max_range_m: float
) -> Reflector:
    """Isolate the strongest echo between two ranges. Its phase may change from sweep to sweep.

    The peak is sought in the mean power spectrum of the Hann-windowed ramps, whose median is taken
    as the noise. The band of strong bins round it is then transformed back to a signal in time.

    Args:
        sweeps: Recorded with the scanner and the reflector still.
        swap_iq: Whether the in-phase (I) and quadrature (Q) channels are the wrong way round.
        min_range_m: The nearest range searched. Bins under `_MIN_BIN` never are.
        max_range_m: The farthest.

    Raises:
        InputError: The limits leave no bin, no echo there is strong enough, the strongest is not
            one still point, or the sweeps do not fit a triangle chirp.
    """
    ramps = rising_ramps(sweeps, swap_iq)  # [ramps, n]; falling ramps are reversed in time
    size = ramps.shape[1]
    bin_m = sweeps.chirp.metres_per_hz * sweeps.chirp.sample_rate_hz / size
    spectra = scipy.fft.fft(ramps * signal.get_window("hann", size))
    # The upper half of a real signal's spectrum only mirrors the lower.
    bins = np.arange(size if np.iscomplexobj(ramps) else size // 2)
    power = (np.abs(spectra[:, bins]) ** 2).mean(axis=0)  # [bins]

    range_m = bins * bin_m
    is_searched = (bins >= _MIN_BIN) & (range_m >= min_range_m) & (range_m <= max_range_m)
    if not is_searched.any():
        raise InputError(f"no range from {_MIN_BIN * bin_m:.3g} m up is left; widen the limits")
    peak_bin = int(np.argmax(np.where(is_searched, power, 0)))
    peak_power = power[peak_bin]
    noise = np.median(power) + _TINY
    snr_db = float(10 * np.log10(peak_power / noise + _TINY))
    # At a limit of the search, the highest bin may be only the skirt of an echo outside it.
    next_bin = min(peak_bin + 1, len(power) - 1)
    is_maximum = peak_power >= power[peak_bin - 1] and peak_power >= power[next_bin]
    if snr_db < _MIN_SNR_DB or not is_maximum:
        raise InputError(
            f"no echo from {_MIN_BIN * bin_m:.3g} m up stands {_MIN_SNR_DB:g} dB over the "
            "noise; aim at a corner reflector, or give --spurs for a recording with no target"
        )

    is_strong = power > max(_ECHO_OVER_NOISE * noise, _ECHO_UNDER_PEAK * peak_power)
    reflector = Reflector(_extract_echo(spectra, is_strong, peak_bin), peak_bin, bin_m, snr_db)
    if reflector.measure_ripple() > _MAX_RIPPLE:
        raise InputError(
            f"the echo at {peak_bin * bin_m:.4g} m is not one still point; set the reflector clear "
            "of other objects, and stop the scanner"
        )
    return reflector


def _extract_echo(spectra: Array, is_strong: Array, peak_bin: int) -> Array:
    """Recover the signal that all ramps share in the band of strong bins round the peak.

    In that band, each ramp's spectrum is one common spectrum times a complex factor of its own,
    plus noise. A mean would cancel as the factors' phases differ. The first right singular vector
    is the least-squares estimate of the common spectrum, whatever those phases are.

    Args:
        spectra: The complex spectra of the Hann-windowed ramps [ramps, n].
        is_strong: Which bins are strong enough to be an echo's [n, or n / 2 for real samples].
        peak_bin: The echo's highest bin.

    Returns:
        The inverse transform of that band alone: complex [n], of arbitrary scale and phase.
    """
    is_near_strong = ndimage.binary_dilation(is_strong, iterations=_MARGIN_BINS)
    run_of_bin, _ = ndimage.label(is_near_strong)  # numbers each unbroken run of such bins
    is_in_peak_run = run_of_bin == run_of_bin[peak_bin]
    is_clear_of_leakage = np.arange(len(is_strong)) > _MARGIN_BINS
    band = np.flatnonzero(is_in_peak_run & is_clear_of_leakage)
    _, _, singular_vectors = np.linalg.svd(spectra[:, band], full_matrices=False)
    common_spectrum = np.zeros(spectra.shape[1], complex)
    common_spectrum[band] = singular_vectors[0]
    return scipy.fft.ifft(common_spectrum)


def fit_range_calibration(measured_m: list[float], true_m: list[float]) -> tuple[float, float]:
    """Fit true range = scale × measured range + offset, by least squares.

    Returns:
        The scale, and the offset in metres. From one distance, the scale is 1.

    Raises:
        InputError: The distances are too close together, or give an implausible scale.
    """
    scale = 1.0
    if len(true_m) > 1:
        if np.ptp(true_m) < _MIN_DISTANCE_SPREAD * max(true_m):
            raise InputError(
                "the distances are too alike to give a scale; spread them, or give one"
            )
        scale = float(np.polyfit(measured_m, true_m, 1)[0])
    if not _MIN_SCALE < scale < _MAX_SCALE:
        raise InputError(
            f"echoes at {np.round(measured_m, 2).tolist()} m do not fit those distances; "
            "check their order, and the chirp values"
        )
    return scale, float(np.mean(true_m) - scale * np.mean(measured_m))
