"""Read point clouds from PLY, PCD, LAS, LAZ, text and NumPy files.

A cloud is returned as *columns*: an array [points] for each field, by the field's name.
"""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, require, warn
from mmw_radar_core.text import read_table
from mmw_radar_driver.recordings.containers import array_shapes
from mmw_radar_perception.formats.column_names import column_names
from mmw_radar_perception.formats.crs import check_crs, crs_name
from mmw_radar_perception.formats.read_options import AS_STATED, ReadOptions
from mmw_radar_perception.formats.stated import StatedCoordinates

_TEXT = (".csv", ".txt", ".xyz", ".tsv")
_LAS = (".las", ".laz")
_NUMPY = (".npy", ".npz")
_CLOUDS = (".ply", ".pcd", *_LAS, *_TEXT)

# From the GeoTIFF standard: the key of a projected coordinate system, and its least value that is
# not an EPSG code.
_PROJECTED_CRS_KEY = 3072
_USER_DEFINED_CRS = 32767


def is_cloud(path: Path) -> bool:
    """Return whether a file holds points and not the radar's raw sweeps, going by its suffix.

    A NumPy file may hold either, and is a cloud if all its arrays are [n, 3].
    """
    suffix = path.suffix.lower()
    if suffix not in _NUMPY:
        return suffix in _CLOUDS
    with reading(path, "a NumPy file"):
        shapes = array_shapes(path)
    return bool(shapes) and all(shape[1:] == (3,) for shape in shapes)


def is_named_cloud(path: Path) -> bool:
    """Return whether a file is surely a cloud. Text may be sweeps, unless it names x, y and z."""
    if path.suffix.lower() not in _TEXT:
        return path.suffix.lower() not in _NUMPY and is_cloud(path)
    try:
        with reading(path, "a table"):
            return {"x", "y", "z"} <= set(column_names(read_table(path)))
    except InputError:  # the reader of sweeps may make sense of it, or else says what is wrong
        return False


def read_cloud_file(path: Path, options: ReadOptions = AS_STATED) -> dict[str, Array]:
    """Read a cloud, leaving out with a warning any point whose position is not finite.

    Returns:
        The numeric fields as float64 [points], by name. There are always x, y and z, in the file's
        own coordinates. Of LAS's standard fields, only those and the time are read.

    Raises:
        InputError: The file is damaged, is of another type, or has no points with x, y and z.
    """
    with reading(path, "a point cloud"):
        columns = _read_columns(path)
        if not {"x", "y", "z"} <= set(columns):
            raise InputError(f"it has no x, y and z among {list(columns)}; name those columns")
        finite = np.isfinite(columns["x"] + columns["y"] + columns["z"])
        if not finite.any():
            raise InputError("it holds no points; check that this is the right file")
        if not finite.all():
            warn(f"{path}: {(~finite).sum()} points with a NaN coordinate are left out")
        return {name: values[finite].astype(np.float64) for name, values in columns.items()}


def read_survey_points(
    path: Path, options: ReadOptions = AS_STATED
) -> tuple[Array, StatedCoordinates]:
    """Read only the positions [points, 3], in the file's own numbers, and what it says of them."""
    return read_xyz(path), StatedCoordinates(read_cloud_crs(path, options))


def holds_radar_echoes(path: Path, options: ReadOptions = AS_STATED) -> bool:
    """Return whether a cloud has the beam directions that `points` writes in the site frame."""
    return "beam_x" in read_cloud_file(path, options)


def read_xyz(path: Path) -> Array:
    """Read only the positions [points, 3] of a cloud."""
    columns = read_cloud_file(path)
    return np.column_stack([columns[axis] for axis in "xyz"])


def read_cloud_crs(path: Path, options: ReadOptions = AS_STATED) -> str:
    """Read the coordinate system that a LAS or LAZ file names, as well-known text or a GeoTIFF key.

    Returns:
        Its code, such as EPSG:32755, or its well-known text if it has no code. Empty text if the
        file names none or is of another format.

    Raises:
        InputError: The coordinate system is not in metres.
    """
    if path.suffix.lower() not in _LAS:
        return ""
    with reading(path, "a point cloud"), require("laspy").open(path) as file:
        records = file.header.vlrs
        names = [record.string for record in records.get("WktCoordinateSystemVlr")]
        for record in records.get("GeoKeyDirectoryVlr"):
            for key in record.geo_keys:
                if key.id == _PROJECTED_CRS_KEY and key.value_offset < _USER_DEFINED_CRS:
                    names.append(f"EPSG:{key.value_offset}")
        if not names:
            return ""
        check_crs(names[0])
        return crs_name(names[0])


def _read_columns(path: Path) -> dict[str, Array]:
    suffix = path.suffix.lower()
    if suffix in _TEXT:
        return _read_text(path)
    if suffix == ".ply":
        return _read_ply(path)
    if suffix == ".pcd":
        return _read_pcd(path)
    if suffix in _LAS:
        return _read_las(path)
    if suffix in _NUMPY:
        return _read_numpy(path)
    raise InputError(f"points cannot be read from a '{suffix}' file; give {', '.join(_CLOUDS)}")


def _read_text(path: Path) -> dict[str, Array]:
    """Read columns under their header's names, with Easting and the like renamed to x, y and z."""
    table = read_table(path)  # its `values` are [rows, columns]
    names = column_names(table)
    if not names:  # there is no header, so only the first three columns are read
        names = ["x", "y", "z"]
        if table.values.shape[1] > 3:
            warn("the file has no header; its first three columns are taken as x, y and z")
    return dict(zip(names, table.values.T, strict=False))


def _read_ply(path: Path) -> dict[str, Array]:
    with path.open("rb") as file:
        loaded = require("trimesh.exchange.ply").load_ply(file, skip_materials=True)
    vertex = loaded["metadata"]["_ply_raw"]["vertex"]  # only this keeps every field
    data = vertex["data"]  # a structured array if the file is binary, and a dict if it is text
    fields = _numeric_fields(data) if isinstance(data, np.ndarray) else data
    columns = {name: np.ravel(values) for name, values in fields.items()}
    _check_complete(columns, vertex["length"])
    return columns


def _read_pcd(path: Path) -> dict[str, Array]:
    cloud = require("pypcd4").PointCloud.from_path(path)
    columns = _numeric_fields(np.atleast_1d(cloud.pc_data))  # one line of text loads as a scalar
    _check_complete(columns, cloud.metadata.points)
    return columns


def _read_las(path: Path) -> dict[str, Array]:
    """Read the position, the time and any extra fields. LAS's other fields are left out."""
    with require("laspy").open(path) as file:
        stated_count = file.header.point_count
        las = file.read()
    names = ["x", "y", "z", *las.point_format.extra_dimension_names]
    columns = {name: np.asarray(las[name]) for name in names}
    if "gps_time" in las.point_format.dimension_names:
        columns["time"] = np.asarray(las.gps_time)
    _check_complete(columns, stated_count)
    return columns


def _read_numpy(path: Path) -> dict[str, Array]:
    """Read an array [n, 3]: an .npy, or from an .npz its only array or the one called `ground`."""
    loaded = np.load(path, allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        xyz_m = loaded
    else:
        with loaded as archive:
            names = ["ground"] if "ground" in archive else list(archive)
            if len(names) != 1:
                raise InputError(
                    f"it holds {names}; save one array, or call the right one 'ground'"
                )
            xyz_m = archive[names[0]]
    if xyz_m.ndim != 2 or xyz_m.shape[1] != 3:
        raise InputError(f"the array has shape {xyz_m.shape}; give N × 3 points")
    return dict(zip("xyz", xyz_m.T, strict=True))


def _numeric_fields(records: Array) -> dict[str, Array]:
    """Split a structured array into its integer and floating-point fields."""
    if records.dtype.names is None:
        return {}
    fields = {name: records[name] for name in records.dtype.names}
    return {name: values for name, values in fields.items() if values.dtype.kind in "iuf"}


def _check_complete(columns: dict[str, Array], stated_count: int) -> None:
    """Refuse a file that holds fewer points than its header states."""
    count = len(next(iter(columns.values())))
    if count < stated_count:
        raise InputError(f"the file is cut short ({count} of {stated_count} points); copy it again")
