"""The radar equation: echo power, receiver noise, detection range and the mirror's Doppler shift.

Equation and figure numbers are those of Brooker, Bishop and Hennessy, the paper that
docs/physics.md cites.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import constants, optimize

from mmw_radar_core.arrays import Array
from mmw_radar_core.settings import Settings, required, setting
from mmw_radar_driver.profiles import RADARS

_REFERENCE_TEMPERATURE_K = 290.0  # at which a noise figure is defined
_MILLIWATTS_PER_WATT = 1e3
_LOG_RANGE_BRACKET = (-50, 50)  # log10 of metres; wide enough for any settings


@dataclass(frozen=True)
class FrontEnd(Settings):
    """The radar's transmitter, antenna and receiver, and the ranges that it is built for."""

    section = "radar"
    profiles = RADARS
    max_range_m: float = required("The farthest range that the radar must reach", "m", above=0)
    working_range_m: float = required(
        "The usual range, at which the budget is quoted", "m", above=0
    )
    linearity: float = required(
        "Non-linearity of the ramp: the spread of its slope over its least slope", low=0, high=0.2
    )
    receiver_band_hz: float = required("Noise bandwidth in the link budget", "Hz", above=0)
    noise_figure_db: float = setting(30.0, "Receiver noise figure", "dB", low=0, high=100)
    transmit_power_dbm: float = setting(10.0, "Transmitted power", "dBm", low=-50, high=80)
    antenna_gain_db: float = setting(42.0, "Antenna gain", "dB", low=0, high=80)
    beamwidth_deg: float = setting(1.5, "One-way 3 dB beamwidth", "deg", above=0, high=90)
    fan_deg: float = setting(
        0.0, "Height of a fan-beam mirror's beam; 0 for a flat one", "deg", low=0, high=60
    )
    loss_db: float = setting(2.3, "System loss, fitted to the paper's fig. 15", "dB", low=0)
    mirror_diameter_m: float = setting(0.15, "Diameter of the scanning mirror", "m", above=0)

    @property
    def beamwidth_rad(self) -> float:
        return math.radians(self.beamwidth_deg)

    @property
    def fan_ratio(self) -> float:
        """The beam's height over its width: 1 for a pencil beam, and more for a fan."""
        return max(self.fan_deg / self.beamwidth_deg, 1.0)

    @property
    def beam_sigma_rad(self) -> float:
        """The standard deviation of the two-way Gaussian beam's power.

        One way, the power at an angle θ is exp(-4 ln 2 θ² / beamwidth²). Two ways it is squared,
        and that is set equal to exp(-θ² / 2σ²).
        """
        return self.beamwidth_rad / (4 * math.sqrt(math.log(2)))


def echo_power_dbm(
    radar: FrontEnd,
    wavelength_m: float,
    range_m: float | Array,
    reflectivity_db: float | Array,
    attenuation_db_km: float,
) -> Any:
    """Compute the power received from a surface that fills the beam (eq. 19).

    The beam's footprint grows with the square of range, so the power falls with the square and
    not with the fourth power.

    Args:
        reflectivity_db: The surface's radar cross-section for each unit of its area (σ°).
        attenuation_db_km: The one-way loss in the air.

    Returns:
        A number, or an array with the broadcast shape of `range_m` and `reflectivity_db`.
    """
    # The radar equation's λ² / (4π)³, times the beam's solid angle, π × beamwidth² / 4.
    geometry = wavelength_m**2 / (4 * math.pi) ** 3 * math.pi * radar.beamwidth_rad**2 / 4
    geometry /= radar.fan_ratio  # a fan lights more of the surface, but loses that much gain twice
    system_db = radar.transmit_power_dbm + 2 * radar.antenna_gain_db - radar.loss_db
    # Spreading as 1 / range², and the air's loss over the kilometres out and back.
    path_db = 20 * np.log10(range_m) + 2 * attenuation_db_km * range_m / 1000
    return system_db + 10 * math.log10(geometry) + reflectivity_db - path_db


def noise_power_dbm(radar: FrontEnd, band_hz: float) -> float:
    """Compute the receiver's noise in a band: thermal noise, kTB, and its noise figure (eq. 21)."""
    thermal_mw = constants.k * _REFERENCE_TEMPERATURE_K * band_hz * _MILLIWATTS_PER_WATT
    return 10 * math.log10(thermal_mw) + radar.noise_figure_db


def detection_range_m(
    radar: FrontEnd,
    wavelength_m: float,
    reflectivity_db: float,
    attenuation_db_km: float,
    snr_db: float,
) -> float:
    """Solve for the range at which a surface's echo falls to a signal-to-noise ratio (fig. 15).

    The root is found by Brent's method, on the logarithm of range.

    Args:
        reflectivity_db: The surface's radar cross-section for each unit of its area (σ°).
        attenuation_db_km: The one-way loss in the air.
        snr_db: How far one sweep's echo must lie over the noise in `radar.receiver_band_hz`.
    """
    needed_dbm = noise_power_dbm(radar, radar.receiver_band_hz) + snr_db

    def margin_db(log_range: float) -> float:
        echo_dbm = echo_power_dbm(
            radar, wavelength_m, 10**log_range, reflectivity_db, attenuation_db_km
        )
        return float(echo_dbm - needed_dbm)

    return float(10 ** optimize.brentq(margin_db, *_LOG_RANGE_BRACKET))


def mirror_rim_speed_m_s(radar: FrontEnd, speed_rev_s: float) -> float:
    """Compute the speed of the spinning mirror's rim (eq. 38)."""
    return math.pi * radar.mirror_diameter_m * speed_rev_s


def mirror_doppler_hz(radar: FrontEnd, wavelength_m: float, speed_rev_s: float) -> float:
    """Compute the Doppler shift from the mirror's rim (eq. 39).

    One side of the mirror approaches as the other recedes, so an echo spreads this far each way.
    """
    return 2 * mirror_rim_speed_m_s(radar, speed_rev_s) / wavelength_m
