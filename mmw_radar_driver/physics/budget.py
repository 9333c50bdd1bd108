"""One radar's link budget, in one set of conditions."""

import math
from dataclasses import dataclass
from functools import partial

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.physics import atmosphere, detection, link_budget
from mmw_radar_driver.physics.chirp import Chirp, best_bandwidth_hz, range_resolution_m

DESIGN_SNR_DB = 9.5  # the paper's: an even chance of detection at a false-alarm rate of 1e-4


@dataclass(frozen=True)
class Budget:
    noise_floor_dbm: float
    detection_range_m: float  # of one sweep
    integrated_range_m: float  # with the sweeps that the config integrates
    range_resolution_m: float  # this and the rest at `working_range_m`
    working_range_m: float
    snr_db: float
    detection_probability: float
    signal_to_fog_db: float
    best_bandwidth_hz: float
    nyquist_range_m: float
    mirror_doppler_hz: float


def budget(
    config: Config, *, attenuation_db_km: float = 12.0, reflectivity_db: float = -20.0
) -> Budget:
    """The defaults are the paper's design case: thick mist, and a dull rock face."""
    if not 0 <= attenuation_db_km <= 1e4:
        raise InputError(f"attenuation is {attenuation_db_km:g}; it must be 0 to 10000 dB/km")
    if not -100 <= reflectivity_db <= 60:
        raise InputError(f"reflectivity is {reflectivity_db:g}; it must be -100 to 60 dB")
    chirp, radar = config.get(Chirp), config.get(link_budget.FrontEnd)
    sweeps = config.get(Processing).integrate
    pfa = config.get(Processing).pfa
    scanner = config.get(Scanner)
    conditions = (reflectivity_db, attenuation_db_km)
    noise_dbm = link_budget.noise_power_dbm(radar, radar.receiver_band_hz)
    echo_dbm = link_budget.echo_power_dbm(
        radar, chirp.wavelength_m, radar.working_range_m, *conditions
    )
    resolution_m = range_resolution_m(chirp.bandwidth_hz, radar.linearity, radar.working_range_m)
    gain_db = detection.integration_gain_db(sweeps, 0.5, pfa)
    reach_m = partial(link_budget.detection_range_m, radar, chirp.wavelength_m, *conditions)
    fog_db = atmosphere.FOG_BACKSCATTER_DB
    per_hz = radar.linearity / chirp.bandwidth_hz
    speed_rev_s = 0.0 if scanner.mode == "fixed" else scanner.speed_rev_s
    snr_db = float(echo_dbm - noise_dbm)
    return Budget(
        noise_floor_dbm=noise_dbm,
        detection_range_m=reach_m(DESIGN_SNR_DB),
        integrated_range_m=reach_m(DESIGN_SNR_DB - gain_db),
        range_resolution_m=resolution_m,
        working_range_m=radar.working_range_m,
        snr_db=snr_db,
        detection_probability=detection.detection_probability(min(snr_db, 40), pfa, sweeps),
        signal_to_fog_db=atmosphere.signal_to_clutter_db(reflectivity_db, resolution_m, fog_db),
        best_bandwidth_hz=best_bandwidth_hz(radar.working_range_m, per_hz) if per_hz else math.inf,
        nyquist_range_m=chirp.nyquist_range_m,
        mirror_doppler_hz=link_budget.mirror_doppler_hz(radar, chirp.wavelength_m, speed_rev_s),
    )
