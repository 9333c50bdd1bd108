"""Coordinate reference systems (CRS), through pyproj.

A CRS is passed round as text: its code in the EPSG registry, such as "EPSG:32755", or its whole
definition as well-known text (WKT). Empty text names none. A compound system is one for the plan
with one for the heights. A bound system carries its own shift to WGS 84. A local system, such as a
mine grid, has a unit but no known place on the Earth.
"""

import re
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require

LONGITUDE_LATITUDE = "EPSG:4326"

_MESSAGE_CHARACTERS = 60
_CACHED = 64  # a search of PROJ's database takes tens of milliseconds
_FEET_IN_NAME = re.compile(r" ?\((ftUS|ft|US Feet|Feet)\)|_Feet|_Ft_US|_FtUS", re.IGNORECASE)
_UTM_ZONE_DEG = 6
_UTM_CODES = {"north": 32600, "south": 32700}  # on WGS 84; the zone's number is added
_NEAR_DEG = 1.0  # a mine that straddles the edge of a zone uses one side's system for all of it
_PROBE_M = 100.0  # the side of the square by which a projection's scale is measured


def check_crs(crs: str) -> None:
    """Refuse a CRS that is not recognised, or whose coordinates are not metres. Empty passes."""
    if crs and (plan_unit_m(crs) != 1 or height_unit_m(crs) not in (None, 1)):
        raise InputError(
            f"{shorten_crs(crs)} is not in metres; use a projected coordinate system that is"
        )


@lru_cache(_CACHED)
def same_crs(first: str, second: str) -> bool:
    """Return whether two texts give a place the same x and y. Their height datums may differ.

    Local systems have nothing but their units to be told apart by.
    """
    if is_local(first) or is_local(second):
        return is_local(first) == is_local(second) and plan_unit_m(first) == plan_unit_m(second)
    one, other = _unbound(_plan(first)), _unbound(_plan(second))
    if one.equals(other, ignore_axis_order=True):
        return True
    code = one.to_epsg()
    return code is not None and bool(code == other.to_epsg())


@lru_cache(_CACHED)
def crs_name(crs: str) -> str:
    """Return a CRS as its authority's code, such as EPSG:32755, or as WKT if it has none."""
    return _text(_parse(crs))


def crs_wkt(crs: str) -> str:
    """Return a CRS as well-known text, in the first version if that can hold it, as LAS asks."""
    return _wkt(_parse(crs))


def shorten_crs(crs: str) -> str:
    """Return a CRS's code, or the name in its WKT, for a one-line message."""
    named = re.match(r'\s*\w+\s*\[[^"]*"([^"]+)"', crs)
    return (f"'{named[1]}'" if named else " ".join(crs.split()))[:_MESSAGE_CHARACTERS]


def is_geographic(crs: str) -> bool:
    """Return whether x and y are longitude and latitude."""
    return bool(_plan(crs).is_geographic)


def is_local(crs: str) -> bool:
    """Return whether a system has no known place on the Earth."""
    return bool(_plan(crs).is_engineering)


def is_mercator(crs: str) -> bool:
    """Return whether a system is a Mercator projection of the world, such as web maps use."""
    projection = _unbound(_plan(crs)).coordinate_operation
    method = projection.method_name if projection else ""
    return method.startswith("Mercator") or "Pseudo Mercator" in method


def has_plan(crs: str) -> bool:
    """Return whether a system says anything of x and y. Some files name only a height datum."""
    return not _plan(crs).is_vertical


def plan_unit_m(crs: str) -> float | None:
    """Return the length of the unit of x and y, or None if they are not lengths."""
    if is_geographic(crs) or not has_plan(crs):
        return None
    return float(_plan(crs).axis_info[0].unit_conversion_factor)


def height_unit_m(crs: str) -> float | None:
    """Return the length of the unit of z, negative for depths, or None if the system has no z."""
    for axis in _parse(crs).axis_info:
        if axis.direction in ("up", "down"):
            return float(axis.unit_conversion_factor) * (1 if axis.direction == "up" else -1)
    return None


def height_datum(crs: str) -> str:
    """Return the name of the level from which heights count, or empty text if none is known."""
    vertical = _vertical(crs)
    if vertical is None:
        is_ellipsoidal = height_unit_m(crs) is not None and not is_local(crs)
        return "the ellipsoid" if is_ellipsoidal else ""
    name = str(vertical.datum.name) if vertical.datum else ""
    return "" if name.lower().startswith(("unknown", "unnamed")) else name


@lru_cache(_CACHED)
def metric_crs(plan_crs: str, height_crs: str = "") -> str:
    """Return one system's projection with another's height datum, if it has one, both in metres.

    Coordinates in feet are true of the result once they are multiplied by the length of a foot.
    """
    plan = _in_metres(_plan(plan_crs))
    vertical = _vertical(height_crs) if height_crs and height_datum(height_crs) else None
    if vertical is None or plan.is_engineering or plan.is_bound:  # GeoTIFF cannot join those
        return _text(plan)
    vertical = _in_metres(vertical)
    compound = _pyproj().crs.CompoundCRS(f"{plan.name} + {vertical.name}", [plan, vertical])
    return _text(compound)


@lru_cache(_CACHED)
def plan_transformer(source: str, target: str) -> Any:
    """Return the `pyproj.Transformer` of x and y, east before north, between two systems."""
    pyproj = _pyproj()
    try:
        return pyproj.Transformer.from_crs(_plan(source), _plan(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"no conversion from {shorten_crs(source)} to {shorten_crs(target)} is known; "
            "convert the file in the program that made it"
        ) from None


def datum_accuracy_m(source: str, target: str, xy: Array) -> float:
    """Return how far the change of datum may misplace a point [2]: infinity if none is known."""
    transformer = plan_transformer(source, target)
    transformer.transform(*xy)
    if transformer.name == "unknown":  # PROJ has several, and has now chosen by the place
        transformer = transformer.get_last_used_operation()
    if "ballpark" in transformer.description.lower():  # PROJ's word for ignoring the datums
        return np.inf
    return max(float(transformer.accuracy), 0.0)  # a bound system's own shift states none


def area_scale(crs: str, xy_m: Array) -> float:
    """Return the ratio of an area on the grid to that on the ellipsoid, at a place [2].

    It is not finite if the place is beyond the projection's reach.
    """
    square_m = xy_m + _PROBE_M * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    longitude, latitude = plan_transformer(crs, LONGITUDE_LATITUDE).transform(*square_m.T)
    area_m2, _ = _pyproj().Geod(ellps="WGS84").polygon_area_perimeter(longitude, latitude)
    return _PROBE_M**2 / abs(float(area_m2)) if area_m2 else np.inf


def is_made_for(crs: str, xy_m: Array) -> bool:
    """Return whether a place [2] is in or near the area that a system is meant for, if any."""
    area = _plan(crs_name(crs)).area_of_use
    if area is None:
        return True
    longitude, latitude = plan_transformer(crs, LONGITUDE_LATITUDE).transform(*xy_m)
    width_deg = (area.east - area.west) % 360 or 360
    east_of_edge_deg = (longitude - area.west + _NEAR_DEG) % 360
    is_between_parallels = area.south - _NEAR_DEG <= latitude <= area.north + _NEAR_DEG
    return bool(east_of_edge_deg <= width_deg + 2 * _NEAR_DEG and is_between_parallels)


def utm_zone(crs: str, xy: Array) -> str:
    """Return the code of the UTM zone, on WGS 84, in which a place [2] of a system lies."""
    longitude, latitude = plan_transformer(crs, LONGITUDE_LATITUDE).transform(*xy)
    zone = int((longitude + 180) % 360 // _UTM_ZONE_DEG) + 1
    return f"EPSG:{_UTM_CODES['north' if latitude >= 0 else 'south'] + zone}"


def _pyproj() -> ModuleType:
    """Import pyproj, and keep it from fetching grids, whatever the environment says."""
    pyproj = require("pyproj")
    pyproj.network.set_network_enabled(False)
    return pyproj


@lru_cache(_CACHED)
def _parse(crs: str) -> Any:
    """Parse text into a `pyproj.CRS`, or refuse it."""
    pyproj = _pyproj()
    refusal = f"'{shorten_crs(crs).strip(chr(39))}' is no coordinate system"
    try:
        system = pyproj.CRS.from_user_input(crs)
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(f"{refusal}; give one such as EPSG:32755") from None
    is_bare_name = not crs.strip().isdigit() and not re.search(r"[:\[=]", crs)
    if is_bare_name and _letters(crs) != _letters(system.name):  # PROJ takes any part of a name
        raise InputError(f"{refusal}; give one such as EPSG:32755")
    if system.is_geocentric:
        raise InputError(f"{shorten_crs(crs)} is Earth-centred, so z is no height; project it")
    return system


def _letters(name: str) -> str:
    return re.sub(r"\W|_", "", name.lower())


def _parts(crs: str) -> list[Any]:
    """Return the systems that a compound one is made of, or else the system alone."""
    system = _parse(crs)
    return list(_unbound(system).sub_crs_list) or [system]


@lru_cache(_CACHED)
def _plan(crs: str) -> Any:
    """Return the part of a system that concerns x and y."""
    system = _parts(crs)[0]
    return system.to_2d() if len(system.axis_info) > 2 else system


def _vertical(crs: str) -> Any:
    """Return the part of a system that concerns heights, or None."""
    return next((_unbound(part) for part in _parts(crs) if part.is_vertical), None)


def _unbound(system: Any) -> Any:
    return system.source_crs if system.is_bound else system


def _in_metres(system: Any) -> Any:
    """Return a projected, local or vertical system with its axes in metres, and any z upward.

    A projection's parameters carry their own units, so they stay as they are.
    """
    axes = system.axis_info
    if all(axis.unit_conversion_factor == 1 and axis.direction != "down" for axis in axes):
        return system
    whole = system.to_json_dict()
    definition = whole["source_crs"] if system.is_bound else whole
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
        if axis["direction"] == "down":
            axis.update(direction="up", name="Gravity-related height", abbreviation="H")
            definition["name"] = definition["name"].replace("depth", "height")
    for part in (definition, definition["coordinate_system"]):
        part.pop("id", None)
        part.pop("ids", None)
    definition["name"] = _FEET_IN_NAME.sub("", definition["name"])
    return _pyproj().CRS.from_json_dict(whole)


def _text(system: Any) -> str:
    """Return a system's code, the codes of its two parts, or else its WKT."""
    parts = system.sub_crs_list or [system]
    codes = [_epsg_code(part) for part in parts]
    return "EPSG:" + "+".join(map(str, codes)) if all(codes) else _wkt(system)


def _epsg_code(system: Any) -> int | None:
    """Return the code of the registry's system that has this definition, if there is one."""
    if system.is_engineering:
        return None
    code: int | None = _unbound(system).to_epsg()
    if code is None or not system.is_bound:
        return code
    # Old writers add a shift of zero to every system. Any other shift is worth keeping.
    shift = system.coordinate_operation.towgs84
    return code if shift and not any(shift) else None


def _wkt(system: Any) -> str:
    try:
        return str(system.to_wkt("WKT1_GDAL") or system.to_wkt())
    except _pyproj().exceptions.CRSError:
        return str(system.to_wkt())
