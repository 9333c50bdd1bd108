"""The picture of `range`: mean power against range, and the echoes found."""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_tools.pictures.canvas import canvas

_MOST_ECHOES = 20_000


class SpectrumPicture:
    def __init__(self, max_range_m: float) -> None:
        self._max_range_m = max_range_m
        self._range_m = np.empty(0)
        self._total = np.empty(0)
        self._sweeps = 0
        self._echoes: Array = np.empty((3, 0))  # range, power and ghost mark

    def add_spectra(self, spectra: Spectra) -> None:
        if not np.array_equal(spectra.range_m, self._range_m):  # the last chirp is the one shown
            self._range_m = spectra.range_m
            self._total = np.zeros(spectra.power.shape[1])
            self._sweeps = 0
        self._total += spectra.power.sum(axis=0)
        self._sweeps += len(spectra.power)

    def add_echoes(self, echoes: Echoes) -> None:
        if self._echoes.shape[1] < _MOST_ECHOES:
            self._echoes = np.hstack(
                [self._echoes, [echoes.range_m, echoes.power_db, echoes.ghost]]
            )

    def save(self, path: Path) -> None:
        with canvas(path, 1, 1, (10, 4.5)) as (axes,):
            power_db = 10 * np.log10(np.maximum(self._total / self._sweeps, 1e-30))
            shown = self._range_m <= self._max_range_m
            label = f"mean of {self._sweeps} sweeps"
            axes.plot(self._range_m[shown], power_db[shown], lw=0.9, label=label)
            places, is_ghost = self._echoes[:2], self._echoes[2] > 0
            axes.plot(*places[:, ~is_ghost], "v", color="C3", ms=4, label="echoes")
            if is_ghost.any():
                axes.plot(*places[:, is_ghost], "x", color="C7", ms=5, label="ghosts")
            axes.set(xlabel="Range (m)", ylabel="Power (dB over one count)")
            axes.grid(alpha=0.3)
            axes.legend()
