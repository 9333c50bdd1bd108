"""What a LAS file says of its coordinate system and units.

It says so in variable-length records, before the points (VLR) or after them (EVLR): as well-known
text (WKT), or as the keys of the GeoTIFF standard, or both. The text is preferred, being whole.
"""

import io
import struct
import warnings
from typing import Any

from mmw_radar_core.errors import require
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates

# The records, of which the last three have the numbers of the TIFF tags that they stand for.
_RECORD_OWNERS = ("LASF_Projection", "liblas")
_WKT, _KEY_DIRECTORY, _DOUBLE_PARAMETERS, _ASCII_PARAMETERS = 2112, 34735, 34736, 34737
_KEY = struct.Struct("<4H")  # its number, the tag that holds its value (0: none), count, value

_MODEL_TYPE_KEY, _GEOGRAPHIC_MODEL = 1024, 2
_GEOGRAPHIC_CRS_KEY = 2048
_PROJECTED_CRS_KEY = 3072
_PROJECTION_KEYS = {3074, 3075}  # a user-defined system has either, unless it is a local grid
_LINEAR_UNIT_KEY = 3076
_LINEAR_UNIT_SIZE_KEY = 3077  # in metres, of a user-defined unit
_VERTICAL_CRS_KEY = 4096
_VERTICAL_UNIT_KEY = 4099
_UNDEFINED = (0, 32767)  # values that are no EPSG code: "omitted" and "user-defined"
_COMMON_UNITS = {9001: "m", 9002: "ft", 9003: "us-ft"}


def stated_coordinates(header: Any) -> StatedCoordinates:
    """Read the word of a `laspy.LasHeader` on its coordinates."""
    records = {
        record.record_id: bytes(record.record_data_bytes())
        for owner in reversed(_RECORD_OWNERS)  # so that the standard's own wins
        for record in [*header.vlrs, *(header.evlrs or [])]
        if record.user_id == owner
    }
    keys = {key: value for key, tag, _, value in _list_keys(records) if tag == 0}
    vertical_code = keys.get(_VERTICAL_CRS_KEY)
    vertical = _parse(f"EPSG:{vertical_code}")
    has_vertical = vertical and vertical.is_vertical  # old files have codes of ellipsoids here
    height_unit = _unit_name(keys.get(_VERTICAL_UNIT_KEY))
    if has_vertical and not height_unit:
        height_unit = vertical.axis_info[0].unit_name

    wkt = records.get(_WKT, b"").decode(errors="replace").strip("\0 \r\n'\"")
    if system := _parse(wkt):
        has_height_axis = len(system.axis_info) > 2
        return StatedCoordinates(wkt, height_unit="" if has_height_axis else height_unit)

    is_geographic = keys.get(_MODEL_TYPE_KEY) == _GEOGRAPHIC_MODEL
    plan_unit = "" if is_geographic else _plan_unit(records, keys)
    crs = _horizontal_system(records, keys, is_geographic)
    if has_vertical and crs.startswith("EPSG:") and _parse(f"{crs}+{vertical_code}"):
        crs = f"{crs}+{vertical_code}"
    return StatedCoordinates(crs or wkt, plan_unit, height_unit)  # bad text is refused later


def _list_keys(records: dict[int, bytes]) -> list[tuple[int, ...]]:
    """List the keys, less the directory's own header and the zeros that some writers pad with."""
    directory = records.get(_KEY_DIRECTORY, b"")
    offsets = range(_KEY.size, len(directory) - _KEY.size + 1, _KEY.size)
    keys = [_KEY.unpack_from(directory, offset) for offset in offsets]
    return [key for key in keys if key[0]]


def _list_doubles(records: dict[int, bytes]) -> tuple[float, ...]:
    data = records.get(_DOUBLE_PARAMETERS, b"")
    return struct.unpack_from(f"<{len(data) // struct.calcsize('d')}d", data)


def _plan_unit(records: dict[int, bytes], keys: dict[int, int]) -> str:
    """Return the name of the unit of x and y, or its length in metres if it is user-defined."""
    doubles = _list_doubles(records)
    sizes = [
        f"{doubles[place]:.12f}"
        for key, tag, _, place in _list_keys(records)
        if (key, tag) == (_LINEAR_UNIT_SIZE_KEY, _DOUBLE_PARAMETERS) and place < len(doubles)
    ]
    return _unit_name(keys.get(_LINEAR_UNIT_KEY)) or "".join(sizes[:1])


def _horizontal_system(records: dict[int, bytes], keys: dict[int, int], is_geographic: bool) -> str:
    """Return the system that the keys give, as a code or as WKT, or "" for a local grid."""
    is_projected = _MODEL_TYPE_KEY in keys or _PROJECTED_CRS_KEY in keys
    is_geographic |= _GEOGRAPHIC_CRS_KEY in keys and not is_projected
    code = keys.get(_GEOGRAPHIC_CRS_KEY if is_geographic else _PROJECTED_CRS_KEY, 0)
    if code not in _UNDEFINED:
        return f"EPSG:{code}"
    if is_geographic or _PROJECTION_KEYS & set(keys):
        return _user_defined_system(records)
    return ""


def _user_defined_system(records: dict[int, bytes]) -> str:
    """Have GDAL put a system together from its parameters, as the tags of a one-pixel GeoTIFF."""
    keys = sorted(key for key in _list_keys(records) if key[0] < _VERTICAL_CRS_KEY)
    tags = require("PIL.TiffImagePlugin").ImageFileDirectory_v2()
    version = (1, 1, 0)
    tags[_KEY_DIRECTORY] = (*version, len(keys), *(number for key in keys for number in key))
    if doubles := _list_doubles(records):
        tags[_DOUBLE_PARAMETERS] = doubles
    if names := records.get(_ASCII_PARAMETERS):
        tags[_ASCII_PARAMETERS] = names.replace(b"\0", b"|").decode("ascii", "replace")
    require("PIL.Image").new("L", (1, 1)).save(picture := io.BytesIO(), "TIFF", tiffinfo=tags)

    rasterio = require("rasterio")
    with warnings.catch_warnings(), rasterio.MemoryFile(picture.getvalue()) as file:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with file.open() as raster:
            return str(raster.crs.to_wkt()) if raster.crs else ""


def _unit_name(code: int | None) -> str:
    """Name a unit of length by its EPSG code, or return "" if that is the code of none."""
    if code is None or code in _COMMON_UNITS:
        return _COMMON_UNITS.get(code or 0, "")
    units = require("pyproj.database").get_units_map("EPSG", "linear")
    return next((name for name, unit in units.items() if unit.code == str(code)), "")


def _parse(crs: str) -> Any:
    """Parse text into a `pyproj.CRS`, or return None."""
    pyproj = require("pyproj")
    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        return None
