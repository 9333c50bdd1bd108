"""Read height grids in the formats that GDAL knows, and write GeoTIFF, through rasterio.

Both go by strips of rows, so that nothing but the grid itself takes much memory.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array, strips
from mmw_radar_core.errors import InputError, reading, require, warn
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.formats.coordinates.choice import choose_conversion
from mmw_radar_perception.formats.coordinates.crs import crs_name, crs_wkt
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.coordinates.units import unit_length_m
from mmw_radar_perception.formats.grids.nodata import clear_undeclared_nodata
from mmw_radar_perception.formats.grids.raster_sources import RASTERS, SURFER_DRIVERS, open_raster
from mmw_radar_perception.formats.grids.reprojection import Raster, to_surface
from mmw_radar_perception.formats.read_options import AS_STATED, ReadOptions
from mmw_radar_perception.geometry.surface import MAX_CELLS, Surface

__all__ = ["GEOTIFF", "RASTERS", "read_cells", "read_raster", "write_geotiff"]

GEOTIFF = (".tif", ".tiff")

_LAYERS = ("sigma_m", "count", "age_s", "pose_sigma_m")  # a terrain map's bands, after its heights
_HEIGHT_BAND = 1  # GDAL counts bands from 1
_NODATA = -9999.0  # written for an unknown cell
_FLOATING_POINT_PREDICTOR = 3  # TIFF's code for it
_VERSION_TAG, _FORMAT_VERSION = "MMW_RADAR_VERSION", 1
_NO_UNIT = ("", "unknown", "unspecified", "none")
_COLOUR_BANDS = 3
_MAX_LATTICE_NODES = 4_000_000  # in a larger one, half a cell round the edge is under 0.1 % of it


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
        "crs": rasterio.crs.CRS.from_wkt(crs_wkt(surface.crs)) if surface.crs else None,
        "dtype": "float32",
        "nodata": _NODATA,
        "compress": "deflate",
        "predictor": _FLOATING_POINT_PREDICTOR,
    }
    with warnings.catch_warnings(), atomic(path) as scratch:
        # rasterio mistakes a grid of 1 m cells at the origin for one that has no position.
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(scratch, "w", **profile) as file:
            file.update_tags(**{_VERSION_TAG: _FORMAT_VERSION})
            for band, name in enumerate(bands, _HEIGHT_BAND):
                file.set_band_description(band, name)
            file.set_band_unit(_HEIGHT_BAND, "metre")
            for strip, window in _strips(file):
                values = np.array([grid[strip] for grid in bands.values()], np.float32)
                values[np.isnan(values)] = _NODATA
                file.write(values, window=window)


def read_raster(path: Path, options: ReadOptions = AS_STATED) -> Surface:
    """Read a grid as heights in metres on north-up square cells, with any layers of a terrain map.

    Raises:
        InputError: As `read_cells` and `choose_conversion` do.
    """
    raster, stated = read_cells(path, options)
    return to_surface(raster, choose_conversion(stated, options, raster.box(), path))


def read_cells(path: Path, options: ReadOptions = AS_STATED) -> tuple[Raster, StatedCoordinates]:
    """Read a grid's first band in the file's own units, leaving out undeclared nodata.

    Raises:
        InputError: The file is damaged or too large, has no position, or is a picture.
    """
    rasterio = require("rasterio")
    with reading(path, "a height grid"), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with open_raster(path, options.layers) as file:
            _check_holds_heights(file, options)
            _check_grid(file)
            unit = (file.units[0] or "").strip()
            stated = StatedCoordinates(
                crs=_name_crs(file.crs.to_wkt()) if file.crs else "",
                height_unit="" if unit.lower() in _NO_UNIT else unit,
            )
            heights = _read_band(file, _HEIGHT_BAND, np.float64)
            _clear_fill_values(heights, file, options.height_unit or stated.height_unit, path)
            layers = {
                name: _rescale(_read_band(file, band, np.float32), file, band)
                for band, name in zip(file.indexes, file.descriptions, strict=True)
                if band != _HEIGHT_BAND and name in _LAYERS
            }
            transform = np.reshape(file.transform[:6], (2, 3))
            raster = Raster(_rescale(heights, file, _HEIGHT_BAND), transform, layers)
            is_lattice = file.driver in SURFER_DRIVERS and heights.size <= _MAX_LATTICE_NODES
            return raster.between_nodes() if is_lattice else raster, stated


def _name_crs(wkt: str) -> str:
    """Shorten a system to its code. One that cannot be used is passed on, to be overridden."""
    try:
        return crs_name(wkt)
    except InputError:
        return wkt


def _check_holds_heights(file: Any, options: ReadOptions) -> None:
    """Refuse a photograph, a coloured map or a hillshade."""
    kind = np.dtype(file.dtypes[0])
    colours = {meaning.name for meaning in file.colorinterp}
    has_channels = file.count >= _COLOUR_BANDS and kind.kind == "u"
    advice = "give the elevation model (DEM or DSM) that was made with it"
    if has_channels or colours >= {"red", "green", "blue"}:
        raise InputError(f"it is a photograph or a coloured picture, not heights; {advice}")
    if kind.itemsize == 1 and file.scales[0] == 1 and not (file.units[0] or options.height_unit):
        raise InputError(
            f"its values are bytes, as in a hillshade or a photograph; {advice}, or give --unit if "
            "they are heights"
        )
    if kind.kind == "c":
        raise InputError("its values are complex numbers, not heights; give an elevation model")


def _check_grid(file: Any) -> None:
    if file.transform.is_identity or file.transform.is_degenerate:
        raise InputError(
            "it has no position or cell size; copy its world file too, or export it again"
        )
    if file.width * file.height > MAX_CELLS:
        raise InputError(f"it has over {MAX_CELLS} cells; crop it or make them larger")


def _strips(file: Any) -> Iterator[tuple[slice, Any]]:
    """Yield strips of whole blocks of rows, each as a slice and as rasterio's window."""
    for rows in strips(file.shape, multiple_of=file.block_shapes[0][0]):
        yield rows, ((rows.start, rows.stop), (0, file.width))


def _read_band(file: Any, band: int, dtype: type) -> Array:
    """Read a band's stored values, with NaN where it is masked, transparent or infinite."""
    values: Array = np.empty(file.shape, dtype)
    alphas = [i for i, use in enumerate(file.colorinterp, 1) if use.name == "alpha" and i != band]
    for strip, window in _strips(file):
        part = values[strip]
        file.read(band, window=window, out=part)
        part[(file.read_masks(band, window=window) == 0) | np.isinf(part)] = np.nan
        for alpha in alphas:  # GDAL's mask heeds one only if it is of 8 or 16 bits
            part[file.read(alpha, window=window) == 0] = np.nan
    return values


def _rescale(values: Array, file: Any, band: int) -> Array:
    """Apply a band's scale and offset, in place."""
    scale, offset = file.scales[band - 1], file.offsets[band - 1]
    if (scale, offset) != (1, 0):
        values *= scale
        values += offset
    return values


def _clear_fill_values(values: Array, file: Any, unit: str, path: Path) -> None:
    """Leave out, with a warning, the values that stand for no height without being declared."""
    try:
        unit_m = unit_length_m(unit or "m")
    except InputError:  # which `choose_conversion` words
        unit_m = 1.0
    cleared = clear_undeclared_nodata(
        values,
        unit_m * abs(file.scales[0]),
        cell_m=abs(file.transform.determinant) ** 0.5,
        declares_nodata=file.nodata is not None,
        trust_zero=_VERSION_TAG in file.tags(),
    )
    if cleared:
        warn(f"{path}: {cleared} are left out as nodata, though the file does not declare it")
