"""Power spectra against range: the form in which every waveform reaches the detector.

The radar's frame has x forward, y to the left and z up. FMCW is frequency-modulated continuous
wave, and the ADC is the analogue-to-digital converter. A triangle is an FMCW sweep of a rising ramp
and then a falling one.
"""

from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array, Table


@dataclass(frozen=True)
class Axis:
    """Where the bins of a spectrum lie in range, and what the detector may assume of them.

    Attributes:
        bin_m: The size of a bin.
        start_m: The range of bin 0.
        first_bin: The first bin that can hold a target or train the detector.
        stop_bin: One past the last such bin.
        correlation: That of the noise's amplitude, between bins that are 1, 2, ... apart.
        fft_size: The length of the Hamming-windowed transform that made the bins; 0 if none did.
        mirrored: Whether each echo has an image at negative range, as with real samples.
        log_compressed: Whether the power came as decibels, too clipped and smoothed for a constant
            false-alarm rate detector.
        bin_hz: The beat frequency that a bin spans; 0 unless the waveform is FMCW.
    """

    bin_m: float
    start_m: float
    first_bin: int
    stop_bin: int
    correlation: tuple[float, ...]
    fft_size: int = 0
    mirrored: bool = False
    log_compressed: bool = False
    bin_hz: float = 0.0

    def calibrated(self, scale: float, offset_m: float) -> "Axis":
        """Return the axis on which true range is `scale` times this one's, plus the offset."""
        return replace(self, bin_m=scale * self.bin_m, start_m=scale * self.start_m + offset_m)


@dataclass(frozen=True, eq=False)
class Measurements(Table):
    """When, where and how well the radar measured: a row for each sweep, or group integrated.

    Attributes:
        time_s: The mean of its sweeps' mid-sweep times.
        azimuth_rad: The beam's angle about the radar's z axis, from x towards y.
        elevation_rad: The beam's angle from the radar's x-y plane, towards z.
        sweeps: How many sweeps were integrated.
        clipped_share: The share of samples at a limit of the ADC, in the worst of those sweeps.
        bursts: How many of them were repaired after a burst from another radar.
        noise: The spectrum's floor, as the linear power of one bin; NaN unless from FMCW sweeps.
        sidelobes: The most of that floor which strong echoes can have leaked into it.
        ends_scan: True for the last measurement of a turn of the mirror.
        coupling_s: Metres of apparent range for each m/s of range rate; one value for all rows.
            For a triangle it is the rising ramp's.
    """

    time_s: Array
    azimuth_rad: Array
    elevation_rad: Array
    sweeps: Array
    clipped_share: Array
    bursts: Array
    noise: Array
    sidelobes: Array
    ends_scan: Array
    coupling_s: float = 0.0

    @property
    def clipped(self) -> Array:
        """Whether the ADC saturated, so that levels are low."""
        return self.clipped_share > 0

    @property
    def noise_floor_db(self) -> Array:
        """The noise floor in dB, on the scale of an echo's `power_db`."""
        return 10 * np.log10(self.noise)

    @classmethod
    def at(cls, time_s: Array) -> "Measurements":
        """Make single, unclipped measurements at these times, with the beam along x."""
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
    """A power spectrum for each measurement.

    Attributes:
        power: Linear power [measurements, bins] as float32. A sine of amplitude A, in ADC counts
            ahead of the gain, has power A². For a triangle it is the rising ramp's.
        axis: Where the bins lie.
        measurements: The time, direction and condition of each row.
        falling_power: The same for a triangle's falling ramp; otherwise None.
    """

    power: Array
    axis: Axis
    measurements: Measurements
    falling_power: Array | None = None

    @property
    def range_m(self) -> Array:
        """The range of each bin [bins]."""
        return self.axis.start_m + self.axis.bin_m * np.arange(self.power.shape[1])
