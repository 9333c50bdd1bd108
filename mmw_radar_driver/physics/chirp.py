"""An FMCW radar's frequency ramp, and the range resolution that it allows.

A frequency-modulated continuous-wave (FMCW) radar mixes each echo with the ramp that it is sending.
Their difference, the beat signal, has a frequency in proportion to the echo's range. It is sampled
either as real values, or as complex ones from in-phase and quadrature (IQ) channels.

Equation and figure numbers are those of Brooker, Bishop and Hennessy, the paper that
docs/physics.md cites.
"""

import math
from dataclasses import dataclass

from scipy.constants import speed_of_light

from mmw_radar_core.settings import Settings, required, setting
from mmw_radar_driver.profiles import RADARS

RAMPS = ("rising", "falling", "triangle")  # stored files number them in this order
CHIRP_NUMBERS = ("bandwidth_hz", "sweep_time_s", "sample_rate_hz", "centre_frequency_hz")


@dataclass(frozen=True)
class Chirp(Settings):
    """A linear frequency ramp, and how its beat signal is sampled."""

    section = "chirp"
    profiles = RADARS
    bandwidth_hz: float = required("Swept bandwidth", "Hz", low=1e3, high=1e12)
    sweep_time_s: float = required("Duration of one ramp", "s", low=1e-9, high=1e3)
    sample_rate_hz: float = required("Sample rate of the ADC", "Hz", low=1, high=1e12)
    centre_frequency_hz: float = setting(94e9, "Frequency at mid-ramp", "Hz", low=1e3, high=1e15)
    ramp: str = setting(
        "rising",
        "Direction of the ramp. A `triangle` sweep is a rising ramp and then a falling one",
        choices=RAMPS,
    )

    @property
    def numbers(self) -> dict[str, float]:
        """The numeric fields by name, which are all but `ramp`."""
        return {name: getattr(self, name) for name in CHIRP_NUMBERS}

    @property
    def samples(self) -> int:
        """How many samples one ramp holds."""
        return round(self.sweep_time_s * self.sample_rate_hz)

    @property
    def ramps(self) -> int:
        """How many ramps one sweep holds."""
        return 2 if self.ramp == "triangle" else 1

    @property
    def period_s(self) -> float:
        """The duration of a whole sweep, with all of its ramps."""
        return self.ramps * self.sweep_time_s

    @property
    def wavelength_m(self) -> float:
        """The wavelength at the centre frequency."""
        return speed_of_light / self.centre_frequency_hz

    @property
    def metres_per_hz(self) -> float:
        """The range that each hertz of beat frequency stands for (eq. 17)."""
        return speed_of_light * self.sweep_time_s / (2 * self.bandwidth_hz)

    @property
    def nyquist_range_m(self) -> float:
        """The farthest range that real samples show without aliasing; IQ reaches twice as far."""
        return self.metres_per_hz * self.sample_rate_hz / 2

    @property
    def coupling_s(self) -> float:
        """The range-Doppler coupling of a rising ramp.

        A target's Doppler shift adds to its beat frequency, so each m/s of range rate adds this
        many metres of apparent range: the shift of 2 / wavelength hertz, times `metres_per_hz`.
        """
        return self.centre_frequency_hz * self.sweep_time_s / self.bandwidth_hz


def range_resolution_m(bandwidth_hz: float, linearity: float, range_m: float) -> float:
    """Compute the range resolution of a chirp that has a quadratic frequency error (eq. 18).

    That is a perfect ramp's resolution and the error's smear, added in quadrature.

    Args:
        linearity: The spread of the ramp's slope over its least slope; 0 for a perfect ramp.
        range_m: The target's range, in proportion to which that error widens its echo.
    """
    ideal_m = speed_of_light / (2 * bandwidth_hz)
    smear_m = range_m * linearity
    return math.hypot(ideal_m, smear_m)


def best_bandwidth_hz(range_m: float, linearity_per_hz: float) -> float:
    """Compute the bandwidth that gives the finest resolution at a range (eq. 18, fig. 13).

    With bandwidth B, the ideal resolution c / 2B falls and the smear, range × `linearity_per_hz`
    × B, grows. Their sum in quadrature is least where the two are equal.

    Args:
        linearity_per_hz: The oscillator's non-linearity for each hertz that it sweeps. At 0 more
            bandwidth is always better, and the result is infinite.
    """
    if linearity_per_hz == 0:
        return math.inf
    return math.sqrt(speed_of_light / (2 * range_m * linearity_per_hz))


def matched_band_hz(chirp: Chirp, resolution_m: float) -> float:
    """Compute the band of beat frequencies that one resolution cell spans (eq. 20)."""
    return resolution_m / chirp.metres_per_hz
