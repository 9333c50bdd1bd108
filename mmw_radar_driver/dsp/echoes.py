"""What the signal chain found."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.points import Points, beam_directions
from mmw_radar_driver.dsp.spectra import Measurements

_TINY = 1e-38
_DECIBELS = 10 / math.log(10)  # for each unit of natural logarithm


class Detections(NamedTuple):
    """Echoes before selection, in order of row and then of range. Power is linear."""

    row: Array
    range_m: Array
    level: Array  # zero for a peak that is part of another's echo
    top: Array  # the greatest power in one bin
    noise: Array
    spread_m: Array
    coupling_s: Array
    ghost: Array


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
    coupling_s: Array  # apparent range for each m/s of range rate
    ghost: Array  # a `Ghost`; all zero unless `processing.ghosts` is `mark`

    @classmethod
    def of(cls, found: Detections, which: Array, measurements: Measurements) -> "Echoes":
        """Those detections whose indices are `which`."""
        row, range_m, power_db, snr_db, spread_m, coupling_s, ghost = _gather(*found, which)
        return cls(row, range_m, power_db, snr_db, spread_m, measurements, coupling_s, ghost)

    @classmethod
    def none(cls) -> "Echoes":
        """Of no measurement."""
        empty, no_rows = np.empty(0), np.empty(0, np.int64)
        no_marks = np.empty(0, np.uint8)
        return cls(no_rows, empty, empty, empty, empty, Measurements.at(empty), empty, no_marks)

    def points(self) -> Points:
        """The echoes in the radar's frame."""
        measured, rows = self.measurements, self.measurement
        directions = beam_directions(measured.azimuth_rad[rows], measured.elevation_rad[rows])
        return Points(
            directions * self.range_m[:, None],
            measured.time_s[rows],
            self.range_m,
            self.power_db,
            self.snr_db,
            self.spread_m,
            self.coupling_s,
            measured.clipped[rows],
            self.ghost,
        )


@njit(cache=True, error_model="numpy")
def _gather(
    row: Array,
    range_m: Array,
    level: Array,
    top: Array,
    noise: Array,
    spread_m: Array,
    coupling_s: Array,
    ghost: Array,
    which: Array,
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    """The columns of `Echoes`. In NumPy, these few steps would cost a tenth of the whole chain."""
    power_db = _DECIBELS * np.log(level[which])
    snr_db = _DECIBELS * np.log(top[which] / (noise[which] + _TINY))
    rows = row[which].astype(np.int64)
    return rows, range_m[which], power_db, snr_db, spread_m[which], coupling_s[which], ghost[which]
