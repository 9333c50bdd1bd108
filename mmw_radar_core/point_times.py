"""The time of each point, from the fields in which radars and lidars give it.

| Field | Driver | Holds |
|---|---|---|
| `time` | Ours, Velodyne | Seconds from the stamp, which may be negative |
| `t` | Ouster | Whole nanoseconds from the stamp |
| `time_stamp` | Autoware's Nebula | The same |
| `offset_time` | Converters of Livox's own message | The same |
| `timestamp` | Hesai, RoboSense | Seconds on the sensor's clock, as float64 |
| `timestamp` | Livox | Nanoseconds on the sensor's clock, as float64 |

Forks of those drivers mix the names and the units, so both unit and origin are read off the values.
"""

from collections.abc import Collection, Mapping

import numpy as np

from mmw_radar_core.arrays import Array

_MAX_CLOUD_DURATION_S = 120.0  # no sensor's cloud lasts longer
_TIME_FIELDS = "time", "t", "timestamp", "time_stamp", "offset_time"  # in order of preference
_NANOSECOND_S = 1e-9
_MAX_CLOCK_S = 1e11  # 3000 years, but in nanoseconds only 100 s
_MAX_FILE_DURATION_S = 1e6  # 12 days, but in nanoseconds only a millisecond
_MAX_STAMP_DISTANCE_S = 1.0  # a driver stamps a cloud during its scan, or just after it


def time_field(names: Collection[str]) -> str | None:
    """Choose, among a cloud's fields, the one that holds its points' times."""
    return next((name for name in _TIME_FIELDS if name in names), None)


def seconds_from_stamp(field: str, values: Array, stamp_s: float) -> Array:
    """Convert a message's times to seconds from its stamp.

    A lidar's times that lie near neither the stamp nor zero are on a clock of its own, and are
    taken to start at the stamp. Such values of `time` stay as they are, for the caller to refuse.

    Args:
        field: The name of the field.
        values: [n] Its values, all finite, in its own type.
    """
    times = values.astype(np.float64)
    if len(times) == 0:
        return times
    if field == "time" and values.dtype.kind == "f":
        is_absolute = times.min() > _MAX_CLOUD_DURATION_S and values.itemsize == 8
        return times - stamp_s if is_absolute and _is_near(times, stamp_s) else times

    lower, median, upper = np.percentile(times, (25, 50, 75))  # which no wild value can sway
    if values.dtype.kind in "iu" or upper - lower > _MAX_CLOUD_DURATION_S or median > _MAX_CLOCK_S:
        times *= _NANOSECOND_S
    # Both fit only in the first seconds of a simulated clock, where the name decides.
    origins_s = (stamp_s, 0.0) if field == "timestamp" else (0.0, stamp_s)
    origin_s = next((each for each in origins_s if _is_near(times, each)), float(times.min()))
    return times - origin_s


def seconds_in_file(columns: Mapping[str, Array]) -> Array:
    """Return the times [n] of a cloud file's points in seconds, or zeros if it has none.

    A file has no stamp, so times that counted from one now count from zero.
    """
    field = time_field(columns)
    if field is None:
        return np.zeros(len(columns["x"]))
    times = columns[field]
    finite = times[np.isfinite(times)]
    if field == "time" or len(finite) == 0:
        return times
    lower, median, upper = np.percentile(finite, (25, 50, 75))
    in_nanoseconds = upper - lower > _MAX_FILE_DURATION_S or median > _MAX_CLOCK_S
    return times * _NANOSECOND_S if in_nanoseconds else times


def _is_near(times_s: Array, moment_s: float) -> bool:
    """Tell whether a moment lies within the times' span, or just outside it."""
    distance_s = max(times_s.min() - moment_s, moment_s - times_s.max())
    return bool(distance_s <= _MAX_STAMP_DISTANCE_S)
