"""Read and write height grids, through rasterio.

GeoTIFF is written. GeoTIFF, Esri ASCII grids and the US Geological Survey's digital elevation
models (DEM) are read, also from inside a zip. GDAL is the library under rasterio.
"""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, require
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.formats.crs import check_crs
from mmw_radar_perception.geometry.surface import MAX_CELLS, Surface

# Naming the driver keeps GDAL from opening formats that point at other files or hosts.
_GDAL_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".dem": "USGSDEM"}

GEOTIFF = (".tif", ".tiff")
RASTERS = (*_GDAL_DRIVERS, ".zip")
METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}  # both feet, by definition

_UNIT_SPELLINGS = {
    "m": ("m", "metre", "metres", "meter", "meters"),
    "ft": ("ft", "foot", "feet"),
    "us-ft": ("us survey foot", "ftus"),
}
_LAYERS = ("sigma_m", "count", "age_s", "pose_sigma_m")  # a terrain map's bands, after its heights
_HEIGHT_BAND = 1  # GDAL counts bands from 1
_NODATA = -9999.0  # written for an unknown cell; read as a height of either sign, it is refused
_FLOATING_POINT_PREDICTOR = 3  # TIFF's code for it
_FORMAT_VERSION = 1


def write_geotiff(path: Path, surface: Surface) -> None:
    """Write a surface atomically as a float32 GeoTIFF: the heights, then a band for each layer."""
    rasterio = require("rasterio")
    bands = {"height_m": surface.height_m, **surface.layers}
    rows, columns = surface.height_m.shape
    cell_m = surface.cell_m
    profile = {
        "driver": "GTiff",
        "width": columns,
        "height": rows,
        "count": len(bands),
        # x = west + cell × column and y = north - cell × row, from the grid's outer corner.
        "transform": rasterio.Affine(cell_m, 0, surface.west_m, 0, -cell_m, surface.north_m),
        "crs": surface.crs if surface.crs else None,
        "dtype": "float32",
        "nodata": _NODATA,
        "compress": "deflate",
        "predictor": _FLOATING_POINT_PREDICTOR,
    }
    with warnings.catch_warnings(), atomic(path) as scratch:
        # rasterio mistakes a grid of 1 m cells at the origin for one that has no position.
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(scratch, "w", **profile) as file:
            file.update_tags(MMW_RADAR_VERSION=_FORMAT_VERSION)
            for band, (name, values) in enumerate(bands.items(), _HEIGHT_BAND):
                file.write(np.where(np.isnan(values), _NODATA, values).astype(np.float32), band)
                file.set_band_description(band, name)
            file.set_band_unit(_HEIGHT_BAND, "metre")


def read_raster(path: Path, metres_per_unit: float | None = None) -> Surface:
    """Read a grid's first band as heights in metres, with any layers of a terrain map.

    Args:
        path: Ends in one of `RASTERS`. A zip must hold exactly one grid.
        metres_per_unit: The length of the unit of the file's heights. By default the unit is the
            one that the file states, or else the metre.

    Raises:
        InputError: The file is damaged or too large, its cells are not square and north-up, its
            coordinates are not metres, its heights' unit is not known, or a height is ±9999 m
            without being marked as nodata.
    """
    rasterio = require("rasterio")
    with reading(path, "a height grid"), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        gdal_path = _find_gdal_path(path)
        driver = _GDAL_DRIVERS[Path(gdal_path).suffix.lower()]
        with rasterio.open(gdal_path, driver=driver) as file:
            crs = file.crs.to_string() if file.crs else ""
            check_crs(crs)
            _check_grid(file)
            height_m = _read_heights(file, metres_per_unit)
            layers = {
                name: _read_band(file, band)
                for band, name in zip(file.indexes, file.descriptions, strict=True)
                if band != _HEIGHT_BAND and name in _LAYERS
            }
            cell_m, _, west_m, _, _, north_m = file.transform[:6]
            return Surface(height_m, west_m, north_m, cell_m, crs, layers)


def _find_gdal_path(path: Path) -> str:
    """Return the name by which GDAL opens a grid, or the only grid in a zip."""
    if path.suffix.lower() != ".zip":
        return str(path.resolve())
    with zipfile.ZipFile(path) as archive:
        grids = [name for name in archive.namelist() if name.lower().endswith(tuple(_GDAL_DRIVERS))]
    if len(grids) != 1:
        raise InputError(f"the zip holds {len(grids)} height grids; unpack it and give one")
    return f"/vsizip/{path.resolve()}/{grids[0]}"


def _check_grid(file: Any) -> None:
    """Refuse a grid that a `Surface` cannot hold."""
    x_per_column, x_per_row, _, y_per_column, y_per_row, _ = file.transform[:6]
    rotated = x_per_row != 0 or y_per_column != 0
    if rotated or not np.isclose(x_per_column, -y_per_row, rtol=1e-6):
        raise InputError("its cells are not square and north-up; resample it with gdalwarp")
    if file.width * file.height > MAX_CELLS:
        raise InputError(f"it has over {MAX_CELLS} cells; crop it or make them larger")


def _read_heights(file: Any, metres_per_unit: float | None) -> Array:
    """Read the heights [rows, columns] of an open rasterio dataset, in metres; NaN if unknown."""
    heights = _read_band(file, _HEIGHT_BAND)
    if metres_per_unit is None:
        metres_per_unit = METRES_PER_UNIT[_identify_unit(file.units[0])]
    height_m = heights * metres_per_unit
    if (np.abs(height_m) == abs(_NODATA)).any():
        raise InputError("it has heights of ±9999 that are not marked nodata; mark them")
    return height_m


def _read_band(file: Any, band: int) -> Array:
    """Read a band as float64 with its scale and offset applied, and NaN where it has no value."""
    values = file.read(band, masked=True).astype(np.float64).filled(np.nan)
    values[np.isinf(values)] = np.nan
    return values * file.scales[band - 1] + file.offsets[band - 1]  # bands count from 1


def _identify_unit(stated: str | None) -> str:
    """Return the key of `METRES_PER_UNIT` for a band's unit. With none stated, it is the metre."""
    if not stated:
        return "m"
    for unit, spellings in _UNIT_SPELLINGS.items():
        if stated.lower() in spellings:
            return unit
    raise InputError(f"its heights are in '{stated.lower()}', which is not known; give the unit")
