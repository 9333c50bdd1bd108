"""Reading point clouds: PLY, PCD, LAS, LAZ, CSV and NumPy."""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, require, warn
from mmw_radar_core.text import TextTable, read_table
from mmw_radar_driver.recordings.containers import array_shapes
from mmw_radar_perception.formats.crs import check_crs, crs_name
from mmw_radar_perception.formats.headers import column_names

TEXT = (".csv", ".txt", ".xyz", ".tsv")
CLOUDS = (".ply", ".pcd", ".las", ".laz", *TEXT)


def is_cloud(path: Path) -> bool:
    """Whether it holds points, not sweeps. A NumPy file may hold either."""
    if path.suffix.lower() not in (".npy", ".npz"):
        return path.suffix.lower() in CLOUDS
    with reading(path, "a NumPy file"):
        shapes = array_shapes(path)
    return bool(shapes) and all(shape[1:] == (3,) for shape in shapes)


def read_cloud_file(path: Path) -> dict[str, Array]:
    """Each field of the points by name, with at least x, y and z."""
    with reading(path, "a point cloud"):
        columns = _columns(path)
        if not set("xyz") <= set(columns):
            raise InputError(f"it has no x, y and z among {list(columns)}; name those columns")
        whole = np.isfinite(columns["x"] + columns["y"] + columns["z"])
        if not whole.any():
            raise InputError("it holds no points; check that this is the right file")
        if not whole.all():
            warn(f"{path}: {(~whole).sum()} points with a NaN coordinate are left out")
        return {name: values[whole].astype(np.float64) for name, values in columns.items()}


def read_xyz(path: Path) -> Array:
    columns = read_cloud_file(path)
    return np.column_stack([columns[axis] for axis in "xyz"])


def cloud_crs(path: Path) -> str:
    """The coordinate system that a LAS file names, as WKT or as a GeoTIFF key."""
    if path.suffix.lower() not in (".las", ".laz"):
        return ""
    with reading(path, "a point cloud"), require("laspy").open(path) as file:
        records = file.header.vlrs
        keys = [key for record in records.get("GeoKeyDirectoryVlr") for key in record.geo_keys]
        names = [record.string for record in records.get("WktCoordinateSystemVlr")]
        names += [f"EPSG:{k.value_offset}" for k in keys if k.id == 3072 and k.value_offset < 32767]
        if names:
            check_crs(names[0])
        return crs_name(names[0]) if names else ""


def _columns(path: Path) -> dict[str, Array]:
    suffix = path.suffix.lower()
    if suffix in TEXT:
        return _text_columns(read_table(path))
    if suffix == ".ply":
        return _ply_columns(path)
    if suffix == ".pcd":
        cloud = require("pypcd4").PointCloud.from_path(path)
        return _whole(_records(np.atleast_1d(cloud.pc_data)), cloud.metadata.points)
    if suffix in (".las", ".laz"):
        return _las_columns(path)
    if suffix in (".npy", ".npz"):
        return _array_columns(path)
    raise InputError(f"points cannot be read from a '{suffix}' file; give {', '.join(CLOUDS)}")


def _records(table: Array) -> dict[str, Array]:
    return {
        name: table[name] for name in table.dtype.names or () if table[name].dtype.kind in "iuf"
    }


def _ply_columns(path: Path) -> dict[str, Array]:
    with path.open("rb") as file:
        loaded = require("trimesh.exchange.ply").load_ply(file, skip_materials=True)
    vertex = loaded["metadata"]["_ply_raw"]["vertex"]
    data = vertex["data"]  # records if the file is binary, a dict if it is text
    columns = _records(data) if isinstance(data, np.ndarray) else data
    return _whole({name: np.ravel(values) for name, values in columns.items()}, vertex["length"])


def _whole(columns: dict[str, Array], promised: int) -> dict[str, Array]:
    found = len(next(iter(columns.values())))
    if found < promised:
        raise InputError(f"the file is cut short ({found} of {promised} points); copy it again")
    return columns


def _las_columns(path: Path) -> dict[str, Array]:
    with require("laspy").open(path) as file:
        promised, las = file.header.point_count, file.read()
    names = ["x", "y", "z", *las.point_format.extra_dimension_names]
    columns = {name: np.asarray(las[name]) for name in names}
    if "gps_time" in las.point_format.dimension_names:
        columns["time"] = np.asarray(las.gps_time)
    return _whole(columns, promised)


def _array_columns(path: Path) -> dict[str, Array]:
    loaded = np.load(path, allow_pickle=False)
    if not isinstance(loaded, np.ndarray):
        with loaded:
            names = ["ground"] if "ground" in loaded else list(loaded)
            if len(names) != 1:
                raise InputError(
                    f"it holds {names}; save one array, or call the right one 'ground'"
                )
            loaded = loaded[names[0]]
    if loaded.ndim != 2 or loaded.shape[1] != 3:
        raise InputError(f"the array has shape {loaded.shape}; give N × 3 points")
    return dict(zip("xyz", loaded.T, strict=True))


def _text_columns(table: TextTable) -> dict[str, Array]:
    names = column_names(table)
    if not names and table.values.shape[1] > 3:
        warn("the file has no header; its first three columns are taken as x, y and z")
    return dict(zip(names or "xyz", table.values.T, strict=False))
