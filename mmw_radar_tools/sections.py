"""Every section of the config, and the config that a command's options choose."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mmw_radar_core.config import Config, from_parameters, read_parameters
from mmw_radar_core.errors import reading
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.settings import Settings
from mmw_radar_driver.devices.settings import Adc, Device, Gain, Scanner
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.orepass.settings import Modbus, OrePass
from mmw_radar_perception.shovel.settings import Bucket, Shovel
from mmw_radar_perception.stope.settings import Stope
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_sim.faults import Faults
from mmw_radar_sim.settings import Sim
from mmw_radar_tools.settings import Bag, View

SECTIONS: tuple[type[Settings], ...] = (
    Chirp, FrontEnd, Device, Adc, Scanner, Gain, Processing, Calibration,
    PoseSettings, Terrain, Machine, Bucket, Shovel, OrePass, Modbus, Stope, Guard,
    Bag, View, Sim, Faults,
)  # fmt: skip


def choose_config(
    profile: str | None,
    file: Path | None,
    options: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    own: str = "dragline",
) -> Config:
    """Options win over the file, it over the command's defaults, and those over the profile."""
    config = Config(profile or own, defaults or {})
    if file is not None:
        with reading(file, "YAML"):
            stored = from_parameters({"profile": profile or own} | read_parameters(file))
            _check(stored)
        config = Config(profile or stored.profile, {**config.values, **stored.values})
    return _check(config.updated(options or {}))


def _check(config: Config) -> Config:
    for section in SECTIONS:
        config.get(section)
    return config
