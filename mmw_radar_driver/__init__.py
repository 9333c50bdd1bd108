"""From the wire to points. The names here are the public library; every submodule is private."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmw_radar_driver.config import Config, load_config
    from mmw_radar_driver.dsp.echoes import Echoes
    from mmw_radar_driver.dsp.processor import Processor
    from mmw_radar_driver.dsp.spectra import Spectra
    from mmw_radar_driver.dsp.waveforms import log_spectra, pulsed_spectra, stepped_spectra
    from mmw_radar_driver.errors import InputError, InputWarning
    from mmw_radar_driver.physics.budget import Budget, budget
    from mmw_radar_driver.physics.chirp import Chirp
    from mmw_radar_driver.sweeps import Sweeps

__all__ = [
    "Budget",
    "Chirp",
    "Config",
    "Echoes",
    "InputError",
    "InputWarning",
    "Processor",
    "Spectra",
    "Sweeps",
    "budget",
    "load_config",
    "log_spectra",
    "pulsed_spectra",
    "stepped_spectra",
]
_HOMES = (
    "errors", "config", "physics.chirp", "sweeps", "physics.budget",
    "dsp.spectra", "dsp.waveforms", "dsp.echoes", "dsp.processor",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    """Imports on first use: numba takes a second, in which a node could not yet catch a signal."""
    for home in _HOMES if name in __all__ else ():
        module = importlib.import_module(f"{__name__}.{home}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
