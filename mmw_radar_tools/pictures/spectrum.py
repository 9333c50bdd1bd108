"""The `range` command's plot: the mean power against range, with the echoes marked on it.

A ghost is an echo that the receiver itself can have made, such as a harmonic of another.
"""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_tools.pictures.canvas import canvas

_MAX_ECHOES = 20_000  # bounds the memory and the drawing time for a long recording
_MIN_POWER = 1e-30  # keeps the logarithm of an empty bin finite


class SpectrumPicture:
    """Collects spectra and echoes block by block. The curve is drawn out to `max_range_m`."""

    def __init__(self, max_range_m: float) -> None:
        self._max_range_m = max_range_m
        self._bin_range_m = np.empty(0)
        self._power_sum = np.empty(0)
        self._sweeps = 0
        self._echo_range_m: Array = np.empty(0)
        self._echo_power_db: Array = np.empty(0)
        self._echo_is_ghost: Array = np.empty(0, bool)

    def add_spectra(self, spectra: Spectra) -> None:
        """Add spectra to the mean. A new range axis starts it again, so the last chirp is shown."""
        if not np.array_equal(spectra.range_m, self._bin_range_m):
            self._bin_range_m = spectra.range_m
            self._power_sum = np.zeros(spectra.power.shape[1])
            self._sweeps = 0
        self._power_sum += spectra.power.sum(axis=0)  # linear power [sweeps, bins]
        self._sweeps += len(spectra.power)

    def add_echoes(self, echoes: Echoes) -> None:
        """Keep echoes to be marked, unless there are enough already."""
        if len(self._echo_range_m) < _MAX_ECHOES:
            self._echo_range_m = np.append(self._echo_range_m, echoes.range_m)
            self._echo_power_db = np.append(self._echo_power_db, echoes.power_db)
            self._echo_is_ghost = np.append(self._echo_is_ghost, echoes.ghost > 0)  # 0 is none

    def save(self, path: Path) -> None:
        """Draw the mean spectrum and the echoes that were kept, as a PNG."""
        mean_power_db = 10 * np.log10(np.maximum(self._power_sum / self._sweeps, _MIN_POWER))
        is_shown = self._bin_range_m <= self._max_range_m
        range_m, power_db, is_ghost = self._echo_range_m, self._echo_power_db, self._echo_is_ghost
        with canvas(path, 1, 1, (10, 4.5)) as (axes,):
            label = f"mean of {self._sweeps} sweeps"
            axes.plot(self._bin_range_m[is_shown], mean_power_db[is_shown], lw=0.9, label=label)
            axes.plot(
                range_m[~is_ghost], power_db[~is_ghost], "v", color="C3", ms=4, label="echoes"
            )
            if is_ghost.any():
                axes.plot(
                    range_m[is_ghost], power_db[is_ghost], "x", color="C7", ms=5, label="ghosts"
                )
            axes.set(xlabel="Range (m)", ylabel="Power (dB over one count)")
            axes.grid(alpha=0.3)
            axes.legend()
