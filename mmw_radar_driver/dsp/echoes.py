"""The signal chain's result: a table of echoes, with the measurements that they came from.

A measurement is one sweep, or a group of sweeps whose power is averaged into one spectrum. The
radar's frame has its origin at the radar, with x forward, y to the left and z up.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.points import Points, beam_directions
from mmw_radar_driver.dsp.spectra import Measurements

_TINY = 1e-38  # keeps a noise of zero from dividing by zero
_DB_PER_NATURAL_LOG = 10 / math.log(10)
_NOT_GIVEN = np.empty(0)


class Detections(NamedTuple):
    """Echoes before selection: arrays in order of row and then of range. Power is linear.

    The fields that are not described here are those of `Echoes`.

    Attributes:
        row: The spectrum in which it lies.
        level: The power of a sine that equals the whole echo; 0 for a peak inside another's echo.
        peak_power: The power at the peak itself.
        noise: The mean power of a bin next to the echo.
    """

    row: Array
    range_m: Array
    level: Array
    peak_power: Array
    noise: Array
    spread_m: Array
    coupling_s: Array
    ghost: Array


@dataclass(frozen=True, eq=False)
class Echoes(Table):
    """Arrays with a row for each echo, in order of measurement and then of range.

    Attributes:
        measurement: The row of `measurements` in which the echo was found.
        range_m: Its calibrated range along the beam.
        power_db: Its whole power, over that of a sine of one ADC count ahead of the gain.
        snr_db: Its peak's power over that of a bin of the noise next to it.
        spread_m: Its rms length along the beam; 0 from the `peak` estimator.
        measurements: A table with a row for each measurement, even one that found nothing.
        coupling_s: Metres of apparent range that each m/s of range rate has added to `range_m`.
        ghost: 0 for a real echo, 1 for a harmonic, 2 for an image and 3 for a spur, as in `Ghost`.
            All are 0 unless `processing.ghosts` is `mark`.
    """

    measurement: Array
    range_m: Array
    power_db: Array
    snr_db: Array
    spread_m: Array
    measurements: Measurements
    coupling_s: Array = field(default_factory=lambda: _NOT_GIVEN)
    ghost: Array = field(default_factory=lambda: _NOT_GIVEN)

    def __post_init__(self) -> None:
        """Fill the two optional columns with zeros if they were left out."""
        if self.coupling_s is _NOT_GIVEN:
            object.__setattr__(self, "coupling_s", np.zeros(len(self)))
        if self.ghost is _NOT_GIVEN:
            object.__setattr__(self, "ghost", np.zeros(len(self), np.uint8))

    @classmethod
    def of(cls, detections: Detections, indices: Array, measurements: Measurements) -> "Echoes":
        """Gather the detections at these indices, with their power converted to decibels."""
        row, range_m, power_db, snr_db, spread_m, coupling_s, ghost = _gather(*detections, indices)
        return cls(row, range_m, power_db, snr_db, spread_m, measurements, coupling_s, ghost)

    @classmethod
    def none(cls) -> "Echoes":
        """Make an empty table, of no measurement."""
        empty, no_rows = np.empty(0), np.empty(0, np.int64)
        no_marks = np.empty(0, np.uint8)
        return cls(no_rows, empty, empty, empty, empty, Measurements.at(empty), empty, no_marks)

    def points(self) -> Points:
        """Place each echo along its measurement's beam, as a point in the radar's frame."""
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
    peak_power: Array,
    noise: Array,
    spread_m: Array,
    coupling_s: Array,
    ghost: Array,
    indices: Array,
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    """Compute the array columns of `Echoes` [len(indices)] from those of `Detections`.

    In NumPy, this would cost a tenth of the whole chain.
    """
    power_db = _DB_PER_NATURAL_LOG * np.log(level[indices])
    snr_db = _DB_PER_NATURAL_LOG * np.log(peak_power[indices] / (noise[indices] + _TINY))
    rows = row[indices].astype(np.int64)
    return (
        rows,
        range_m[indices],
        power_db,
        snr_db,
        spread_m[indices],
        coupling_s[indices],
        ghost[indices],
    )
