"""A fan beam's reflectivity, as a grey picture from above: a plan position indicator.

The radar is at the centre, with x up and y to the left. Spectra are gathered on a polar grid of
bearing and range, which is resampled to the picture's pixels by nearest neighbour.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.spectra import Spectra

PIXELS = 401  # along each side; odd, so that the radar has a pixel of its own
_BEARINGS = 360
_SPAN_DB = 45.0  # from the median, which is black, to white
_WHITE = 255


class Imager:
    """Gathers spectra into pictures whose edges lie `reach_m` from the radar."""

    def __init__(self, reach_m: float) -> None:
        x, y = reach_m * (1 - 2 * np.indices((PIXELS, PIXELS)) / (PIXELS - 1))
        self._pixel_m = 2 * reach_m / (PIXELS - 1)
        self._bearing_of_pixel = _bearing_index(np.arctan2(y, x))
        self._ring_of_pixel = np.rint(np.hypot(x, y) / self._pixel_m).astype(int)
        self._power = np.zeros((_BEARINGS, PIXELS), np.float32)  # [bearing, ring one pixel wide]

    def add(self, spectra: Spectra) -> None:
        """Add spectra. Each polar cell keeps its strongest bin, so that no small object is lost."""
        ring_edges_m = self._pixel_m * (np.arange(PIXELS // 2 + 2) - 0.5)
        edge_bins = np.searchsorted(spectra.range_m, ring_edges_m)
        edge_bins = edge_bins[edge_bins < spectra.power.shape[1]]
        if len(edge_bins) > 1:
            ring_power = np.maximum.reduceat(spectra.power, edge_bins, axis=1)[:, :-1]
            bearings = _bearing_index(spectra.measurements.azimuth_rad)
            np.maximum.at(self._power[:, : ring_power.shape[1]], bearings, ring_power)

    def take_image(self) -> Array:
        """Return what was added since the last call, as uint8 [PIXELS, PIXELS], and start anew."""
        power = self._power
        self._power = np.zeros_like(self._power)
        # Sweeps may lie more than a degree apart, so an empty bearing takes a neighbour's power.
        neighbours = np.maximum(np.roll(power, 1, axis=0), np.roll(power, -1, axis=0))
        power = np.where(power > 0, power, neighbours)
        median = np.median(power[power > 0]) if power.any() else 1.0
        grey = np.log10(np.maximum(power / median, 1)) * (10 * _WHITE / _SPAN_DB)
        polar_picture = np.minimum(grey, _WHITE).astype(np.uint8)
        return polar_picture[self._bearing_of_pixel, self._ring_of_pixel]


def _bearing_index(azimuth_rad: Array) -> Array:
    return np.rint(azimuth_rad * (_BEARINGS / (2 * np.pi))).astype(int) % _BEARINGS
