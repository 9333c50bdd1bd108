"""Echoes as points in the radar's frame, and their layout on the `points` topic."""

from dataclasses import dataclass
from enum import IntEnum
from typing import TypeVar

import numpy as np

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.cloud_fields import check_single
from mmw_radar_core.errors import InputError

_P = TypeVar("_P", bound="Points")

# Topic field -> attribute, for all but position and time.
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
    IMAGE = 2  # a stronger echo's mirror image, from an imbalance between I and Q
    SPUR = 3  # a steady tone of the unit's own


@dataclass(frozen=True, eq=False)
class Points(Table):
    xyz_m: Array
    time_s: Array
    range_m: Array
    power_db: Array
    snr_db: Array
    spread_m: Array  # rms extent of the echo along the beam
    coupling_s: Array  # apparent range per m/s of range rate, not yet removed
    clipped: Array
    ghost: Array  # a `Ghost`; zero for a real echo

    def without_ghosts(self: _P) -> _P:
        return self[self.ghost == Ghost.NONE] if self.ghost.any() else self


@dataclass(frozen=True)
class Scan:
    start_s: float
    points: Points  # may be empty: the radar looked and saw nothing

    @property
    def end_s(self) -> float:
        """Of its last echo."""
        return float(self.points.time_s.max(initial=self.start_s))


def beam_directions(azimuth_rad: Array, elevation_rad: Array) -> Array:
    """Unit vectors in the radar's frame (REP 103)."""
    level = np.cos(elevation_rad)
    axes = level * np.cos(azimuth_rad), level * np.sin(azimuth_rad), np.sin(elevation_rad)
    return np.stack(axes, axis=-1)


def beam_angles(directions: Array) -> tuple[Array, Array]:
    """Azimuth and elevation of vectors of any length."""
    x, y, z = directions.T
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def nearest_by_bearing(
    points: Points, first_rad: float, step_rad: float, count: int
) -> tuple[Array, Array]:
    """The range and SNR, as float32, of the nearest point in each step of azimuth."""
    range_m, snr_db = np.full(count, np.inf, "f4"), np.zeros(count, "f4")
    points = points[np.argsort(-points.range_m)]  # the nearest is written last
    at = ((beam_angles(points.xyz_m)[0] - first_rad) % (2 * np.pi) // step_rad).astype(int)
    inside = at < count
    range_m[at[inside]] = points.range_m[inside]
    snr_db[at[inside]] = points.snr_db[inside]
    return range_m, snr_db


def to_table(points: Points, stamp_s: float) -> Array:
    table = np.empty(len(points), [(name, "<f4") for name in _LAYOUT])
    table["x"], table["y"], table["z"] = points.xyz_m.T
    table["time"] = points.time_s - stamp_s
    table["ghost"] = points.ghost
    for name, attribute in FIELDS.items():
        table[name] = getattr(points, attribute)
    return table


def from_table(table: Array, stamp_s: float) -> Points:
    """Points from any cloud with x, y and z. Absent fields read as zero."""
    names = table.dtype.names or ()
    if not {"x", "y", "z"} <= set(names):
        raise InputError("the cloud has no x, y and z fields; use the points topic")
    check_single(table, _LAYOUT)
    columns = {
        name: table[name].astype(np.float64) if name in names else np.zeros(len(table))
        for name in _LAYOUT
    }
    xyz = np.column_stack([columns[axis] for axis in "xyz"])
    columns["range"] = np.linalg.norm(xyz, axis=1)
    values = {attribute: columns[name] for name, attribute in FIELDS.items()}
    points = Points(xyz, stamp_s + columns["time"], ghost=columns["ghost"], **values)
    return points[np.isfinite(points.range_m + points.time_s) & (points.range_m > 0)]
