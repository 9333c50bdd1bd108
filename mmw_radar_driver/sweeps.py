"""Raw sweeps: what the driver publishes and the signal chain takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.errors import InputError
from mmw_radar_driver.physics.chirp import Chirp

MIN_SAMPLES = 16
_MOST_GAIN_DB = 150
FORMAT_VERSIONS = (1, 2)  # of stored and published sweeps


@dataclass(frozen=True, eq=False)
class Sweeps(Table):
    """A block of sweeps with one chirp. `Sweeps.of` makes one from arrays, and checks them."""

    samples: Array  # [sweeps, n], real or IQ, centred on zero; a triangle's two ramps share a row
    chirp: Chirp
    time_s: Array  # at mid-sweep
    azimuth_rad: Array
    elevation_rad: Array
    gain_db: Array  # applied before the ADC
    sequence: Array
    ends_scan: Array  # true on the last sweep of a mirror turn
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
        adc_bits: int = 12,
    ) -> "Sweeps":
        """Each keyword but `adc_bits` is one value for all sweeps, or one for each."""
        given = {
            "time_s": time_s,
            "azimuth_rad": azimuth_rad,
            "elevation_rad": elevation_rad,
            "gain_db": gain_db,
            "sequence": sequence,
            "ends_scan": ends_scan,
        }
        return checked_sweeps(checked_samples(samples), chirp, given, adc_bits)


@dataclass(frozen=True, eq=False)
class Levels(Table):
    """A block from a radar that does its own FFT, and sends log power."""

    counts: Array  # [azimuths, bins]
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
    """The oldest version that can hold such sweeps. Version 2 adds the ramp's direction.

    So a reader of version 1 opens all that it would read rightly, and refuses the rest.
    """
    return 1 if chirp.ramp == "rising" else 2


def checked_sweeps(
    samples: Array, chirp: Chirp, given: Mapping[str, Any], adc_bits: int, first: int = 0
) -> Sweeps:
    """Sweeps from checked samples, and whichever of their columns are given.

    Args:
        first: The number of the first sweep in its recording.
    """
    count = len(samples)

    def column(name: str, default: ArrayLike = 0.0, limit: float = np.inf) -> Array:
        values = default if given.get(name) is None else given[name]
        return checked_column(name, values, count, limit, first)

    if not 2 <= adc_bits <= 32:
        raise InputError(f"adc_bits is {adc_bits}; it must be from 2 to 32")
    numbers = column("sequence", np.arange(first, first + count))
    return Sweeps(
        samples,
        chirp,
        column("time_s", (numbers + 0.5) * chirp.period_s),
        column("azimuth_rad"),
        column("elevation_rad"),
        column("gain_db", limit=_MOST_GAIN_DB),
        numbers.astype(np.uint32),
        column("ends_scan").astype(bool),
        adc_bits,
    )


def checked_samples(given: ArrayLike, first: int = 0) -> Array:
    samples = np.atleast_2d(given)
    if samples.dtype.kind not in "iufc":
        raise InputError(f"the samples are of type {samples.dtype}; give numbers")
    if samples.ndim != 2 or samples.shape[1] < MIN_SAMPLES:
        raise InputError(
            f"the samples have shape {samples.shape}; "
            f"give [sweeps, n], a row of at least {MIN_SAMPLES} samples for each sweep"
        )
    if samples.dtype.kind in "fc" and not np.isfinite(samples).all():
        sweep, sample = np.argwhere(~np.isfinite(samples))[0]
        raise InputError(
            f"sweep {first + sweep} is NaN or infinite at sample {sample}; remove that sweep"
        )
    return samples


def checked_column(
    name: str, values: ArrayLike, count: int, limit: float = np.inf, first: int = 0
) -> Array:
    """A float64 for each of `count` sweeps, of which the first has the number `first`."""
    given = np.asarray(values)
    if given.dtype.kind not in "biuf":
        raise InputError(f"{name} is of type {given.dtype}; give real numbers")
    if given.ndim and given.size != count:
        raise InputError(f"{name} has {given.size} values for {count} sweeps; give one a sweep")
    column = given.astype(np.float64).ravel() if given.ndim else np.full(count, float(given))
    usable = np.abs(column) < limit
    if not usable.all():
        sweep = int(np.argmin(usable))
        value = "NaN" if np.isnan(column[sweep]) else f"{column[sweep]:g}"
        raise InputError(
            f"{name} is {value} at sweep {first + sweep}; correct or remove that sweep"
        )
    return column
