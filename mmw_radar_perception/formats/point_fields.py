"""Points as the fields of a cloud file, and back. Ours keep all that the map needs."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import FIELDS, Points
from mmw_radar_perception.geometry.poses import SitePoints

BEAM = ("beam_x", "beam_y", "beam_z")


def field_names(placed: bool) -> list[str]:
    echo = [name for name in FIELDS if not (placed and name == "coupling")]
    return ["x", "y", "z", *echo, "time", *(BEAM if placed else ())]


def to_columns(points: Points) -> dict[str, Array]:
    columns = dict(zip("xyz", points.xyz_m.T, strict=True), time=points.time_s)
    if isinstance(points, SitePoints):
        columns.update(zip(BEAM, points.direction.T, strict=True))
    return columns | {name: getattr(points, attribute) for name, attribute in FIELDS.items()}


def is_in_radar_frame(columns: dict[str, Array]) -> bool:
    """Whether it is a cloud of ours that no poses have placed yet."""
    return "coupling" in columns and BEAM[0] not in columns


def radar_points(columns: dict[str, Array]) -> Points:
    """A cloud in the radar's frame, which poses will place."""
    if BEAM[0] in columns:
        raise InputError("the cloud is in site coordinates already; leave out --poses")
    ranges = np.linalg.norm([columns[axis] for axis in "xyz"], axis=0)
    points = Points(**_fields(columns | {"range": ranges}, ours="coupling" in columns))
    return points[np.argsort(points.time_s, kind="stable")]


def site_points(columns: dict[str, Array]) -> SitePoints:
    """A cloud in site coordinates. One with no beam is a survey, whose points have no range."""
    ours, zero = BEAM[0] in columns, np.zeros(len(columns["x"]))
    values = _fields(columns if ours else columns | {"range": zero}, ours)
    direction = np.column_stack([columns.get(name, zero) for name in BEAM])
    points = SitePoints(**values, direction=direction, heading_rad=zero)
    return points[np.argsort(points.time_s, kind="stable")]


def _fields(columns: dict[str, Array], ours: bool) -> dict[str, Array]:
    zero = np.zeros(len(columns["x"]))
    echo = columns | {"intensity": columns.get("power_db", columns.get("intensity", zero))}
    echo = echo if ours else {"range": columns["range"]}  # others' fields have other meanings
    values = {attribute: np.nan_to_num(echo.get(name, zero)) for name, attribute in FIELDS.items()}
    xyz_m = np.column_stack([columns[axis] for axis in "xyz"])
    time_s = np.nan_to_num(columns.get("time", zero))
    return {"xyz_m": xyz_m, "time_s": time_s, "ghost": zero, **values}  # files hold no ghosts
