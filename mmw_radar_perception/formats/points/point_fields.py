"""Convert between `Points` and the columns of a cloud file: an array [points] for each name.

A cloud that the `points` command writes keeps all that the height map needs, and its fields tell
which frame it is in:

- In the radar's frame, whose origin is the radar, it has `coupling`. That is the range-Doppler
  coupling, the error in range for each m/s of range rate, which is still to be removed.
- In the site frame, which is fixed to the ground, it has `beam_x`, `beam_y` and `beam_z`: the unit
  vector from the radar to each point. On a machine with several sensors it also has `sensor`.

A cloud with neither is from another source. Only its positions and times are used, since its other
fields may mean something else even where they have the same names.

`FIELDS` maps a file's names for an echo's properties to the attributes of `Points`, such as
"intensity" to `power_db`. A ghost is an echo that the receiver itself has made.
"""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_core.point_times import seconds_in_file
from mmw_radar_core.points import FIELDS, Points
from mmw_radar_perception.geometry.poses import SitePoints

_BEAM_FIELDS = ("beam_x", "beam_y", "beam_z")
_MAX_SENSOR_INDEX = 63  # a greater one is damage


def field_names(in_site_frame: bool, with_sensor: bool = False) -> list[str]:
    """List the fields that a cloud of radar echoes is written with, in order."""
    if not in_site_frame:
        return ["x", "y", "z", *FIELDS, "time"]
    echo_fields = [name for name in FIELDS if name != "coupling"]
    sensor_field = ["sensor"] if with_sensor else []
    return ["x", "y", "z", *echo_fields, "time", *_BEAM_FIELDS, *sensor_field]


def to_columns(points: Points) -> dict[str, Array]:
    """Convert points, in either frame, to columns that include all of `field_names`."""
    columns = dict(zip("xyz", points.xyz_m.T, strict=True))
    columns["time"] = points.time_s
    for name, attribute in FIELDS.items():
        columns[name] = getattr(points, attribute)
    if isinstance(points, SitePoints):
        columns.update(zip(_BEAM_FIELDS, points.direction.T, strict=True))
        columns["sensor"] = points.sensor
    return columns


def has_beam_directions(fields: Container[str]) -> bool:
    """Return whether a cloud holds radar echoes in the site frame."""
    return _BEAM_FIELDS[0] in fields


def is_in_radar_frame(columns: dict[str, Array]) -> bool:
    """Return whether a cloud holds radar echoes to which no poses have been applied yet."""
    return "coupling" in columns and not has_beam_directions(columns)


def to_radar_points(columns: dict[str, Array]) -> Points:
    """Convert a cloud in the radar's frame to points, in order of time.

    Each range is computed from the position.

    Raises:
        InputError: Its fields show that it is in the site frame.
    """
    if has_beam_directions(columns):
        raise InputError("the cloud is in site coordinates already; leave out --poses")
    echo_columns = columns if is_in_radar_frame(columns) else {}
    range_m = np.linalg.norm([columns[axis] for axis in "xyz"], axis=0)
    points = Points(**_to_attributes(columns, echo_columns | {"range": range_m}))
    return points[np.argsort(points.time_s, kind="stable")]


def to_site_points(columns: dict[str, Array]) -> SitePoints:
    """Convert a cloud in the site frame to points, in order of time.

    Those of a cloud from another source, such as a surveyor's, have zero range and direction. A
    file does not hold the radar's heading, so that is always zero.
    """
    zeros = np.zeros(len(columns["x"]))
    echo_columns = columns if has_beam_directions(columns) else {}
    direction = np.column_stack([columns.get(name, zeros) for name in _BEAM_FIELDS])
    attributes = _to_attributes(columns, echo_columns)
    points = SitePoints.of(Points(**attributes), direction, heading_rad=zeros)
    sensor = np.clip(_zero_for_nan(echo_columns.get("sensor", zeros)), 0, _MAX_SENSOR_INDEX)
    points = replace(points, sensor=sensor.astype(int))
    return points[np.argsort(points.time_s, kind="stable")]


def _to_attributes(columns: dict[str, Array], echo_columns: dict[str, Array]) -> dict[str, Array]:
    """Collect the attributes of `Points`. A missing or NaN value, except a position, is zero.

    An infinite value stays so, for the map to drop its point.

    Args:
        columns: The source of position and time.
        echo_columns: The source of range, power and the echo's other properties.
    """
    zeros = np.zeros(len(columns["x"]))
    attributes = {
        "xyz_m": np.column_stack([columns[axis] for axis in "xyz"]),
        "time_s": _zero_for_nan(seconds_in_file(columns)),
        "ghost": zeros,  # ghosts are never written
    }
    if "power_db" in echo_columns:  # as a LAS file names it
        echo_columns = echo_columns | {"intensity": echo_columns["power_db"]}
    for name, attribute in FIELDS.items():
        attributes[attribute] = _zero_for_nan(echo_columns.get(name, zeros))
    return attributes


def _zero_for_nan(values: Array) -> Array:
    return np.where(np.isnan(values), 0.0, values)
