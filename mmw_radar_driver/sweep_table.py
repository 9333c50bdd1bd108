"""Converting a block of sweeps to and from the table that the `sweeps` topic carries.

The table is a NumPy structured array with a row for each sweep, and it travels as the points of a
PointCloud2. Values that belong to the whole block, such as the chirp's, are repeated in each row.
Complex samples are split into `samples` (the real part) and `samples_q` (the imaginary part), and
`ramp` is an index into `RAMPS`. docs/messages.md lists the fields. A block of `Levels`, the
spectra of a log-power radar, has `counts` in place of the samples.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.cloud_fields import check_scalar_fields
from mmw_radar_core.errors import InputError
from mmw_radar_driver.physics.chirp import CHIRP_NUMBERS, RAMPS, Chirp
from mmw_radar_driver.sweeps import (
    DEFAULT_ADC_BITS,
    FORMAT_VERSIONS,
    Block,
    Levels,
    Sweeps,
    checked_column,
    checked_samples,
    format_version,
)

# The fields that change from row to row, with their NumPy types.
_SWEEP_COLUMNS = {
    "time_s": "<f8",
    "azimuth_rad": "<f8",
    "elevation_rad": "<f8",
    "gain_db": "<f4",
    "sequence": "<u4",
    "ends_scan": "u1",
}
_LEVEL_COLUMNS = {name: dtype for name, dtype in _SWEEP_COLUMNS.items() if name != "gain_db"}
_LEVEL_SCALES = ("db_per_count", "bin_m", "start_m")
_ARRAY_FIELDS = {"samples", "samples_q", "counts"}  # every other field has one value in a row

_REQUIRED_FOR_SWEEPS = ("samples", "time_s", "bandwidth_hz", "sweep_time_s", "sample_rate_hz")
_REQUIRED_FOR_LEVELS = (*_LEVEL_SCALES, *_LEVEL_COLUMNS)


def to_table(block: Block) -> Array:
    """Pack a block into a structured array [sweeps]. Samples stay int16, or become float32."""
    return _pack_levels(block) if isinstance(block, Levels) else _pack_sweeps(block)


def from_table(table: Array, ramp: str = "rising") -> Block:
    """Check a table, which may be from another publisher, and unpack the block that it holds.

    Args:
        table: A structured array [sweeps].
        ramp: The ramp's direction, if the table does not state its own.

    Returns:
        `Levels` if the table has the field `counts`, and otherwise `Sweeps`.

    Raises:
        InputError: The table is empty, lacks a field, has an unknown version or holds a bad value.
    """
    fields = _field_names(table)
    holds_levels = "counts" in fields
    required = _REQUIRED_FOR_LEVELS if holds_levels else _REQUIRED_FOR_SWEEPS
    missing = [name for name in required if name not in fields]
    if missing:
        raise InputError(f"the cloud has no field {', '.join(missing)}; use the sweeps topic")
    check_scalar_fields(table, set(fields) - _ARRAY_FIELDS)
    if len(table) == 0:
        raise InputError("the message holds no sweeps; publish at least one")
    if "version" in fields and table["version"][0] not in FORMAT_VERSIONS:
        raise InputError(f"sweeps version {table['version'][0]} is not known; upgrade mmw_radar")
    return _unpack_levels(table) if holds_levels else _unpack_sweeps(table, ramp)


def _pack_sweeps(sweeps: Sweeps) -> Array:
    """Pack raw sweeps in the oldest version of the format that can hold them."""
    samples = sweeps.samples
    channels = {"samples": samples.real}
    if np.iscomplexobj(samples):
        channels["samples_q"] = samples.imag
    sample_dtype = "<i2" if samples.dtype == np.int16 else "<f4"
    version = format_version(sweeps.chirp)

    fields: list[tuple] = [(name, "<f8") for name in CHIRP_NUMBERS]
    fields += [*_SWEEP_COLUMNS.items(), ("adc_bits", "u1"), ("version", "<u2")]
    if version > 1:  # version 1 holds only rising ramps
        fields += [("ramp", "<u2")]
    fields += [(name, sample_dtype, samples.shape[1:]) for name in channels]

    values = vars(sweeps) | sweeps.chirp.numbers | channels
    values |= {"version": version, "ramp": RAMPS.index(sweeps.chirp.ramp)}
    return _fill_table(len(sweeps), fields, values)


def _pack_levels(levels: Levels) -> Array:
    fields: list[tuple] = [(name, "<f8") for name in _LEVEL_SCALES]
    fields += [*_LEVEL_COLUMNS.items(), ("version", "<u2")]
    fields += [("counts", levels.counts.dtype, levels.counts.shape[1:])]
    return _fill_table(len(levels), fields, vars(levels) | {"version": 1})


def _fill_table(rows: int, fields: list[tuple], values: Mapping[str, Any]) -> Array:
    """Make a structured array with these fields, and fill each from the value of its name."""
    table = np.empty(rows, fields)
    for name in _field_names(table):
        table[name] = values[name]
    return table


def _unpack_sweeps(table: Array, default_ramp: str) -> Sweeps:
    """Unpack raw sweeps. A column that is absent gets the default of `Sweeps.of`."""
    fields = _field_names(table)
    chirp = _unpack_chirp(table, default_ramp)
    samples = table["samples"]
    if "samples_q" in fields:
        if table["samples_q"].shape != samples.shape:
            raise InputError(
                "the cloud's samples and samples_q differ in length; fix its publisher"
            )
        samples = samples + 1j * table["samples_q"]
    adc_bits = int(_read_column(table, "adc_bits")[0]) if "adc_bits" in fields else DEFAULT_ADC_BITS
    columns = {name: table[name] for name in _SWEEP_COLUMNS if name in fields}
    return Sweeps.of(samples, chirp, adc_bits=adc_bits, **columns)


def _unpack_chirp(table: Array, default_ramp: str) -> Chirp:
    """Read the chirp, which must be the same in every row."""
    fields = _field_names(table)
    numbers = {}
    for name in (*CHIRP_NUMBERS, "ramp"):
        if name not in fields:
            continue
        column = table[name]
        if (column != column[0]).any():
            raise InputError("the chirp changes inside one message; publish each chirp separately")
        numbers[name] = float(column[0])

    ramp_index = numbers.pop("ramp", None)
    if ramp_index is None:
        return Chirp(**numbers, ramp=default_ramp)
    if ramp_index not in range(len(RAMPS)):
        raise InputError(f"the cloud's ramp is {ramp_index:g}, not 0, 1 or 2; fix its publisher")
    return Chirp(**numbers, ramp=RAMPS[int(ramp_index)])


def _unpack_levels(table: Array) -> Levels:
    """Unpack log-power spectra, with the first row's scales for the whole block."""
    return Levels(
        db_per_count=float(_read_column(table, "db_per_count")[0]),
        bin_m=float(_read_column(table, "bin_m")[0]),
        start_m=float(_read_column(table, "start_m")[0]),
        time_s=_read_column(table, "time_s"),
        azimuth_rad=_read_column(table, "azimuth_rad"),
        elevation_rad=_read_column(table, "elevation_rad"),
        sequence=_read_column(table, "sequence").astype(np.uint32),
        ends_scan=_read_column(table, "ends_scan") > 0,
        counts=checked_samples(table["counts"]),
    )


def _read_column(table: Array, name: str) -> Array:
    """Return a field as float64, and refuse it unless every value is finite."""
    return checked_column(name, table[name], len(table))


def _field_names(table: Array) -> tuple[str, ...]:
    names = table.dtype.names
    return () if names is None else names
