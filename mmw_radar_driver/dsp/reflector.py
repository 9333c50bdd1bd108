"""Calibrating a radar on the echo of one still point target, such as a corner reflector.

A point target's beat phase is proportional to the frequency swept so far. So its echo is cut out of
the spectrum, and a polynomial is fitted to its unwrapped phase; how far that departs from a
straight line is the chirp's non-linearity. Time runs from 0 to 1 over one ramp throughout.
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
_MARGIN_BINS = 4  # kept on each side of those bins, and left out next to zero range
_MIN_WINDOW_FOR_PHASE = 0.03  # nearer to the window's ends, the phase is mostly noise
_MIN_WINDOW_FOR_FREQUENCY = 0.1  # and its derivative is noisier still
_EXTRA_DEGREES = 5  # so that a lobe's width shows what the chirp's terms leave uncorrected
_LOBE_POINTS = 801  # at which a lobe's spectrum is evaluated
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
        snr_db: That peak's power over the median of the spectrum.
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

        A noise-free tone with the echo's phase is Hamming-windowed and transformed, by a direct
        DFT against the swept frequency on a fine grid of fractional bins.
        """
        time, hann = self._time_and_window()
        phase_rad = self._fit_phase(len(chirp_error) + _EXTRA_DEGREES)(time)
        centre_bin = self._fit_phase(1).deriv().coef[0] / (2 * np.pi)
        phase_rate = np.gradient(phase_rad, time)[hann > _MIN_WINDOW_FOR_FREQUENCY]
        half_span_bins = _MARGIN_BINS + np.ptp(phase_rate) / (2 * np.pi)
        bins = centre_bin + np.linspace(-half_span_bins, half_span_bins, _LOBE_POINTS)

        swept = swept_fraction(chirp_error)(time)
        tone = hamming.window(swept) * np.exp(1j * phase_rad)
        power = np.array([abs(tone @ np.exp(-2j * np.pi * k * swept)) ** 2 for k in bins])
        half_power_bins = bins[power > power.max() / 2]
        return Lobe(
            range_m=float(bins @ power / power.sum() * self.bin_m),
            width_m=float(np.ptp(half_power_bins) * self.bin_m),
        )

    def measure_ripple(self) -> float:
        """Measure the share of the echo's amplitude that one tone on a smooth ramp cannot fit."""
        time, hann = self._time_and_window()
        model = hann * np.exp(1j * self._fit_phase(_RIPPLE_DEGREE)(time))
        overlap = abs(np.vdot(model, self.echo))
        correlation = overlap / np.linalg.norm(model) / np.linalg.norm(self.echo)
        return float(np.sqrt(max(1 - correlation**2, 0)))

    def _time_and_window(self) -> tuple[Array, Array]:
        size = len(self.echo)
        return np.arange(size) / size, signal.get_window("hann", size)

    def _fit_phase(self, degree: int) -> Legendre:
        """Fit a polynomial to the unwrapped phase, by least squares weighted with the window."""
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

    Args:
        sweeps: Recorded with the scanner and the reflector still.
        swap_iq: Whether I and Q are the wrong way round.

    Raises:
        InputError: No echo there is strong enough, or the strongest is not one still point.
    """
    ramps = rising_ramps(sweeps, swap_iq)
    size = ramps.shape[1]
    bin_m = sweeps.chirp.metres_per_hz * sweeps.chirp.sample_rate_hz / size
    spectra = scipy.fft.fft(ramps * signal.get_window("hann", size))
    bins = np.arange(size if np.iscomplexobj(ramps) else size // 2)
    power = (np.abs(spectra[:, bins]) ** 2).mean(axis=0)

    range_m = bins * bin_m
    is_searched = (bins >= _MIN_BIN) & (range_m >= min_range_m) & (range_m <= max_range_m)
    if not is_searched.any():
        raise InputError(f"no range from {_MIN_BIN * bin_m:.3g} m up is left; widen the limits")
    peak_bin = int(np.argmax(np.where(is_searched, power, 0)))
    noise = np.median(power) + _TINY
    snr_db = float(10 * np.log10(power[peak_bin] / noise + _TINY))
    # At a limit of the search, the highest bin may be only the skirt of an echo outside it.
    is_maximum = power[peak_bin - 1] <= power[peak_bin] >= power[peak_bin : peak_bin + 2].max()
    if snr_db < _MIN_SNR_DB or not is_maximum:
        raise InputError(
            f"no echo from {_MIN_BIN * bin_m:.3g} m up stands {_MIN_SNR_DB:g} dB over the "
            "noise; aim at a corner reflector, or give --spurs for a recording with no target"
        )

    is_strong = power > max(_ECHO_OVER_NOISE * noise, _ECHO_UNDER_PEAK * power[peak_bin])
    reflector = Reflector(_extract_echo(spectra, is_strong, peak_bin), peak_bin, bin_m, snr_db)
    if reflector.measure_ripple() > _MAX_RIPPLE:
        raise InputError(
            f"the echo at {peak_bin * bin_m:.4g} m is not one still point; set the reflector clear "
            "of other objects, and stop the scanner"
        )
    return reflector


def _extract_echo(spectra: Array, is_strong: Array, peak_bin: int) -> Array:
    """Return the signal [n] that all sweeps share in the run of strong bins round the peak.

    The first singular vector of their spectra is that common part, whatever each sweep's phase.
    """
    run_labels, _ = ndimage.label(ndimage.binary_dilation(is_strong, iterations=_MARGIN_BINS))
    is_clear_of_dc = np.arange(len(is_strong)) > _MARGIN_BINS
    band = np.flatnonzero((run_labels == run_labels[peak_bin]) & is_clear_of_dc)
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
