"""Coordinate systems."""

from typing import Any

from mmw_radar_core.errors import InputError, require


def check_crs(crs: str) -> None:
    """Refuse one that is named, but is unknown or not in metres."""
    if not crs:
        return
    system = _parse(crs)
    if system.is_geographic or (system.is_projected and system.linear_units_factor[1] != 1):
        raise InputError(f"{crs[:40]} is not in metres; use a projected coordinate system that is")


def same_crs(first: str, second: str) -> bool:
    systems = _parse(first), _parse(second)
    codes = [system.to_epsg() for system in systems]
    return bool(systems[0] == systems[1] or codes[0] == codes[1] is not None)


def crs_name(crs: str) -> str:
    """Its EPSG code where it has one."""
    return str(_parse(crs).to_string())


def crs_wkt(crs: str) -> str:
    return str(_parse(crs).to_wkt())


def _parse(crs: str) -> Any:
    rasterio = require("rasterio")
    try:
        with rasterio.Env():  # sends GDAL's own complaint to the log
            return rasterio.crs.CRS.from_user_input(crs)
    except ValueError:
        raise InputError(
            f"'{crs[:40]}' is no coordinate system; give one such as EPSG:32755"
        ) from None
