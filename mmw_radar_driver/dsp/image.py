"""A fan beam's reflectivity, as a grey picture from above: a plan position indicator.

The radar is at the centre, with its x axis (forward) up the picture and its y axis to the left.
Spectra are gathered on a polar grid, which is resampled to the pixels by nearest neighbour. That
grid has a bearing for each degree of azimuth, from x towards y, and rings one pixel wide: ring k is
centred k pixels from the radar. Elevation is ignored.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.spectra import Spectra

PIXELS = 401  # along each side; odd, so that the radar has a pixel of its own
_RINGS_IN_REACH = PIXELS // 2 + 1  # ring 0 is the radar's pixel, and the last touches the edges
_BEARINGS = 360
_SPAN_DB = 45.0  # from the median, which is black, to white
_WHITE = 255


class Imager:
    """Gathers spectra into pictures whose edges lie `reach_m` from the radar."""

    def __init__(self, reach_m: float) -> None:
        """Work out the polar cell in which each pixel's centre lies."""
        last_pixel = PIXELS - 1
        self._pixel_m = 2 * reach_m / last_pixel
        row, column = np.indices((PIXELS, PIXELS))
        x_m = reach_m * (1 - 2 * row / last_pixel)  # from +reach at the top to -reach at the bottom
        y_m = reach_m * (1 - 2 * column / last_pixel)  # and likewise from left to right
        self._bearing_of_pixel = _bearing_index(np.arctan2(y_m, x_m))
        self._ring_of_pixel = np.rint(np.hypot(x_m, y_m) / self._pixel_m).astype(int)
        # Linear power [bearings, rings], or 0 for no data. The rings past the reach stay empty,
        # and are there for the picture's corners to index.
        self._power = np.zeros((_BEARINGS, PIXELS), np.float32)

    def add(self, spectra: Spectra) -> None:
        """Add spectra to the polar grid, each at the bearing of its measurement.

        A cell keeps the power of its strongest range bin, so that a small object stays visible. A
        ring that holds no bin takes the next bin outwards. Rings that end past the last bin are
        left as they are.
        """
        # Ring k runs from edge k to edge k + 1, which lie half a pixel either side of its centre.
        edges_m = self._pixel_m * (np.arange(_RINGS_IN_REACH + 1) - 0.5)
        edge_bins = np.searchsorted(spectra.range_m, edges_m)  # the first bin at or past each edge
        edge_bins = edge_bins[edge_bins < spectra.power.shape[1]]
        ring_count = len(edge_bins) - 1
        if ring_count > 0:
            # This is the maximum from each edge to the next. Its last column is that of the bins
            # beyond the last edge, which are in no ring.
            power_from_edge = np.maximum.reduceat(spectra.power, edge_bins, axis=1)
            ring_power = power_from_edge[:, :ring_count]  # [measurements, rings]
            bearings = _bearing_index(spectra.measurements.azimuth_rad)
            np.maximum.at(self._power[:, :ring_count], bearings, ring_power)

    def take_image(self) -> Array:
        """Draw what was added since the last call, and empty the grid.

        Returns:
            Grey levels as uint8 [PIXELS, PIXELS], linear in decibels: black at the median of the
            polar cells that have data, and white from `_SPAN_DB` over it. No data is black too.
        """
        power = self._power
        self._power = np.zeros_like(self._power)
        # Sweeps may lie more than a degree apart, so an empty cell takes the greater power of the
        # two bearings next to it. That closes gaps of up to two bearings, and narrows wider ones.
        neighbours = np.maximum(np.roll(power, 1, axis=0), np.roll(power, -1, axis=0))
        power = np.where(power > 0, power, neighbours)
        median = np.median(power[power > 0]) if power.any() else 1.0
        grey = np.log10(np.maximum(power / median, 1)) * (10 * _WHITE / _SPAN_DB)
        polar_picture = np.minimum(grey, _WHITE).astype(np.uint8)
        return polar_picture[self._bearing_of_pixel, self._ring_of_pixel]


def _bearing_index(azimuth_rad: Array) -> Array:
    """Round azimuths, of any shape and any number of turns, to the grid's nearest bearings."""
    return np.rint(azimuth_rad * (_BEARINGS / (2 * np.pi))).astype(int) % _BEARINGS
