"""From the wire to points. The names here are the public library; every submodule is private."""

from typing import TYPE_CHECKING

from mmw_radar_core.exports import lazy_getattr

if TYPE_CHECKING:
    from mmw_radar_core.config import Config, load_config
    from mmw_radar_core.errors import InputError, InputWarning
    from mmw_radar_driver.dsp.echoes import Echoes
    from mmw_radar_driver.dsp.processor import Processor
    from mmw_radar_driver.dsp.spectra import Spectra
    from mmw_radar_driver.dsp.waveforms import log_spectra, pulsed_spectra, stepped_spectra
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
_HOMES = {
    "mmw_radar_core.config": ("Config", "load_config"),
    "mmw_radar_core.errors": ("InputError", "InputWarning"),
    "mmw_radar_driver.dsp.echoes": ("Echoes",),
    "mmw_radar_driver.dsp.processor": ("Processor",),
    "mmw_radar_driver.dsp.spectra": ("Spectra",),
    "mmw_radar_driver.dsp.waveforms": ("log_spectra", "pulsed_spectra", "stepped_spectra"),
    "mmw_radar_driver.physics.budget": ("Budget", "budget"),
    "mmw_radar_driver.physics.chirp": ("Chirp",),
    "mmw_radar_driver.sweeps": ("Sweeps",),
}
__getattr__ = lazy_getattr(__name__, _HOMES)  # imports each name from its home on first use
