"""Sweeps as a table with a row a sweep: the layout of the `sweeps` topic and its bags."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.cloud_fields import check_single
from mmw_radar_core.errors import InputError
from mmw_radar_driver.physics.chirp import CHIRP_NUMBERS, RAMPS, Chirp
from mmw_radar_driver.sweeps import (
    FORMAT_VERSIONS,
    Block,
    Levels,
    Sweeps,
    checked_column,
    checked_samples,
    format_version,
)

_PER_SWEEP = {
    "time_s": "<f8",
    "azimuth_rad": "<f8",
    "elevation_rad": "<f8",
    "gain_db": "<f4",
    "sequence": "<u4",
    "ends_scan": "u1",
}
_NEEDED_BY_SWEEPS = "samples", "time_s", "bandwidth_hz", "sweep_time_s", "sample_rate_hz"
_SCALE = "db_per_count", "bin_m", "start_m"
_PER_LEVELS = {name: kind for name, kind in _PER_SWEEP.items() if name != "gain_db"}


def to_table(block: Block) -> Array:
    return _levels_table(block) if isinstance(block, Levels) else _sweeps_table(block)


def from_table(table: Array, ramp: str = "rising") -> Block:
    """The block that a table holds. `ramp` is for sweeps that do not state their own."""
    names = table.dtype.names or ()
    needed = (*_SCALE, *_PER_LEVELS) if "counts" in names else _NEEDED_BY_SWEEPS
    if missing := [name for name in needed if name not in names]:
        raise InputError(f"the cloud has no field {', '.join(missing)}; use the sweeps topic")
    check_single(table, set(names) - {"samples", "samples_q", "counts"})
    if len(table) == 0:
        raise InputError("the message holds no sweeps; publish at least one")
    if "version" in names and table["version"][0] not in FORMAT_VERSIONS:
        raise InputError(f"sweeps version {table['version'][0]} is not known; upgrade mmw_radar")
    return _levels(table) if "counts" in names else _sweeps(table, names, ramp)


def _sweeps_table(sweeps: Sweeps) -> Array:
    samples = sweeps.samples
    parts = {"samples": samples.real}
    if np.iscomplexobj(samples):
        parts["samples_q"] = samples.imag
    kind = "<i2" if samples.dtype == np.int16 else "<f4"
    layout: list[tuple] = [(name, "<f8") for name in CHIRP_NUMBERS]
    layout += [*_PER_SWEEP.items(), ("adc_bits", "u1"), ("version", "<u2")]
    version = format_version(sweeps.chirp)
    if version > 1:
        layout += [("ramp", "<u2")]
    layout += [(name, kind, samples.shape[1:]) for name in parts]
    stated = sweeps.chirp.numbers | {"ramp": RAMPS.index(sweeps.chirp.ramp), "version": version}
    return _filled(len(sweeps), layout, vars(sweeps) | stated | parts)


def _levels_table(levels: Levels) -> Array:
    layout: list[tuple] = [(name, "<f8") for name in _SCALE]
    layout += [*_PER_LEVELS.items(), ("version", "<u2")]
    layout += [("counts", levels.counts.dtype, levels.counts.shape[1:])]
    return _filled(len(levels), layout, vars(levels) | {"version": 1})


def _filled(rows: int, layout: list[tuple], values: dict) -> Array:
    table = np.empty(rows, layout)
    for name, *_ in layout:
        table[name] = values[name]
    return table


def _sweeps(table: Array, names: tuple[str, ...], ramp: str) -> Sweeps:
    stated = {name: table[name] for name in (*CHIRP_NUMBERS, "ramp") if name in names}
    if any((values != values[0]).any() for values in stated.values()):
        raise InputError("the chirp changes inside one message; publish each chirp separately")
    numbers = {name: float(values[0]) for name, values in stated.items()}
    if "ramp" in numbers:
        if (code := numbers.pop("ramp")) not in range(len(RAMPS)):
            raise InputError(f"the cloud's ramp is {code:g}, not 0, 1 or 2; fix its publisher")
        ramp = RAMPS[int(code)]
    samples = table["samples"]
    if "samples_q" in names:
        if table["samples_q"].shape != samples.shape:
            raise InputError(
                "the cloud's samples and samples_q differ in length; fix its publisher"
            )
        samples = samples + 1j * table["samples_q"]
    return Sweeps.of(
        samples,
        Chirp(**numbers, ramp=ramp),
        adc_bits=int(_column(table, "adc_bits")[0]) if "adc_bits" in names else 12,
        **{name: table[name] for name in _PER_SWEEP if name in names},
    )


def _levels(table: Array) -> Levels:
    db_per_count, bin_m, start_m = (float(_column(table, name)[0]) for name in _SCALE)
    time_s, azimuth, elevation, sequence, ends = (_column(table, name) for name in _PER_LEVELS)
    columns = time_s, azimuth, elevation, sequence.astype(np.uint32), ends > 0
    return Levels(checked_samples(table["counts"]), db_per_count, bin_m, start_m, *columns)


def _column(table: Array, name: str) -> Array:
    return checked_column(name, table[name], len(table))
