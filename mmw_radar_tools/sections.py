"""Every section of the settings, and the config that a command's options and file add up to."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mmw_radar_core.config import Config, from_parameters, read_parameters
from mmw_radar_core.errors import reading
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.settings import Settings
from mmw_radar_core.storage import Storage
from mmw_radar_driver.devices.settings import Adc, Device, Gain, Scanner
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.orepass.settings import Modbus, OrePass
from mmw_radar_perception.sensors.mounts import list_sensors
from mmw_radar_perception.sensors.settings import SensorSettings
from mmw_radar_perception.shovel.settings import Bucket, Shovel
from mmw_radar_perception.stope.settings import Stope
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_sim.device.faults import Faults
from mmw_radar_sim.settings import Sim
from mmw_radar_tools.settings import Bag, View

SECTIONS: tuple[type[Settings], ...] = (
    Chirp, FrontEnd, Device, Adc, Scanner, Gain, Processing, Calibration,
    PoseSettings, Terrain, SensorSettings, Machine, Bucket, Shovel, OrePass, Modbus, Stope, Guard,
    Storage, Bag, View, Sim, Faults,
)  # fmt: skip


def choose_config(
    profile: str | None,
    file: Path | None,
    options: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    default_profile: str = "dragline",
) -> Config:
    """Merge a command's sources of settings into one config, and check every section of it.

    Options override the file, the file the command's defaults, and those the profile's.

    Args:
        profile: The profile that the user chose, if any. It overrides the file's.
        file: A machine's YAML, if one was given.
        options: `{"section.key": value}` from the command line. None means "not given".
        defaults: The command's own defaults, in the same form.
        default_profile: The profile to use if neither the user nor the file names one.

    Raises:
        InputError: The file cannot be read, or a setting is unknown or invalid.
    """
    fallback_profile = profile if profile else default_profile
    config = Config(fallback_profile, defaults if defaults else {})
    if file is not None:
        with reading(file, "YAML"):  # the file is checked alone, so that a refusal names it
            stored = from_parameters({"profile": fallback_profile} | read_parameters(file))
            _check_sections(stored)
        config = Config(profile if profile else stored.profile, {**config.values, **stored.values})
    if options:
        config = config.updated(options)
    _check_sections(config)
    return config


def without_stored_files(config: Config) -> Config:
    """Clear every setting that names a file of the machine's own, such as its map or a log."""
    return config.updated({key: "" for section in SECTIONS for key in section.stored_keys()})


def _check_sections(config: Config) -> None:
    """Build every section, which raises InputError for an unknown key or an invalid value."""
    for section in SECTIONS:
        for block in section.blocks(config.values):
            config.get(block)
    list_sensors(config)  # which checks the sensors against each other
