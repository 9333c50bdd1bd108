"""A fan beam's reflectivity, as a picture from above: x up, y to the left."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.spectra import Spectra

PIXELS = 401
_BEARINGS = 360
_SPAN_DB = 45.0  # from the median, which is black, to white


class Imager:
    def __init__(self, reach_m: float) -> None:
        x, y = reach_m * (1 - 2 * np.indices((PIXELS, PIXELS)) / (PIXELS - 1))
        self._step_m = 2 * reach_m / (PIXELS - 1)
        self._at = _bearing(np.arctan2(y, x)), np.rint(np.hypot(x, y) / self._step_m).astype(int)
        self._power = np.zeros((_BEARINGS, PIXELS), np.float32)

    def add(self, spectra: Spectra) -> None:
        """Each pixel keeps the strongest of its bins, so that no small object is lost."""
        edges_m = self._step_m * (np.arange(PIXELS // 2 + 2) - 0.5)
        first = np.searchsorted(spectra.range_m, edges_m)
        first = first[first < spectra.power.shape[1]]
        if len(first) > 1:
            rows = np.maximum.reduceat(spectra.power, first, axis=1)[:, :-1]
            np.maximum.at(
                self._power[:, : rows.shape[1]], _bearing(spectra.measurements.azimuth_rad), rows
            )

    def take(self) -> Array:
        """Grey levels of all that was added since the last call."""
        power = self._power
        self._power = np.zeros_like(self._power)
        beside = np.maximum(np.roll(power, 1, axis=0), np.roll(power, -1, axis=0))
        power = np.where(power > 0, power, beside)  # sweeps may lie more than a degree apart
        floor = np.median(power[power > 0]) if power.any() else 1.0
        level = np.log10(np.maximum(power / floor, 1)) * (10 * 255 / _SPAN_DB)
        return np.minimum(level, 255).astype(np.uint8)[self._at]


def _bearing(azimuth_rad: Array) -> Array:
    return np.rint(azimuth_rad * (_BEARINGS / (2 * np.pi))).astype(int) % _BEARINGS
