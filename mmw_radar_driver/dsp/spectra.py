"""Power against range, whichever waveform measured it."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_driver.arrays import Array, Table


@dataclass(frozen=True)
class Axis:
    """Where the bins lie, and what the detector may assume of them."""

    bin_m: float
    start_m: float
    first: int  # only bins from `first` up to `stop` can hold a target or train the detector
    stop: int
    correlation: tuple[float, ...]  # of noise amplitude, between bins 1, 2, ... apart
    fft_size: int = 0  # of the Hamming-windowed transform that made the bins, if one did
    mirrored: bool = False  # real samples give each echo an image at negative range
    logged: bool = False  # the power came as decibels, clipped and smoothed past any CFAR's use


@dataclass(frozen=True, eq=False)
class Measurements(Table):
    """When and where the radar looked: a row for each sweep, or each group integrated."""

    time_s: Array
    azimuth_rad: Array
    elevation_rad: Array
    sweeps: Array  # how many were integrated
    clipped: Array  # the ADC saturated, so levels are low and harmonics may show as echoes
    ends_scan: Array
    coupling_s: float = 0.0  # apparent range per m/s of range rate

    @classmethod
    def at(cls, time_s: Array) -> "Measurements":
        """Single, unclipped measurements with a fixed beam."""
        zero, no = np.zeros(len(time_s)), np.zeros(len(time_s), bool)
        return cls(time_s, zero, zero, np.ones(len(time_s), np.int64), no, no)


@dataclass(frozen=True, eq=False)
class Spectra:
    """A row of linear power for each measurement. A sine of amplitude A has power A²."""

    power: Array
    axis: Axis
    measurements: Measurements

    @property
    def range_m(self) -> Array:
        return self.axis.start_m + self.axis.bin_m * np.arange(self.power.shape[1])
