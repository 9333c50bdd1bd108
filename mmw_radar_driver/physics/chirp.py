"""The frequency ramp, and the range resolution that it allows."""

import math
from dataclasses import dataclass

from scipy.constants import speed_of_light

from mmw_radar_core.settings import Settings, required, setting
from mmw_radar_driver.profiles import RADARS

RAMPS = ("rising", "falling", "triangle")  # stored files number them in this order
CHIRP_NUMBERS = ("bandwidth_hz", "sweep_time_s", "sample_rate_hz", "centre_frequency_hz")


@dataclass(frozen=True)
class Chirp(Settings):
    """A linear ramp, and how it is sampled."""

    section = "chirp"
    profiles = RADARS
    bandwidth_hz: float = required("Swept bandwidth", "Hz", low=1e3, high=1e12)
    sweep_time_s: float = required("Length of one ramp", "s", low=1e-9, high=1e3)
    sample_rate_hz: float = required("ADC rate", "Hz", low=1, high=1e12)
    centre_frequency_hz: float = setting(94e9, "Frequency at mid-ramp", "Hz", low=1e3, high=1e15)
    ramp: str = setting(
        "rising",
        "Its direction. A `triangle` sweep is a rising ramp and then a falling one",
        choices=RAMPS,
    )

    @property
    def numbers(self) -> dict[str, float]:
        """All of its values but the ramp's direction."""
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
        """The length of a whole sweep, with all of its ramps."""
        return self.ramps * self.sweep_time_s

    @property
    def wavelength_m(self) -> float:
        return speed_of_light / self.centre_frequency_hz

    @property
    def metres_per_hz(self) -> float:
        """Range for each hertz of beat frequency (eq. 17)."""
        return speed_of_light * self.sweep_time_s / (2 * self.bandwidth_hz)

    @property
    def nyquist_range_m(self) -> float:
        """The farthest range that real samples can tell; IQ samples reach twice as far."""
        return self.metres_per_hz * self.sample_rate_hz / 2

    @property
    def coupling_s(self) -> float:
        """Metres of apparent range that each m/s of range rate adds, on a rising ramp."""
        return self.centre_frequency_hz * self.sweep_time_s / self.bandwidth_hz


def range_resolution_m(bandwidth_hz: float, linearity: float, range_m: float) -> float:
    """Bandwidth and a quadratic chirp error, in quadrature (eq. 18)."""
    return math.hypot(speed_of_light / (2 * bandwidth_hz), range_m * linearity)


def best_bandwidth_hz(range_m: float, linearity_per_hz: float) -> float:
    """Where eq. 18 is least for an oscillator whose error grows with its sweep (fig. 13)."""
    return math.sqrt(speed_of_light / (2 * range_m * linearity_per_hz))


def matched_band_hz(chirp: Chirp, resolution_m: float) -> float:
    """The beat frequencies that one resolution cell spans (eq. 20)."""
    return resolution_m / chirp.metres_per_hz
