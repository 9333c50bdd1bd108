"""Read point clouds from PLY, PCD, LAS, LAZ, text and NumPy files.

A cloud is returned as *columns*: an array [points] for each field, by the field's name.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, warn
from mmw_radar_driver.recordings.containers import array_shapes
from mmw_radar_perception.formats.coordinates.choice import choose_conversion
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.grids.raster_sources import is_raster
from mmw_radar_perception.formats.points.cloud_source import (
    CHUNK_POINTS,
    XYZ,
    CloudSource,
    Columns,
    check_count,
)
from mmw_radar_perception.formats.points.las import open_las
from mmw_radar_perception.formats.points.point_fields import has_beam_directions, is_in_radar_frame
from mmw_radar_perception.formats.points.point_records import open_pcd, open_ply
from mmw_radar_perception.formats.points.point_tables import names_coordinates, open_table
from mmw_radar_perception.formats.read_options import AS_STATED, ReadOptions
from mmw_radar_perception.geometry.features import Features

_TEXT = (".csv", ".txt", ".xyz", ".tsv", ".pts", ".asc")
_LAS = (".las", ".laz")
_NUMPY = (".npy", ".npz")
CLOUDS = (".ply", ".pcd", *_LAS, *_TEXT)

_KIND = "a point cloud"


def is_cloud(path: Path) -> bool:
    """Return whether a file holds points and not the radar's raw sweeps, going by its suffix.

    A NumPy file may hold either, and is a cloud if all its arrays are [n, 3].
    """
    suffix = path.suffix.lower()
    if suffix not in _NUMPY:
        return suffix in CLOUDS and not is_raster(path)
    with reading(path, "a NumPy file"):
        shapes = array_shapes(path)
    return bool(shapes) and all(shape[1:] == (3,) for shape in shapes)


def is_named_cloud(path: Path) -> bool:
    """Return whether a file is surely a cloud. Text may be sweeps, unless it names x, y and z."""
    if path.suffix.lower() not in _TEXT:
        return path.suffix.lower() not in _NUMPY and is_cloud(path)
    try:
        with reading(path, "a table"):
            return names_coordinates(path)
    except InputError:  # the reader of sweeps may make sense of it, or else says what is wrong
        return False


def holds_radar_echoes(path: Path, options: ReadOptions = AS_STATED) -> bool:
    """Return whether a cloud's header has the beam directions that `points` writes."""
    with reading(path, _KIND):
        return has_beam_directions(_open(path, options).fields)


def read_cloud_with_crs(path: Path, options: ReadOptions = AS_STATED) -> tuple[Columns, str]:
    """Read a cloud in metres, leaving out with a warning any point whose position is not finite.

    Returns:
        The numeric fields as float64 [points], by name in lower case; and their coordinate system,
        or "" if it is unknown. There are always x, y and z. Of LAS's standard fields, only those
        and the time are read.

    Raises:
        InputError: The file is damaged, is of another type, or has no points with x, y and z; or
            its coordinates cannot be brought to metres.
    """
    with reading(path, _KIND):
        source = _open(path, options)
        chunks = list(_read_finite(path, source, source.fields))
        columns = {
            name: np.concatenate([chunk.pop(name) for chunk in chunks], dtype=np.float64)
            for name in source.fields
        }
        xyz = _positions(columns)
        # The echoes of a fixed beam lie so close together that they would look like degrees.
        is_radars = has_beam_directions(columns) or is_in_radar_frame(columns)
        conversion = choose_conversion(source.stated, options, None if is_radars else xyz, path)
        columns.update(zip(XYZ, conversion.apply(xyz).T, strict=True))
        return columns, conversion.crs


def read_cloud_file(path: Path, options: ReadOptions = AS_STATED) -> Columns:
    """Read only the columns that `read_cloud_with_crs` does."""
    return read_cloud_with_crs(path, options)[0]


def read_survey(path: Path, options: ReadOptions = AS_STATED) -> tuple[Features, StatedCoordinates]:
    """Read only positions, in the file's own numbers: of the ground, and of what covers it.

    Raises:
        InputError: The file is damaged, is of another type, or has no points with x, y and z.
    """
    with reading(path, _KIND):
        source = _open(path, options)
        parts = [_positions(columns) for columns in _read_finite(path, source, XYZ)]
        cover = np.concatenate([np.empty((0, 3)), *source.cover])
        features = Features(np.concatenate(parts), cover=cover, is_filtered=source.is_filtered())
        return features, source.stated


def read_survey_points(
    path: Path, options: ReadOptions = AS_STATED
) -> tuple[Array, StatedCoordinates]:
    """Read only the ground's points [n, 3] that `read_survey` does."""
    features, stated = read_survey(path, options)
    return features.points, stated


def read_xyz(path: Path) -> Array:
    """Read only the positions [points, 3] of a cloud, in metres."""
    xyz, stated = read_survey_points(path)
    return choose_conversion(stated, AS_STATED, xyz, path).apply(xyz)


def _open(path: Path, options: ReadOptions) -> CloudSource:
    suffix = path.suffix.lower()
    if suffix in _TEXT:
        return open_table(path, options.columns)
    if suffix == ".ply":
        return open_ply(path)
    if suffix == ".pcd":
        return open_pcd(path)
    if suffix in _LAS:
        return open_las(path, options.layers)
    if suffix in _NUMPY:
        return CloudSource(XYZ, lambda _: _read_numpy(path))
    raise InputError(f"points cannot be read from a '{suffix}' file; give {', '.join(CLOUDS)}")


def _read_finite(path: Path, source: CloudSource, fields: Sequence[str]) -> Iterator[Columns]:
    """Yield chunks of the points whose position is finite, and warn of the others."""
    if not set(XYZ) <= set(source.fields):
        raise InputError(f"it has no x, y and z among {list(source.fields)}; name those columns")
    kept = dropped = 0
    for columns in source.read_chunks(fields):
        finite = np.logical_and.reduce([np.isfinite(columns[axis]) for axis in XYZ])
        kept += finite.sum()
        check_count(kept)
        dropped += len(finite) - finite.sum()
        yield {name: values[finite] for name, values in columns.items()}
    if not kept:
        raise InputError("it holds no points; check that this is the right file")
    if dropped:
        warn(f"{path}: {dropped} points with a NaN, empty or null coordinate are left out")


def _positions(columns: Columns) -> Array:
    return np.stack([columns[axis] for axis in XYZ], axis=1, dtype=np.float64)


def _read_numpy(path: Path) -> Iterator[Columns]:
    """Read an array [n, 3]: an .npy, or from an .npz its only array or the one called `ground`."""
    loaded = np.load(path, allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        xyz = loaded
    else:
        with loaded as archive:
            names = ["ground"] if "ground" in archive else list(archive)
            if len(names) != 1:
                raise InputError(
                    f"it holds {names}; save one array, or call the right one 'ground'"
                )
            xyz = archive[names[0]]
    if xyz.ndim != 2 or xyz.shape[1] != 3:
        raise InputError(f"the array has shape {xyz.shape}; give N × 3 points")
    for start in range(0, len(xyz), CHUNK_POINTS):
        yield dict(zip(XYZ, xyz[start : start + CHUNK_POINTS].T, strict=True))
