"""Open a raster with GDAL, but only in formats that hold their own cells.

Some of GDAL's formats, such as VRT and WMS, are lists of other files or of hosts to fetch from.
A file that someone sends must not be able to choose those, so drivers are allowed by name.
"""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from mmw_radar_core.errors import InputError, require

SURFER_DRIVERS = ("GSAG", "GSBG", "GS7BG")
_DRIVERS = (
    *SURFER_DRIVERS,
    *("GTiff", "HFA", "AAIGrid", "GRASSASCIIGrid", "AIG", "USGSDEM", "DTED", "SRTMHGT", "JDEM"),
    *("ERS", "ENVI", "EHdr", "GenBin", "netCDF", "GPKG", "BAG", "GRIB", "SAGA", "RST", "RRASTER"),
    *("PCRaster", "ZMap", "GXF", "NWT_GRD", "BT", "HF2", "SIGDEM", "ISG", "Terragen", "Leveller"),
    *("BLX", "ACE2", "GTX", "BYN", "RMF", "LAN", "KRO", "GSC", "JP2OpenJPEG"),
    *("PNG", "JPEG", "BMP", "GIF", "WEBP"),
)
_GRIDS = (
    *(".tif", ".tiff", ".img", ".asc", ".dem", ".grd", ".ers", ".bil", ".bip", ".bsq", ".flt"),
    *(".nc", ".gpkg", ".hgt", ".dt0", ".dt1", ".dt2", ".sdat", ".rst", ".zmap", ".gxf", ".bt"),
    *(".hf2", ".ter", ".bag", ".sigdem", ".jp2"),
)
_PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp")
RASTERS = (*_GRIDS, *_PICTURES, ".adf", ".hdr", ".zip")

_GDAL_SETTINGS = {
    "GDAL_CACHEMAX": 64 << 20,  # bytes; by default it keeps a twentieth of the machine's memory
    "GTIFF_REPORT_COMPD_CS": True,  # or else an older GeoTIFF's height datum and unit are hidden
    "PROJ_NETWORK": "OFF",
}
_TEXT_GRID_START = re.compile(rb"\W*(ncols|nrows|north:|DSAA)\s", re.IGNORECASE)
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HEAD_BYTES = 1 << 16
_CONVERT = "convert it with gdal_translate"

_Entry = Path | zipfile.Path


def is_raster(path: Path) -> bool:
    """Return whether a file is a grid, by its suffix, its first word or a header beside it."""
    suffix = path.suffix.lower()
    if suffix in (".txt", ".asc", ".dat") and path.is_file():  # any of which may be a point table
        try:
            return bool(_TEXT_GRID_START.match(_head(path))) or path.with_suffix(".hdr").exists()
        except OSError:
            return True  # whichever reader has it will say why
    return suffix in RASTERS


@contextmanager
def open_raster(path: Path, names: tuple[str, ...] = ()) -> Iterator[Any]:
    """Open a raster, or the only one in a zip, as a rasterio dataset.

    Args:
        names: In a file of several grids, such as netCDF or GeoPackage, the one to open.

    Raises:
        InputError: It is in no allowed format, points at other files, or holds several grids.
    """
    rasterio = require("rasterio")
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(**_GDAL_SETTINGS))
        if path.suffix.lower() == ".zip":
            archive = stack.enter_context(zipfile.ZipFile(path))
            member = _only_grid(archive.namelist())
            entry: _Entry = zipfile.Path(archive, member)
            gdal_name = f"/vsizip/{{{path.resolve()}}}/{member}"
        else:
            entry = _data_file(path).absolute()
            gdal_name = str(entry)
        _check_companions(entry)
        try:
            file = stack.enter_context(rasterio.io.DatasetReader(gdal_name, driver=list(_DRIVERS)))
        except rasterio.errors.RasterioIOError as error:
            if "not recognized as" not in str(error):
                raise
            raise InputError(
                "it is in no format of surface that can be read; lists of other files or of "
                f"servers, such as VRT, are never opened, so {_CONVERT}"
            ) from None
        if file.count == 0:
            part = _choose_part(file.subdatasets, names)
            file = stack.enter_context(rasterio.io.DatasetReader(part, driver=file.driver))
        if file.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
            raise InputError(f"it names another file for its overviews; {_CONVERT}")
        yield file


def _only_grid(members: list[str]) -> str:
    """Return the one grid among a zip's files."""
    members = [name for name in members if not name.startswith("__MACOSX/")]
    headers = [name[: -len(".hdr")] for name in members if name.lower().endswith(".hdr")]
    with_header = {stem + suffix for stem in headers for suffix in ("", ".dat", ".raw", ".bin")}
    grids = [
        name
        for name in members
        if name.lower().endswith((*_GRIDS, "hdr.adf")) or name in with_header
    ]
    if len(grids) != 1:
        raise InputError(f"the zip holds {len(grids)} height grids; unpack it and give one")
    return grids[0]


def _data_file(path: Path) -> Path:
    """Return the file of cells that an ENVI or BIL header describes, or else the file itself."""
    if path.suffix.lower() != ".hdr":
        return path
    for suffix in ("", ".bil", ".bip", ".bsq", ".flt", ".dat", ".img", ".raw", ".bin", ".dem"):
        for data_file in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
            if data_file.is_file():
                return data_file
    raise InputError("it is only a header; copy the file of heights that goes with it")


def _check_companions(entry: _Entry) -> None:
    """Refuse the ways in which an allowed format could still lead GDAL to any other."""
    masks_and_overviews = {f"{entry.name.lower()}{suffix}" for suffix in (".msk", ".ovr")}
    folder: Any = entry.parent
    for other in folder.iterdir():
        if other.name.lower() in masks_and_overviews and not _head(other).startswith(_TIFF_STARTS):
            raise InputError(f"{other.name} beside it is not a TIFF; remove that")
    head = _head(entry) if entry.is_file() else b""
    is_er_mapper = re.search(rb"DatasetHeader\s", head, re.IGNORECASE)
    if is_er_mapper and re.search(rb"Translated|DataFile\s*=.*[/\\:]", head, re.IGNORECASE):
        raise InputError("it is only a header that points at another file; give that file")


def _choose_part(subdatasets: list[str], names: tuple[str, ...]) -> str:
    """Return GDAL's name for the grid that the user has named, in a file of several."""
    by_name = {part.rpartition(":")[2].strip("/"): part for part in subdatasets}
    chosen = [part for name, part in by_name.items() if name.lower() in map(str.lower, names)]
    if not by_name:
        raise InputError("it holds no grid; check that this is the right file")
    if len(chosen) != 1:
        raise InputError(f"it holds several grids; give --layer with one of: {', '.join(by_name)}")
    return chosen[0]


def _head(entry: _Entry) -> bytes:
    with entry.open("rb") as file:
        return bytes(file.read(_HEAD_BYTES))
