"""The picture of `budget`, after the paper's figures 5, 13, 14 and 15."""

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
    path: Path, config: Config, found: Budget, attenuation_db_km: float, reflectivity_db: float
) -> None:
    chirp, radar = config.get(Chirp), config.get(FrontEnd)
    with canvas(path, 2, 2, (12, 8.5)) as panels:
        range_m = np.geomspace(found.detection_range_m / 100, found.detection_range_m * 3)
        echo_dbm = echo_power_dbm(
            radar, chirp.wavelength_m, range_m, reflectivity_db, attenuation_db_km
        )
        label = f"echo: {reflectivity_db:g} dB surface, {attenuation_db_km:g} dB/km"
        panels[0].semilogx(range_m, echo_dbm, label=label)
        _detection_range(panels[0], found, config.profile)
        _attenuation(panels[1], chirp)
        _resolution(panels[2], chirp, radar)
        _detection(panels[3])
        for axes in panels:
            axes.grid(alpha=0.3, which="both")
            axes.legend()


def _detection_range(axes: Any, found: Budget, profile: str) -> None:
    needed_dbm = found.noise_floor_dbm + DESIGN_SNR_DB
    axes.axhline(found.noise_floor_dbm, color="grey", label="noise floor")
    axes.axhline(needed_dbm, color="grey", ls="--", label=f"{DESIGN_SNR_DB} dB over it")
    axes.plot(found.detection_range_m, needed_dbm, "o", color="C3")
    title = f"The {profile} radar detects rock to {found.detection_range_m:.0f} m"
    axes.set(title=title, xlabel="Range (m)", ylabel="Power (dBm)")


def _attenuation(axes: Any, chirp: Chirp) -> None:
    visibility_m = np.geomspace(1, 1000)
    loadings = [atmosphere.mass_loading_g_m3(metres) for metres in visibility_m]
    for name, aerosol in _AEROSOLS.items():
        loss = [atmosphere.absorption_db_km(aerosol, g_m3, chirp.wavelength_m) for g_m3 in loadings]
        axes.loglog(visibility_m, loss, label=name)
    axes.set(title="Loss in dust and fog", xlabel="Visibility (m)", ylabel="One way (dB/km)")


def _resolution(axes: Any, chirp: Chirp, radar: FrontEnd) -> None:
    bandwidth_hz = chirp.bandwidth_hz * np.geomspace(0.1, 10)
    linearity = radar.linearity * bandwidth_hz / chirp.bandwidth_hz
    for range_m in radar.max_range_m * np.array([0.25, 1, 4]):
        pairs = zip(bandwidth_hz, linearity, strict=True)
        resolution_m = [range_resolution_m(*pair, range_m) for pair in pairs]
        axes.loglog(bandwidth_hz / 1e6, resolution_m, label=f"at {range_m:g} m")
    axes.axvline(chirp.bandwidth_hz / 1e6, color="grey", ls="--", label="this radar")
    title = "Resolution, as chirp error grows with the sweep"
    axes.set(title=title, xlabel="Bandwidth (MHz)", ylabel="Resolution (m)")


def _detection(axes: Any) -> None:
    snr_db = np.linspace(0, 18, 73)
    for pfa in (1e-2, 1e-4, 1e-6, 1e-8):
        chances = [detection_probability(db, pfa) for db in snr_db]
        axes.plot(snr_db, chances, label=f"false alarms {pfa:.0e}")
    axes.set(title="A steady target in one sweep", xlabel="SNR (dB)", ylabel="Chance of detection")
