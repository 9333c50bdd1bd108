"""Write a point cloud of any size as PLY, PCD, LAS, LAZ or CSV, in constant memory.

A header needs the number of points, and the type of the coordinates depends on their size. Neither
is known until the last point. So the points are first spooled to a temporary file, and then copied
to the output a chunk at a time.
"""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import recfunctions

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.formats.coordinates.crs import crs_wkt

WRITABLE = (".ply", ".pcd", ".las", ".laz", ".csv")

_CHUNK_POINTS = 1 << 16
_FLOAT32_LIMIT_M = 8192  # up to here, float32 resolves better than a millimetre
_PLY_TYPES = {4: "float", 8: "double"}  # by size in bytes

_LAS_RESOLUTION_M = 0.001
# LAS has a field of its own for time. Its intensity is an unsigned 16-bit number, so the exact
# power, which our clouds call "intensity", goes in an extra field. LAS's intensity holds it in
# hundredths of a decibel over a floor.
_LAS_NAMES = {"time": "gps_time", "intensity": "power_db"}
_LAS_INTENSITY_FLOOR_DB = -200
_LAS_INTENSITY_PER_DB = 100


@dataclass
class _Spool:
    """Points in a temporary file, as rows of float64 with a column for each of `names`."""

    file: IO[bytes]
    names: list[str]
    count: int = 0
    largest_coordinate_m: float = 0.0

    def append(self, columns: Mapping[str, Array]) -> None:
        """Add points, given an array [points] for each of `names`. The first three are x, y, z."""
        for start in range(0, len(columns[self.names[0]]), _CHUNK_POINTS):
            chunk = [columns[name][start : start + _CHUNK_POINTS] for name in self.names]
            rows = np.stack(chunk, axis=1, dtype=np.float64)
            self.count += len(rows)
            self.largest_coordinate_m = max(self.largest_coordinate_m, np.abs(rows[:, :3]).max())
            self.file.write(rows.tobytes())

    def read_chunks(self) -> Iterator[Array]:
        """Read all the rows from the start, as arrays [points, fields]."""
        row_bytes = np.dtype(np.float64).itemsize * len(self.names)
        self.file.seek(0)
        while data := self.file.read(_CHUNK_POINTS * row_bytes):
            yield np.frombuffer(data).reshape(-1, len(self.names))

    def choose_record_type(self) -> np.dtype:
        """Choose float32 for each field, but float64 for time and for large map coordinates."""
        float64_names = ["time"]
        if self.largest_coordinate_m > _FLOAT32_LIMIT_M:
            float64_names += ["x", "y", "z"]
        return np.dtype([(name, "<f8" if name in float64_names else "<f4") for name in self.names])


def write_cloud(
    path: Path, names: list[str], parts: Iterable[Mapping[str, Array]], crs: str = ""
) -> int:
    """Write a cloud atomically, in the format that the path's suffix names.

    Args:
        path: Ends in one of `WRITABLE`.
        names: The fields to write, in order. The first three are x, y and z, in metres.
        parts: Successive parts of the cloud, each with an array [points] for every field.
        crs: The coordinate reference system, such as "EPSG:32755". Only LAS and LAZ store it.

    Returns:
        The number of points written.
    """
    # `scratch` has the same name and suffix, and is renamed over `path` if the block succeeds.
    with atomic(path) as scratch, tempfile.TemporaryFile(dir=scratch.parent) as file:
        spool = _Spool(file, names)
        for part in parts:
            spool.append(part)
        suffix = path.suffix.lower()
        if suffix == ".csv":
            _write_csv(scratch, spool)
        elif suffix in (".las", ".laz"):
            _write_las(scratch, spool, crs)
        elif suffix == ".ply":
            _write_ply(scratch, spool)
        else:
            _write_pcd(scratch, spool)
    return spool.count


def _write_csv(path: Path, spool: _Spool) -> None:
    formats = ["%.6f" if name == "time" else "%.4f" for name in spool.names]
    with path.open("w") as file:
        file.write(",".join(spool.names) + "\n")
        for rows in spool.read_chunks():
            np.savetxt(file, rows, formats, delimiter=",")


def _write_ply(path: Path, spool: _Spool) -> None:
    record_type = spool.choose_record_type()
    lines = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {spool.count}",
        *(f"property {_PLY_TYPES[record_type[name].itemsize]} {name}" for name in spool.names),
        "end_header",
    ]
    _write_records(path, "\n".join(lines) + "\n", spool, record_type)


def _write_pcd(path: Path, spool: _Spool) -> None:
    """Write binary PCD, with the header and the record layout that pypcd4 makes.

    Its `PointCloud.save` would write the same bytes, but needs the whole cloud in memory twice.
    """
    pypcd4 = require("pypcd4")
    record_type = spool.choose_record_type()
    empty_cloud = pypcd4.PointCloud.from_points(
        np.empty((0, len(spool.names))), spool.names, [record_type[name] for name in spool.names]
    )
    metadata = empty_cloud.metadata.derive(
        points=spool.count, width=spool.count, data=pypcd4.Encoding.BINARY
    )
    _write_records(path, metadata.compose_header(), spool, metadata.build_dtype())


def _write_records(path: Path, header: str, spool: _Spool, record_type: np.dtype) -> None:
    """Write a text header, and then each point as a packed binary record."""
    with path.open("wb") as file:
        file.write(header.encode())
        for rows in spool.read_chunks():
            file.write(recfunctions.unstructured_to_structured(rows, record_type).tobytes())


def _write_las(path: Path, spool: _Spool, crs: str) -> None:
    """Write LAS, which laspy compresses if the path ends in .laz."""
    laspy = require("laspy")
    names = [_LAS_NAMES.get(name, name) for name in spool.names]
    header = _make_las_header(spool, names, crs)
    with laspy.open(path, "w", header=header) as file:
        for rows in spool.read_chunks():
            records = laspy.ScaleAwarePointRecord.zeros(len(rows), header=header)
            records.return_number[:] = 1
            records.number_of_returns[:] = 1
            for name, values in zip(names, rows.T, strict=True):
                setattr(records, name, values)
            if "power_db" in names:
                intensity = _LAS_INTENSITY_PER_DB * (records["power_db"] - _LAS_INTENSITY_FLOOR_DB)
                records.intensity = np.clip(intensity, 0, np.iinfo(np.uint16).max).astype(np.uint16)
            file.write_points(records)


def _make_las_header(spool: _Spool, names: list[str], crs: str) -> Any:
    """Make a LAS 1.4 header, with extra bytes for the fields that the standard does not have."""
    laspy = require("laspy")
    header = laspy.LasHeader(version="1.4", point_format=6)  # the basic format with a time

    # LAS stores coordinates as 32-bit multiples of a scale, from an offset near the points.
    first_chunk = next(spool.read_chunks(), np.zeros((1, 3)))
    header.scales = np.full(3, _LAS_RESOLUTION_M)
    header.offsets = np.floor(first_chunk[0, :3])

    extra_names = [name for name in names[3:] if name != "gps_time"]
    header.add_extra_dims([laspy.ExtraBytesParams(name, "f4") for name in extra_names])
    # This point format needs its coordinate system as well-known text (WKT), which goes in a
    # variable-length record (VLR).
    header.global_encoding.wkt = True
    if crs:
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(crs_wkt(crs)))
    return header
