"""The `budget` command's plot: detection range, loss in the air, resolution and detection.

The four panels follow figures 5, 13, 14 and 15 of Brooker, Bishop and Hennessy, the paper that
docs/physics.md cites.
"""

from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_driver.physics import atmosphere
from mmw_radar_driver.physics.budget import DESIGN_SNR_DB, Budget
from mmw_radar_driver.physics.chirp import Chirp, range_resolution_m
from mmw_radar_driver.physics.detection import detection_probability
from mmw_radar_driver.physics.link_budget import FrontEnd, echo_power_dbm
from mmw_radar_tools.pictures.canvas import canvas

_AEROSOLS = {
    "fog": atmosphere.FOG,
    "rock dust": atmosphere.ROCK_DUST,
    "coal dust": atmosphere.COAL_DUST,
}


def draw_budget(
    path: Path, config: Config, budget: Budget, attenuation_db_km: float, reflectivity_db: float
) -> None:
    """Draw a radar's link budget as a PNG.

    Args:
        budget: The result for this config and the two conditions below.
        attenuation_db_km: The one-way loss in the air.
        reflectivity_db: The surface's radar cross-section for each unit of its area.
    """
    chirp, radar = config.get(Chirp), config.get(FrontEnd)
    with canvas(path, 2, 2, (12, 8.5)) as panels:
        _draw_detection_range(panels[0], config, budget, attenuation_db_km, reflectivity_db)
        _draw_attenuation(panels[1], chirp.wavelength_m)
        _draw_resolution(panels[2], chirp, radar)
        _draw_detection_probability(panels[3])
        for axes in panels:
            axes.grid(alpha=0.3, which="both")
            axes.legend()


def _draw_detection_range(
    axes: Any, config: Config, budget: Budget, attenuation_db_km: float, reflectivity_db: float
) -> None:
    """Plot the echo's power against range, and mark where it falls to the power needed.

    The echo is by the radar equation for a surface that fills the beam. It must stand over the
    noise floor by the design's signal-to-noise ratio (SNR).
    """
    chirp, radar = config.get(Chirp), config.get(FrontEnd)
    range_m = np.geomspace(budget.detection_range_m / 100, budget.detection_range_m * 3)
    echo_dbm = echo_power_dbm(
        radar, chirp.wavelength_m, range_m, reflectivity_db, attenuation_db_km
    )
    needed_dbm = budget.noise_floor_dbm + DESIGN_SNR_DB

    label = f"echo: {reflectivity_db:g} dB surface, {attenuation_db_km:g} dB/km"
    axes.semilogx(range_m, echo_dbm, label=label)
    axes.axhline(budget.noise_floor_dbm, color="grey", label="noise floor")
    axes.axhline(needed_dbm, color="grey", ls="--", label=f"{DESIGN_SNR_DB} dB over it")
    axes.plot(budget.detection_range_m, needed_dbm, "o", color="C3")
    title = f"The {config.profile} radar detects rock to {budget.detection_range_m:.0f} m"
    axes.set(title=title, xlabel="Range (m)", ylabel="Power (dBm)")


def _draw_attenuation(axes: Any, wavelength_m: float) -> None:
    """Plot the one-way absorption of fog and of two dusts against the optical visibility.

    All three take their mass in a cubic metre from the paper's estimate for dust (eq. 6).
    """
    visibilities_m = np.geomspace(1, 1000)
    loadings_g_m3 = [atmosphere.mass_loading_g_m3(visibility_m) for visibility_m in visibilities_m]
    for name, aerosol in _AEROSOLS.items():
        losses_db_km = [
            atmosphere.absorption_db_km(aerosol, loading_g_m3, wavelength_m)
            for loading_g_m3 in loadings_g_m3
        ]
        axes.loglog(visibilities_m, losses_db_km, label=name)
    axes.set(title="Loss in dust and fog", xlabel="Visibility (m)", ylabel="One way (dB/km)")


def _draw_resolution(axes: Any, chirp: Chirp, radar: FrontEnd) -> None:
    """Plot the range resolution against bandwidth, at three ranges.

    It is √((c / (2 × bandwidth))² + (range × linearity)²), where `linearity` is the relative spread
    of the chirp's slope. That is taken to grow with the bandwidth, in proportion, so each curve has
    a minimum.
    """
    bandwidths_hz = chirp.bandwidth_hz * np.geomspace(0.1, 10)
    linearities = radar.linearity * bandwidths_hz / chirp.bandwidth_hz
    for range_m in radar.max_range_m * np.array([0.25, 1, 4]):
        resolutions_m = [
            range_resolution_m(bandwidth_hz, linearity, range_m)
            for bandwidth_hz, linearity in zip(bandwidths_hz, linearities, strict=True)
        ]
        axes.loglog(bandwidths_hz / 1e6, resolutions_m, label=f"at {range_m:g} m")
    axes.axvline(chirp.bandwidth_hz / 1e6, color="grey", ls="--", label="this radar")
    title = "Resolution, as chirp error grows with the sweep"
    axes.set(title=title, xlabel="Bandwidth (MHz)", ylabel="Resolution (m)")


def _draw_detection_probability(axes: Any) -> None:
    """Plot the probability of detection against SNR, for four probabilities of a false alarm.

    It is by Rice's integral (the paper's eq. 26), for a steady target in one sweep.
    """
    snrs_db = np.linspace(0, 18, 73)
    for pfa in (1e-2, 1e-4, 1e-6, 1e-8):
        probabilities = [detection_probability(snr_db, pfa) for snr_db in snrs_db]
        axes.plot(snrs_db, probabilities, label=f"false alarms {pfa:.0e}")
    axes.set(title="A steady target in one sweep", xlabel="SNR (dB)", ylabel="Chance of detection")
