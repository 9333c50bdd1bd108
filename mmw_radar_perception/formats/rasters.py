"""Height grids: GeoTIFF out; GeoTIFF, ASCII grids, USGS DEMs and zips of them in."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, require
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.formats.crs import check_crs
from mmw_radar_perception.geometry.surface import MOST_CELLS, Surface

GEOTIFF = (".tif", ".tiff")
RASTERS = (*GEOTIFF, ".asc", ".dem", ".zip")
UNITS = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}
# Naming the driver keeps GDAL from opening formats that point at other files or hosts.
_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".dem": "USGSDEM"}
_NODATA = -9999.0
_VERSION = 1


def write_geotiff(path: Path, surface: Surface) -> None:
    """Band 1 is the height, and the layers follow."""
    rasterio = require("rasterio")
    bands = {"height_m": surface.height_m, **surface.layers}
    rows, columns = surface.height_m.shape
    cell = surface.cell_m
    profile = {
        "transform": rasterio.Affine(cell, 0, surface.west_m, 0, -cell, surface.north_m),
        "crs": surface.crs or None,
        "dtype": "float32",
        "nodata": _NODATA,
        "compress": "deflate",
        "predictor": 3,
    }
    with warnings.catch_warnings(), atomic(path) as scratch:
        # It takes 1 m cells at the origin for no position at all.
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(scratch, "w", "GTiff", columns, rows, len(bands), **profile) as file:
            file.update_tags(MMW_RADAR_VERSION=_VERSION)
            for number, (name, values) in enumerate(bands.items(), 1):
                file.write(np.where(np.isnan(values), _NODATA, values).astype(np.float32), number)
                file.set_band_description(number, name)
            file.set_band_unit(1, "metre")


def read_raster(path: Path, metres_per_unit: float | None = None) -> Surface:
    """Heights are in the unit that the file states, or else metres, unless a unit is given."""
    rasterio = require("rasterio")
    with reading(path, "a height grid"), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        name = _dataset(path)
        with rasterio.open(name, driver=_DRIVERS[Path(name).suffix.lower()]) as file:
            grid, crs = file.transform, file.crs.to_string() if file.crs else ""
            check_crs(crs)
            if grid.b or grid.d or not np.isclose(grid.a, -grid.e, rtol=1e-6):
                raise InputError("its cells are not square and north-up; resample it with gdalwarp")
            if file.width * file.height > MOST_CELLS:
                raise InputError(f"it has over {MOST_CELLS} cells; crop it or make them larger")
            bands = {
                name if number > 1 else "": _band(file, number)
                for number, name in enumerate(file.descriptions, 1)
                if number == 1 or name in ("sigma_m", "count", "age_s")
            }
            height_m = bands.pop("") * (metres_per_unit or _stated_unit(file.units[0]))
            if (np.abs(height_m) == -_NODATA).any():
                raise InputError("it has heights of ±9999 that are not marked nodata; mark them")
            return Surface(height_m, grid.c, grid.f, grid.a, crs, bands)


def _band(file: Any, number: int) -> Array:
    values = file.read(number, masked=True).astype(np.float64).filled(np.nan)
    values[np.isinf(values)] = np.nan
    return values * file.scales[number - 1] + file.offsets[number - 1]


def _stated_unit(name: str | None) -> float:
    name = (name or "m").lower()
    if name in ("m", "metre", "metres", "meter", "meters"):
        return UNITS["m"]
    if name in ("ft", "foot", "feet", "us survey foot", "ftus"):
        return UNITS["us-ft" if "us" in name else "ft"]
    raise InputError(f"its heights are in '{name}', which is not known; give the unit")


def _dataset(path: Path) -> str:
    if path.suffix.lower() != ".zip":
        return str(path.resolve())
    with zipfile.ZipFile(path) as archive:
        grids = [name for name in archive.namelist() if name.lower().endswith(RASTERS[:-1])]
    if len(grids) != 1:
        raise InputError(f"the zip holds {len(grids)} height grids; unpack it and give one")
    return f"/vsizip/{path.resolve()}/{grids[0]}"
