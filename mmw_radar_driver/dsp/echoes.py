"""What the signal chain found."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_driver.arrays import Array, Table
from mmw_radar_driver.dsp.spectra import Measurements
from mmw_radar_driver.points import Points, beam_directions


@dataclass(frozen=True, eq=False)
class Echoes(Table):
    """A row an echo, in order of measurement and then of range.

    `measurements` lists those that found nothing too.
    """

    measurement: Array  # the row of `measurements` that found it
    range_m: Array
    power_db: Array  # over a sine of amplitude 1 ahead of the gain
    snr_db: Array
    spread_m: Array  # rms extent along the beam; 0 from the `peak` estimator
    measurements: Measurements

    def points(self) -> Points:
        """The echoes in the radar's frame."""
        rows = self.measurements[self.measurement]
        return Points(
            beam_directions(rows.azimuth_rad, rows.elevation_rad) * self.range_m[:, None],
            rows.time_s,
            self.range_m,
            self.power_db,
            self.snr_db,
            self.spread_m,
            np.full(len(self), rows.coupling_s),
            rows.clipped,
            np.zeros(len(self), np.uint8),
        )
