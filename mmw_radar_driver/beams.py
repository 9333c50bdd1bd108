"""Where the beam went and how well the radar could hear, and its layout on the `beams` topic.

A cloud holds only echoes. That a direction has none means something only if the beam went there
and the receiver was working, which this table tells. Angles are in the radar's frame.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.cloud_fields import check_scalar_fields
from mmw_radar_core.errors import InputError

# Topic field -> attribute.
_FIELDS = {
    "time": "time_s",
    "azimuth": "azimuth_rad",
    "elevation": "elevation_rad",
    "width": "width_rad",
    "height": "height_rad",
    "range_min": "min_range_m",
    "range_max": "max_range_m",
    "noise": "noise_db",
    "normal_noise": "normal_noise_db",
    "coupling": "coupling_s",
    "impaired": "impaired",
}
_MAY_BE_UNKNOWN = "noise", "normal_noise"
_MAX_DURATION_S = 120.0  # twice the greatest `processing.max_scan_s`
_MAX_LEVEL_DB = 400.0  # beyond the powers that float32 holds


@dataclass(frozen=True, eq=False)
class Beams(Table):
    """A row for each measurement, with or without an echo. Every array is [n]."""

    time_s: Array
    azimuth_rad: Array
    elevation_rad: Array
    width_rad: Array  # the antenna's one-way 3 dB beamwidth, in azimuth
    height_rad: Array  # the same in elevation, which is greater for a fan beam
    min_range_m: Array  # echoes are reported from this range
    max_range_m: Array  # up to this one
    noise_db: Array  # the noise floor, on the scale of an echo's power; NaN if it is not measured
    normal_noise_db: Array  # the lowest that the floor has been with this chirp; NaN likewise
    coupling_s: Array  # the range-Doppler coupling, which identifies the chirp
    impaired: Array  # True if echoes may be missing, whatever the noise floor


def to_table(beams: Beams, stamp_s: float) -> Array:
    """Lay beams out as the `beams` topic's float32 records, with times from `stamp_s`."""
    table = np.empty(len(beams), [(name, "<f4") for name in _FIELDS])
    for name, attribute in _FIELDS.items():
        table[name] = getattr(beams, attribute)
    table["time"] = beams.time_s - stamp_s
    return table


def from_table(table: Array, stamp_s: float) -> Beams:
    """Read the records of a `beams` message.

    Raises:
        InputError: It is empty, a field is missing, or a value is impossible.
    """
    if len(table) == 0 or not set(_FIELDS) <= set(table.dtype.names or ()):
        raise InputError(f"it needs rows with the fields {', '.join(_FIELDS)}; fix its publisher")
    check_scalar_fields(table, _FIELDS)
    columns = {name: table[name].astype(np.float64) for name in _FIELDS}
    bounds = {
        "time": (-_MAX_DURATION_S, _MAX_DURATION_S),
        "width": (0, np.pi),
        "height": (0, np.pi),
        **dict.fromkeys(_MAY_BE_UNKNOWN, (-_MAX_LEVEL_DB, _MAX_LEVEL_DB)),
    }
    for name, values in columns.items():
        known = values[~np.isnan(values)] if name in _MAY_BE_UNKNOWN else values
        low, high = bounds.get(name, (-np.inf, np.inf))
        if not ((low < known) & (known < high)).all():
            raise InputError(f"its {name} has an impossible value; fix its publisher")
    columns["time"] += stamp_s
    columns["impaired"] = columns["impaired"] != 0
    return Beams(**{_FIELDS[name]: values for name, values in columns.items()})
