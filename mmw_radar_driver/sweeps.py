"""Blocks of raw radar data, which the driver publishes and the signal chain processes.

A sweep is the beat signal of one frequency ramp, or of a triangle's two. A block is a table with a
row for each sweep. The `checked_` functions validate arrays that come from outside.

The radar is a frequency-modulated continuous-wave (FMCW) one. Its analogue-to-digital converter
(ADC) gives real samples, or complex in-phase and quadrature (IQ) ones. The radar's frame has x
forward, y left and z up.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.errors import InputError
from mmw_radar_driver.physics.chirp import Chirp

MIN_SAMPLES = 16  # in one sweep
DEFAULT_ADC_BITS = 12  # as in the radars of all the profiles
FORMAT_VERSIONS = (1, 2)  # of stored and published sweeps
NUMBER_KINDS = "iufc"  # NumPy's `dtype.kind` for signed, unsigned, floating-point and complex
_MIN_ADC_BITS = 2
_MAX_ADC_BITS = 32
_MAX_GAIN_DB = 150  # of either sign; far more than a receiver has


@dataclass(frozen=True, eq=False)
class Sweeps(Table):
    """A block of FMCW sweeps with one chirp. `Sweeps.of` makes one from arrays, and checks them.

    Attributes:
        samples: The beat signal [sweeps, n] in ADC counts, real or IQ, centred on zero. A
            triangle's row holds its rising ramp and then its falling one.
        time_s: The time of the middle of each sweep.
        azimuth_rad: The beam's angle about the radar's z axis, from x towards y.
        elevation_rad: The beam's angle from the radar's x-y plane, towards z.
        gain_db: The receiver's gain ahead of the ADC.
        sequence: Each sweep's number in its stream, as uint32.
        ends_scan: True for the last sweep of a turn of the mirror.
        adc_bits: The ADC's width, which sets the level at which samples clip.
    """

    samples: Array
    chirp: Chirp
    time_s: Array
    azimuth_rad: Array
    elevation_rad: Array
    gain_db: Array
    sequence: Array
    ends_scan: Array
    adc_bits: int

    @classmethod
    def of(
        cls,
        samples: ArrayLike,
        chirp: Chirp,
        *,
        time_s: ArrayLike | None = None,
        azimuth_rad: ArrayLike = 0.0,
        elevation_rad: ArrayLike = 0.0,
        gain_db: ArrayLike = 0.0,
        sequence: ArrayLike | None = None,
        ends_scan: ArrayLike = False,
        adc_bits: int = DEFAULT_ADC_BITS,
    ) -> "Sweeps":
        """Make a block from arrays, and check them.

        Each keyword but `adc_bits` is one value for all the sweeps, or an array [sweeps].

        Args:
            samples: The beat signal [sweeps, n], or [n] for one sweep, with n at least 16. It is
                real, or complex for IQ, and centred on zero. An array is not copied.
            chirp: The ramp and the sample rate that gave the samples.
            time_s: The time of the middle of each sweep. By default the sweeps follow one another
                without a pause, and sweep number 0 starts at time 0.
            azimuth_rad: The beam's angle about the radar's z axis, from x towards y.
            elevation_rad: The beam's angle from the radar's x-y plane, towards z.
            gain_db: The receiver's gain ahead of the ADC, which processing takes out again.
            sequence: Each sweep's number in its stream. By default they count from 0.
            ends_scan: True for the last sweep of a turn of the mirror.
            adc_bits: The ADC's width, from 2 to 32. Samples at its limits count as clipped.

        Raises:
            InputError: An array has the wrong shape or type, or a value is NaN or out of bounds.
        """
        columns = {
            "time_s": time_s,
            "azimuth_rad": azimuth_rad,
            "elevation_rad": elevation_rad,
            "gain_db": gain_db,
            "sequence": sequence,
            "ends_scan": ends_scan,
        }
        return checked_sweeps(checked_samples(samples), chirp, columns, adc_bits)


@dataclass(frozen=True, eq=False)
class Levels(Table):
    """A block of log-power spectra, from a radar that does its own Fourier transform.

    The fields from `time_s` on are those of `Sweeps`, with a row for each azimuth.

    Attributes:
        counts: The power of each range bin [azimuths, bins], in steps of `db_per_count`.
        bin_m: The size of a range bin.
        start_m: The range of bin 0.
    """

    counts: Array
    db_per_count: float
    bin_m: float
    start_m: float
    time_s: Array
    azimuth_rad: Array
    elevation_rad: Array
    sequence: Array
    ends_scan: Array


Block = Sweeps | Levels


def format_version(chirp: Chirp) -> int:
    """Return the oldest version of the stored formats that can hold sweeps of this chirp.

    Version 2 adds the ramp's direction. Writing the oldest means that a reader of version 1 opens
    all that it would read correctly, and refuses the rest.
    """
    return 1 if chirp.ramp == "rising" else 2


def checked_sweeps(
    samples: Array,
    chirp: Chirp,
    columns: Mapping[str, ArrayLike | None],
    adc_bits: int,
    first_sweep: int = 0,
) -> Sweeps:
    """Check the per-sweep columns, fill in those that are not given, and make the block.

    Args:
        samples: [sweeps, n], as `checked_samples` returns them.
        columns: Values for the per-sweep fields of `Sweeps`, by name. One that is absent or None
            gets the default that `Sweeps.of` describes.
        first_sweep: The number of the block's first sweep in its recording. Default sequence
            numbers and error messages count from it.
    """
    count = len(samples)

    def column(name: str, default: ArrayLike = 0.0, limit: float = np.inf) -> Array:
        given = columns.get(name)
        return checked_column(name, default if given is None else given, count, limit, first_sweep)

    if not _MIN_ADC_BITS <= adc_bits <= _MAX_ADC_BITS:
        raise InputError(
            f"adc_bits is {adc_bits}; it must be from {_MIN_ADC_BITS} to {_MAX_ADC_BITS}"
        )
    sequence = column("sequence", default=np.arange(first_sweep, first_sweep + count))
    mid_sweep_s = (sequence + 0.5) * chirp.period_s
    return Sweeps(
        samples=samples,
        chirp=chirp,
        time_s=column("time_s", default=mid_sweep_s),
        azimuth_rad=column("azimuth_rad"),
        elevation_rad=column("elevation_rad"),
        gain_db=column("gain_db", limit=_MAX_GAIN_DB),
        sequence=sequence.astype(np.uint32),
        ends_scan=column("ends_scan").astype(bool),
        adc_bits=adc_bits,
    )


def checked_samples(values: ArrayLike, first_sweep: int = 0) -> Array:
    """Return samples as an array [sweeps, n] of their own type, if they are finite numbers.

    Args:
        values: Real or complex samples [sweeps, n], or [n] for one sweep.
        first_sweep: The number by which an error message calls the first row.

    Raises:
        InputError: The type or the shape is wrong, or a sample is NaN or infinite.
    """
    samples = np.atleast_2d(values)
    if samples.dtype.kind not in NUMBER_KINDS:
        raise InputError(f"the samples are of type {samples.dtype}; give numbers")
    if samples.ndim != 2 or samples.shape[1] < MIN_SAMPLES:
        raise InputError(
            f"the samples have shape {samples.shape}; "
            f"give [sweeps, n], a row of at least {MIN_SAMPLES} samples for each sweep"
        )
    can_hold_nan = samples.dtype.kind in "fc"
    if can_hold_nan and not np.isfinite(samples).all():
        row, sample = np.argwhere(~np.isfinite(samples))[0]
        raise InputError(
            f"sweep {first_sweep + row} is NaN or infinite at sample {sample}; remove that sweep"
        )
    return samples


def checked_column(
    name: str, values: ArrayLike, count: int, limit: float = np.inf, first_sweep: int = 0
) -> Array:
    """Return one finite float64 for each of `count` sweeps.

    Args:
        name: What an error message calls the column.
        values: One real number for all the sweeps, or one for each.
        limit: The magnitude that every value must stay under.
        first_sweep: The number by which an error message calls the first row.

    Raises:
        InputError: The type or the length is wrong, or a value is NaN or not under the limit.
    """
    given = np.asarray(values)
    if given.dtype.kind not in "biuf":
        raise InputError(f"{name} is of type {given.dtype}; give real numbers")
    if given.ndim == 0:
        column = np.full(count, float(given))
    elif given.size == count:
        column = given.astype(np.float64).ravel()
    else:
        raise InputError(f"{name} has {given.size} values for {count} sweeps; give one a sweep")

    is_usable = np.abs(column) < limit  # false for NaN too
    if not is_usable.all():
        row = int(np.argmin(is_usable))
        value = "NaN" if np.isnan(column[row]) else f"{column[row]:g}"
        raise InputError(
            f"{name} is {value} at sweep {first_sweep + row}; correct or remove that sweep"
        )
    return column
