"""Measuring a chirp's non-linearity, and the range scale, from sweeps of one reflector."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.polynomial import Legendre
from scipy import ndimage, signal

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.linearise import ramp
from mmw_radar_driver.dsp.spectrum import rising_ramps
from mmw_radar_driver.sweeps import Sweeps

_LEAST_BIN = 12  # the error shows as phase in proportion to range
_LEAST_SNR_DB = 20.0
_MARGIN_BINS = 4
_MOST_RIPPLE = 0.2


@dataclass(frozen=True, eq=False)
class Reflector:
    """One echo, as an analytic signal under a Hann window."""

    echo: Array
    bin: int  # of its peak
    bin_m: float
    snr_db: float

    @property
    def _step(self) -> complex:
        return complex(np.exp(2j * np.pi * self.bin / len(self.echo)))

    def chirp_error(self, terms: int) -> tuple[float, ...]:
        """The beat's phase follows the ramp, so its slope is the ramp's (eq. 17)."""
        slope = self._fit_phase(terms + 1).deriv().coef
        return tuple((slope[1:] / slope[0]).tolist())

    def measure(self, chirp_error: tuple[float, ...]) -> tuple[float, float]:
        """Its range, and its 3 dB width under the Hamming window, with this error removed."""
        time, hann = self._time()
        swept = ramp(chirp_error)
        centre = self._fit_phase(1).deriv().coef[0] / (2 * np.pi)
        phase = self._fit_phase(len(chirp_error) + 5)(time)
        reach = 4 + np.ptp(np.gradient(phase, time)[hann > 0.1]) / (2 * np.pi)
        bins = centre + np.linspace(-reach, reach, 801)
        tone = hamming.window(swept(time)) * np.exp(1j * phase)
        power = np.array([abs(tone @ np.exp(-2j * np.pi * k * swept(time))) ** 2 for k in bins])
        within = bins[power > power.max() / 2]
        return float(bins @ power / power.sum() * self.bin_m), float(np.ptp(within) * self.bin_m)

    def ripple(self) -> float:
        """How far it is from one steady tone on a smooth ramp, as a share of its amplitude."""
        time, hann = self._time()
        model = hann * np.exp(1j * self._fit_phase(9)(time))
        match = abs(np.vdot(model, self.echo)) / np.linalg.norm(model) / np.linalg.norm(self.echo)
        return float(np.sqrt(max(1 - match**2, 0)))

    def _time(self) -> tuple[Array, Array]:
        size = len(self.echo)
        return np.arange(size) / size, signal.get_window("hann", size)

    def _fit_phase(self, degree: int) -> Legendre:
        time, hann = self._time()
        used = hann > 0.03
        steps = np.angle(self.echo[used][1:] / self.echo[used][:-1] / self._step)
        phase = np.append(0, np.cumsum(steps + 2 * np.pi * self.bin / len(time)))
        return Legendre.fit(time[used], phase, degree, domain=[0, 1], w=hann[used])


def find_reflector(
    sweeps: Sweeps, swap_iq: bool, min_range_m: float, max_range_m: float
) -> Reflector:
    """The strongest echo between two ranges. It may change phase from sweep to sweep."""
    ramps = rising_ramps(sweeps, swap_iq)
    size, chirp = ramps.shape[1], sweeps.chirp
    bin_m = chirp.metres_per_hz * chirp.sample_rate_hz / size
    spectra = scipy.fft.fft(ramps * signal.get_window("hann", size))
    bins = np.arange(size if np.iscomplexobj(ramps) else size // 2)
    power = (np.abs(spectra[:, bins]) ** 2).mean(axis=0)
    sought = (bins >= _LEAST_BIN) & (bins * bin_m >= min_range_m) & (bins * bin_m <= max_range_m)
    if not sought.any():
        raise InputError(f"no range from {_LEAST_BIN * bin_m:.3g} m up is left; widen the limits")
    peak, noise = int(np.argmax(power * sought)), np.median(power) + 1e-30
    snr_db = float(10 * np.log10(power[peak] / noise + 1e-30))
    if snr_db < _LEAST_SNR_DB or not power[peak - 1] <= power[peak] >= power[peak:][:2].max():
        raise InputError(
            f"no echo from {_LEAST_BIN * bin_m:.3g} m up stands {_LEAST_SNR_DB:g} dB over the "
            "noise; aim at a corner reflector, or give --spurs for a recording with no target"
        )
    lit = power > max(8 * noise, 1e-3 * power[peak])
    reflector = Reflector(_common_echo(spectra, lit, peak), peak, bin_m, snr_db)
    if reflector.ripple() > _MOST_RIPPLE:
        raise InputError(
            f"the echo at {peak * bin_m:.4g} m is not one still point; set the reflector clear of "
            "other objects, and stop the scanner"
        )
    return reflector


def _common_echo(spectra: Array, lit: Array, peak: int) -> Array:
    """What all the sweeps share in the run of lit bins round the peak, whatever their phases."""
    runs, _ = ndimage.label(ndimage.binary_dilation(lit, iterations=_MARGIN_BINS))
    band = np.flatnonzero((runs == runs[peak]) & (np.arange(len(lit)) > _MARGIN_BINS))
    common = np.zeros(spectra.shape[1], complex)
    common[band] = np.linalg.svd(spectra[:, band], full_matrices=False)[2][0]
    return scipy.fft.ifft(common)


def range_calibration(measured_m: list[float], true_m: list[float]) -> tuple[float, float]:
    """Scale and offset. One distance gives the offset alone."""
    if len(true_m) > 1 and np.ptp(true_m) < 0.1 * max(true_m):
        raise InputError("the distances are too alike to give a scale; spread them, or give one")
    scale = float(np.polyfit(measured_m, true_m, 1)[0]) if len(true_m) > 1 else 1.0
    if not 0.5 < scale < 2:
        raise InputError(
            f"echoes at {np.round(measured_m, 2).tolist()} m do not fit those distances; "
            "check their order, and the chirp values"
        )
    return scale, float(np.mean(true_m) - scale * np.mean(measured_m))
