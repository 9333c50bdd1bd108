"""Echoes as points in the radar's frame, and their layout on the `points` topic.

The radar's frame has its origin at the radar, x forward, y left and z up, as in ROS's REP 103.
Azimuth is the angle about z, from x towards y. Elevation is the angle up from the x-y plane.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TypeVar

import numpy as np

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.cloud_fields import check_scalar_fields
from mmw_radar_core.errors import InputError
from mmw_radar_core.point_times import seconds_from_stamp, time_field

_P = TypeVar("_P", bound="Points")

# Topic field -> attribute, for all but position, time and ghost.
FIELDS = {
    "intensity": "power_db",
    "range": "range_m",
    "snr": "snr_db",
    "spread": "spread_m",
    "coupling": "coupling_s",
    "clipped": "clipped",
}
_LAYOUT = (
    "x", "y", "z", "intensity", "range", "snr", "time", "spread", "coupling", "clipped", "ghost"
)  # fmt: skip


class Ghost(IntEnum):
    """What, other than a reflector, can explain an echo."""

    NONE = 0
    HARMONIC = 1  # the receiver's distortion of stronger echoes
    IMAGE = 2  # a stronger echo's mirror image, from unequal in-phase and quadrature channels
    SPUR = 3  # a steady tone of the unit's own


@dataclass(frozen=True, eq=False)
class Points(Table):
    """Echoes with their positions, a row for each. Every array but `xyz_m` is [n]."""

    xyz_m: Array  # [n, 3], in the radar's frame
    time_s: Array
    range_m: Array
    power_db: Array  # over a sine of one count of the ADC (digitiser), ahead of the receiver's gain
    snr_db: Array  # signal-to-noise ratio
    spread_m: Array  # rms extent of the echo along the beam
    coupling_s: Array  # range-Doppler coupling: `range_m` is too long by this times the range rate
    clipped: Array  # nonzero if the ADC saturated
    ghost: Array  # a `Ghost`; zero for a real echo

    def without_ghosts(self: _P) -> _P:
        """Return the echoes that are not marked as the receiver's own."""
        return self[self.ghost == Ghost.NONE] if self.ghost.any() else self


@dataclass(frozen=True)
class Scan:
    """The points of one turn of the mirror, or of a bounded part of one: one `points` message."""

    start_s: float
    points: Points  # empty if the radar measured and found no echo
    dropped: int = 0  # impossible points that were left out; each may have been a real echo
    frame: str = ""  # the `frame_id` of its sensor, where that is known

    @property
    def end_s(self) -> float:
        """The time of the last echo, or of the start if there is none."""
        return float(self.points.time_s.max(initial=self.start_s))

    def without_ghosts(self) -> "Scan":
        return replace(self, points=self.points.without_ghosts())


def beam_directions(azimuth_rad: Array, elevation_rad: Array) -> Array:
    """Convert beam angles [...] to unit vectors [..., 3] in the radar's frame."""
    horizontal = np.cos(elevation_rad)
    x = horizontal * np.cos(azimuth_rad)
    y = horizontal * np.sin(azimuth_rad)
    return np.stack([x, y, np.sin(elevation_rad)], axis=-1)


def beam_angles(directions: Array) -> tuple[Array, Array]:
    """Return the azimuth and the elevation, in radians, of vectors [n, 3] of any length."""
    x, y, z = directions.T
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def nearest_by_bearing(
    points: Points, first_rad: float, step_rad: float, count: int
) -> tuple[Array, Array]:
    """Find the point of least range in each sector of azimuth, as a LaserScan holds them.

    Args:
        first_rad: The azimuth at which the first sector begins. The others follow anticlockwise.
        step_rad: The width of a sector.
        count: The number of sectors.

    Returns:
        That point's range (m) and signal-to-noise ratio (dB), each as float32 [count]. They are
        infinity and 0 for an empty sector.
    """
    range_m, snr_db = np.full(count, np.inf, "f4"), np.zeros(count, "f4")
    points = points[np.argsort(-points.range_m)]  # so that the nearest is written last
    azimuth_rad, _ = beam_angles(points.xyz_m)
    past_first_rad = (azimuth_rad - first_rad) % (2 * np.pi)
    sector = (past_first_rad // step_rad).astype(int)
    inside = sector < count
    range_m[sector[inside]] = points.range_m[inside]
    snr_db[sector[inside]] = points.snr_db[inside]
    return range_m, snr_db


def to_table(points: Points, stamp_s: float) -> Array:
    """Lay points out as the `points` topic's float32 records, with times from `stamp_s`."""
    table = np.empty(len(points), [(name, "<f4") for name in _LAYOUT])
    table["x"], table["y"], table["z"] = points.xyz_m.T
    table["time"] = points.time_s - stamp_s
    table["ghost"] = points.ghost
    for name, attribute in FIELDS.items():
        table[name] = getattr(points, attribute)
    return table


def from_table(table: Array, stamp_s: float) -> Points:
    """Make points from the records of any cloud that has x, y and z, such as a lidar's.

    Absent fields read as zero. The range is computed from the position, even if there is a field
    for it. Points at the origin, or with any value that is not finite, are dropped. The rest are
    put in order of time, which a lidar's rows are not.

    Args:
        table: A structured array, as `cloud_fields.cloud_to_table` returns it.
        stamp_s: The message's stamp. See `point_times` for the fields that count from it.
    """
    names = table.dtype.names or ()
    if not {"x", "y", "z"} <= set(names):
        raise InputError("the cloud has no x, y and z fields; use the points topic")
    field_of = {name: name for name in _LAYOUT} | {"time": time_field(names) or "time"}
    check_scalar_fields(table, field_of.values())
    columns = {
        name: table[field].astype(np.float64) if field in names else np.zeros(len(table))
        for name, field in field_of.items()
    }
    xyz = np.column_stack([columns[axis] for axis in "xyz"])
    with np.errstate(over="ignore"):
        columns["range"] = np.linalg.norm(xyz, axis=1)
    kept = np.flatnonzero(np.isfinite(list(columns.values())).all(axis=0) & (columns["range"] > 0))
    if (field := field_of["time"]) in names:
        columns["time"][kept] = seconds_from_stamp(field, table[field][kept], stamp_s)
    values = {attribute: columns[name] for name, attribute in FIELDS.items()}
    points = Points(xyz, stamp_s + columns["time"], ghost=columns["ghost"], **values)
    return points[kept[np.argsort(points.time_s[kept], kind="stable")]]
