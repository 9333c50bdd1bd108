"""Echo power, noise and the range at which one meets the other."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import constants, optimize

from mmw_radar_core.arrays import Array
from mmw_radar_core.settings import Settings, required, setting
from mmw_radar_driver.profiles import RADARS

_TEMPERATURE_K = 290.0


@dataclass(frozen=True)
class FrontEnd(Settings):
    """What the radio hardware can do."""

    section = "radar"
    profiles = RADARS
    max_range_m: float = required("The farthest range that the radar must reach", "m", above=0)
    working_range_m: float = required(
        "The usual range, at which the budget is quoted", "m", above=0
    )
    linearity: float = required("Spread of the ramp's slope over its least", low=0, high=0.2)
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
        return max(self.fan_deg / self.beamwidth_deg, 1.0)

    @property
    def beam_sigma_rad(self) -> float:
        """The standard deviation of the two-way Gaussian beam's power."""
        return self.beamwidth_rad / (4 * math.sqrt(math.log(2)))


def echo_power_dbm(
    radar: FrontEnd,
    wavelength_m: float,
    range_m: float | Array,
    reflectivity_db: float | Array,
    attenuation_db_km: float,
) -> Any:
    """The echo of a surface that fills the beam (eq. 19)."""
    geometry = wavelength_m**2 / (4 * math.pi) ** 3 * math.pi * radar.beamwidth_rad**2 / 4
    geometry /= radar.fan_ratio  # a fan lights more of the surface, but loses that much gain twice
    system_db = radar.transmit_power_dbm + 2 * radar.antenna_gain_db - radar.loss_db
    path_db = 20 * np.log10(range_m) + 2 * attenuation_db_km * range_m / 1000
    return system_db + 10 * math.log10(geometry) + reflectivity_db - path_db


def noise_power_dbm(radar: FrontEnd, band_hz: float) -> float:
    """Receiver noise in a band (eq. 21)."""
    return 10 * math.log10(constants.k * _TEMPERATURE_K * band_hz * 1e3) + radar.noise_figure_db


def detection_range_m(
    radar: FrontEnd,
    wavelength_m: float,
    reflectivity_db: float,
    attenuation_db_km: float,
    snr_db: float,
) -> float:
    """The range at which one sweep's echo stands `snr_db` above the noise floor (fig. 15)."""
    needed_dbm = noise_power_dbm(radar, radar.receiver_band_hz) + snr_db

    def margin_db(log_range: float) -> float:
        echo = echo_power_dbm(
            radar, wavelength_m, 10**log_range, reflectivity_db, attenuation_db_km
        )
        return float(echo - needed_dbm)

    return float(10 ** optimize.brentq(margin_db, -50, 50))


def mirror_rim_speed_m_s(radar: FrontEnd, speed_rev_s: float) -> float:
    """Eq. 38."""
    return math.pi * radar.mirror_diameter_m * speed_rev_s


def mirror_doppler_hz(radar: FrontEnd, wavelength_m: float, speed_rev_s: float) -> float:
    """The shift from the mirror's rim (eq. 39). An echo spreads this far to each side."""
    return 2 * mirror_rim_speed_m_s(radar, speed_rev_s) / wavelength_m
