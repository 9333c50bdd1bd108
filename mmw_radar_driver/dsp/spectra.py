"""Power against range, whichever waveform measured it."""

from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array, Table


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
    bin_hz: float = 0.0  # the beat frequency that a bin spans, if the waveform is FMCW

    def calibrated(self, scale: float, offset_m: float) -> "Axis":
        """The axis on which true range is `scale` times this one's, plus the offset."""
        return replace(self, bin_m=scale * self.bin_m, start_m=scale * self.start_m + offset_m)


@dataclass(frozen=True, eq=False)
class Measurements(Table):
    """When and where the radar looked: a row for each sweep, or each group integrated."""

    time_s: Array
    azimuth_rad: Array
    elevation_rad: Array
    sweeps: Array  # how many were integrated
    clipped_share: Array  # of the samples at a rail of the ADC, in the worst of those sweeps
    bursts: Array  # how many of them were repaired after a burst from another radar
    noise: Array  # the floor of the spectrum, as the power of one bin; NaN for other waveforms
    sidelobes: Array  # the most of that floor which strong echoes can have leaked into it
    ends_scan: Array
    coupling_s: float = 0.0  # apparent range per m/s of range rate; a triangle's rising ramp's

    @property
    def clipped(self) -> Array:
        """Whether the ADC saturated, so that levels are low."""
        return self.clipped_share > 0

    @property
    def noise_floor_db(self) -> Array:
        """On the scale of an echo's `power_db`."""
        return 10 * np.log10(self.noise)

    @classmethod
    def at(cls, time_s: Array) -> "Measurements":
        """Single, unclipped measurements with a fixed beam."""
        count = len(time_s)
        zero = np.zeros(count)
        return cls(
            time_s,
            azimuth_rad=zero,
            elevation_rad=zero,
            sweeps=np.ones(count, np.int64),
            clipped_share=zero,
            bursts=np.zeros(count, np.int64),
            noise=np.full(count, np.nan),
            sidelobes=zero,
            ends_scan=np.zeros(count, bool),
        )


@dataclass(frozen=True, eq=False)
class Spectra:
    """A row of linear power for each measurement. A sine of amplitude A has power A²."""

    power: Array
    axis: Axis
    measurements: Measurements
    falling_power: Array | None = None  # of a triangle, whose rising ramp gives `power`

    @property
    def range_m(self) -> Array:
        return self.axis.start_m + self.axis.bin_m * np.arange(self.power.shape[1])
