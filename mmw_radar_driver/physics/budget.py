"""One radar's link budget in one set of conditions: how far it detects a surface, and how finely.

The equations and the design case are those of Brooker, Bishop and Hennessy, the paper that
docs/physics.md cites. SNR is the signal-to-noise ratio.
"""

from dataclasses import dataclass

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.physics import atmosphere, detection, link_budget
from mmw_radar_driver.physics.chirp import Chirp, best_bandwidth_hz, range_resolution_m

# The paper's design case.
DESIGN_ATTENUATION_DB_KM = 12.0  # thick mist
DESIGN_REFLECTIVITY_DB = -20.0  # a dull rock face
DESIGN_SNR_DB = 9.5  # detects half of the time, at a false-alarm probability of 1e-4 (eq. 27)
_DESIGN_DETECTION_PROBABILITY = 0.5

# Generous bounds on the conditions, which refuse only nonsense.
_MAX_ATTENUATION_DB_KM = 10_000
_MIN_REFLECTIVITY_DB = -100
_MAX_REFLECTIVITY_DB = 60


@dataclass(frozen=True)
class Budget:
    """A radar's link budget for a surface that fills its beam.

    Attributes:
        noise_floor_dbm: The receiver's noise in the band `radar.receiver_band_hz`.
        detection_range_m: The range at which one sweep's echo is 9.5 dB over that noise.
        integrated_range_m: The same, with the gain of the sweeps that the config integrates.
        range_resolution_m: From the bandwidth and the chirp's non-linearity, at the working range.
        working_range_m: The setting `radar.working_range_m`.
        snr_db: Of one sweep, at the working range.
        detection_probability: At that SNR, with the config's integration and false-alarm
            probability, for a steady target.
        signal_to_fog_db: The surface's echo over that of fog, at 10 m of visibility, in one
            resolution cell.
        best_bandwidth_hz: The bandwidth that gives the finest resolution at the working range.
            It is infinite for a perfectly linear chirp.
        nyquist_range_m: The farthest range that real samples show without aliasing.
        mirror_doppler_hz: The Doppler shift from the rim of the spinning mirror.
    """

    noise_floor_dbm: float
    detection_range_m: float
    integrated_range_m: float
    range_resolution_m: float
    working_range_m: float
    snr_db: float
    detection_probability: float
    signal_to_fog_db: float
    best_bandwidth_hz: float
    nyquist_range_m: float
    mirror_doppler_hz: float


def budget(
    config: Config,
    *,
    attenuation_db_km: float = DESIGN_ATTENUATION_DB_KM,
    reflectivity_db: float = DESIGN_REFLECTIVITY_DB,
) -> Budget:
    """Compute a radar's link budget, by the radar equation for a surface that fills the beam.

    Args:
        config: Its `chirp`, `radar`, `scanner` and `processing` sections are used.
        attenuation_db_km: The one-way loss in the air, from 0 to 10,000. The default is thick mist.
        reflectivity_db: The surface's radar cross-section for each unit of its area (σ°), from
            -100 to 60. The default is a dull rock face.

    Raises:
        InputError: A condition is out of its bounds.
    """
    _check_conditions(attenuation_db_km, reflectivity_db)
    chirp = config.get(Chirp)
    radar = config.get(link_budget.FrontEnd)
    processing = config.get(Processing)
    scanner = config.get(Scanner)

    def range_for_snr_m(needed_snr_db: float) -> float:
        """Solve the radar equation for the range at which one sweep has this SNR."""
        return link_budget.detection_range_m(
            radar, chirp.wavelength_m, reflectivity_db, attenuation_db_km, needed_snr_db
        )

    noise_dbm = link_budget.noise_power_dbm(radar, radar.receiver_band_hz)
    echo_dbm = link_budget.echo_power_dbm(
        radar, chirp.wavelength_m, radar.working_range_m, reflectivity_db, attenuation_db_km
    )
    snr_db = float(echo_dbm - noise_dbm)
    probability = detection.detection_probability(
        min(snr_db, detection.CERTAIN_SNR_DB), processing.pfa, processing.integrate
    )
    integration_gain_db = detection.integration_gain_db(
        processing.integrate, _DESIGN_DETECTION_PROBABILITY, processing.pfa
    )
    resolution_m = range_resolution_m(chirp.bandwidth_hz, radar.linearity, radar.working_range_m)
    signal_to_fog_db = atmosphere.signal_to_clutter_db(
        reflectivity_db, resolution_m, atmosphere.FOG_BACKSCATTER_DB
    )
    # The oscillator's non-linearity is taken to grow in proportion to the band that it sweeps.
    linearity_per_hz = radar.linearity / chirp.bandwidth_hz
    speed_rev_s = 0.0 if scanner.mode == "fixed" else scanner.speed_rev_s
    return Budget(
        noise_floor_dbm=noise_dbm,
        detection_range_m=range_for_snr_m(DESIGN_SNR_DB),
        integrated_range_m=range_for_snr_m(DESIGN_SNR_DB - integration_gain_db),
        range_resolution_m=resolution_m,
        working_range_m=radar.working_range_m,
        snr_db=snr_db,
        detection_probability=probability,
        signal_to_fog_db=signal_to_fog_db,
        best_bandwidth_hz=best_bandwidth_hz(radar.working_range_m, linearity_per_hz),
        nyquist_range_m=chirp.nyquist_range_m,
        mirror_doppler_hz=link_budget.mirror_doppler_hz(radar, chirp.wavelength_m, speed_rev_s),
    )


def _check_conditions(attenuation_db_km: float, reflectivity_db: float) -> None:
    if not 0 <= attenuation_db_km <= _MAX_ATTENUATION_DB_KM:
        raise InputError(
            f"attenuation is {attenuation_db_km:g}; it must be 0 to {_MAX_ATTENUATION_DB_KM} dB/km"
        )
    if not _MIN_REFLECTIVITY_DB <= reflectivity_db <= _MAX_REFLECTIVITY_DB:
        raise InputError(
            f"reflectivity is {reflectivity_db:g}; "
            f"it must be {_MIN_REFLECTIVITY_DB} to {_MAX_REFLECTIVITY_DB} dB"
        )
