"""Coordinate reference systems (CRS), through rasterio.

A CRS is passed round as text: its code in the EPSG registry, such as "EPSG:32755", or its whole
definition as well-known text (WKT). Empty text names none.
"""

from typing import Any

from mmw_radar_core.errors import InputError, require

_MESSAGE_CHARACTERS = 40


def check_crs(crs: str) -> None:
    """Refuse a CRS that is not recognised, or whose coordinates are not metres. Empty passes."""
    if not crs:
        return
    system = _parse(crs)
    if system.is_projected:
        _, metres_per_unit = system.linear_units_factor
        in_metres = metres_per_unit == 1
    else:
        in_metres = not system.is_geographic  # a local grid is assumed to be in metres
    if not in_metres:
        raise InputError(
            f"{shorten_crs(crs)} is not in metres; use a projected coordinate system that is"
        )


def same_crs(first: str, second: str) -> bool:
    """Return whether two texts define the same CRS, or ones that match the same EPSG code."""
    first_system, second_system = _parse(first), _parse(second)
    if first_system == second_system:
        return True
    code = first_system.to_epsg()
    return code is not None and bool(code == second_system.to_epsg())


def crs_name(crs: str) -> str:
    """Return a CRS as its authority's code, such as EPSG:32755, or as WKT if it has none."""
    return str(_parse(crs).to_string())


def crs_wkt(crs: str) -> str:
    """Return a CRS as well-known text."""
    return str(_parse(crs).to_wkt())


def shorten_crs(crs: str) -> str:
    """Return the start of a CRS for a one-line message, since WKT can be very long."""
    return crs[:_MESSAGE_CHARACTERS]


def _parse(crs: str) -> Any:
    """Parse text into a `rasterio.crs.CRS`, or refuse it."""
    rasterio = require("rasterio")
    try:
        with rasterio.Env():  # sends GDAL's own complaint to the log
            return rasterio.crs.CRS.from_user_input(crs)
    except ValueError:
        raise InputError(
            f"'{shorten_crs(crs)}' is no coordinate system; give one such as EPSG:32755"
        ) from None
