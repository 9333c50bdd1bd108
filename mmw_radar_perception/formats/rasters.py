"""Height grids: GeoTIFF out; GeoTIFF, ASCII grids, USGS DEMs and zips of them in."""

import warnings
import zipfile
from pathlib import Path

import numpy as np

from mmw_radar_driver.errors import InputError, reading, require
from mmw_radar_driver.output import atomic
from mmw_radar_perception.surface import Surface

GEOTIFF = (".tif", ".tiff")
RASTERS = (*GEOTIFF, ".asc", ".dem", ".zip")
MOST_CELLS = 100_000_000
_NODATA = -9999.0
_VERSION = 1


def check_crs(crs: str) -> None:
    rasterio = require("rasterio")
    try:
        with rasterio.Env():  # sends GDAL's own complaint to the log
            system = rasterio.crs.CRS.from_user_input(crs)
    except ValueError:
        raise InputError(f"'{crs}' is no coordinate system; give one such as EPSG:32755") from None
    if system.is_geographic or (system.is_projected and system.linear_units_factor[1] != 1):
        raise InputError(f"{crs} is not in metres; give a projected coordinate system that is")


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


def read_raster(path: Path) -> Surface:
    rasterio = require("rasterio")
    with reading(path, "a height grid"), rasterio.open(_dataset(path)) as file:
        grid = file.transform
        if file.crs:
            check_crs(file.crs.to_string())
        if grid.b or grid.d or not np.isclose(grid.a, -grid.e, rtol=1e-6):
            raise InputError("its cells are not square and north-up; resample it with gdalwarp")
        if file.width * file.height > MOST_CELLS:
            raise InputError(f"it has over {MOST_CELLS} cells; crop it or make them larger")
        height = file.read(1, masked=True).astype(np.float64).filled(np.nan)
        return Surface(height, grid.c, grid.f, grid.a, file.crs.to_string() if file.crs else "")


def _dataset(path: Path) -> str:
    if path.suffix.lower() != ".zip":
        return str(path.resolve())
    with zipfile.ZipFile(path) as archive:
        grids = [name for name in archive.namelist() if name.lower().endswith(RASTERS[:-1])]
    if len(grids) != 1:
        raise InputError(f"the zip holds {len(grids)} height grids; unpack it and give one")
    return f"/vsizip/{path.resolve()}/{grids[0]}"
