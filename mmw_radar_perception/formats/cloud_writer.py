"""Writing point clouds of any size, a part at a time."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import recfunctions

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.formats.crs import crs_wkt

WRITABLE = (".ply", ".pcd", ".las", ".laz", ".csv")
_CHUNK = 1 << 16
_FLOAT32_REACH_M = 8192  # float32 resolves a millimetre out to here


@dataclass
class _Spool:
    """Rows of float64 on disk, since every header needs the count or extent of all points."""

    file: IO[bytes]
    names: list[str]
    count: int = 0
    reach_m: float = 0.0

    def add(self, columns: Mapping[str, Array]) -> None:
        rows = np.column_stack([columns[name] for name in self.names]).astype(np.float64)
        self.count += len(rows)
        self.reach_m = max(self.reach_m, np.abs(rows[:, :3]).max(initial=0))
        self.file.write(rows.tobytes())

    @property
    def layout(self) -> np.dtype:
        wide = ("x", "y", "z", "time") if self.reach_m > _FLOAT32_REACH_M else ("time",)
        return np.dtype([(name, "<f8" if name in wide else "<f4") for name in self.names])

    def __iter__(self) -> Iterator[Array]:
        self.file.seek(0)
        while data := self.file.read(_CHUNK * 8 * len(self.names)):
            yield np.frombuffer(data).reshape(-1, len(self.names))


def write_cloud(
    path: Path, names: list[str], parts: Iterable[Mapping[str, Array]], crs: str = ""
) -> int:
    """Write these fields, which start with x, y and z. Returns the number of points."""
    with atomic(path) as scratch, tempfile.TemporaryFile(dir=scratch.parent) as file:
        spool = _Spool(file, names)
        for part in parts:
            spool.add(part)
        suffix = path.suffix.lower()
        if suffix == ".csv":
            _write_csv(scratch, spool)
        elif suffix in (".las", ".laz"):
            _write_las(scratch, spool, crs)
        else:
            _write_binary(
                scratch, spool, _ply_header(spool) if suffix == ".ply" else _pcd_header(spool)
            )
    return spool.count


def _write_csv(path: Path, spool: _Spool) -> None:
    formats = ["%.6f" if name == "time" else "%.4f" for name in spool.names]
    with path.open("w") as file:
        file.write(",".join(spool.names) + "\n")
        for rows in spool:
            np.savetxt(file, rows, formats, ",")


def _write_binary(path: Path, spool: _Spool, header: list[str]) -> None:
    with path.open("wb") as file:
        file.write("".join(f"{line}\n" for line in header).encode())
        for rows in spool:
            file.write(recfunctions.unstructured_to_structured(rows, spool.layout).tobytes())


def _ply_header(spool: _Spool) -> list[str]:
    types = {4: "float", 8: "double"}
    properties = [f"property {types[spool.layout[name].itemsize]} {name}" for name in spool.names]
    start = ["ply", "format binary_little_endian 1.0", f"element vertex {spool.count}"]
    return [*start, *properties, "end_header"]


def _pcd_header(spool: _Spool) -> list[str]:
    return [
        "VERSION 0.7",
        "FIELDS " + " ".join(spool.names),
        "SIZE " + " ".join(str(spool.layout[name].itemsize) for name in spool.names),
        "TYPE" + " F" * len(spool.names),
        "COUNT" + " 1" * len(spool.names),
        f"WIDTH {spool.count}",
        "HEIGHT 1",
        "VIEWPOINT 0 0 0 1 0 0 0",
        f"POINTS {spool.count}",
        "DATA binary",
    ]


def _write_las(path: Path, spool: _Spool, crs: str) -> None:
    laspy = require("laspy")
    renamed = {"time": "gps_time", "intensity": "power_db"}  # LAS intensity is a whole number
    names = [renamed.get(name, name) for name in spool.names]
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.scales = np.full(3, 0.001)
    header.offsets = np.floor(next(iter(spool), np.zeros((1, 3)))[0, :3])
    header.add_extra_dims([laspy.ExtraBytesParams(n, "f4") for n in names[3:] if n != "gps_time"])
    header.global_encoding.wkt = True
    if crs:
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(crs_wkt(crs)))
    with laspy.open(path, "w", header=header) as file:
        for rows in spool:
            record = laspy.ScaleAwarePointRecord.zeros(len(rows), header=header)
            record.return_number[:] = record.number_of_returns[:] = 1
            for name, values in zip(names, rows.T, strict=True):
                setattr(record, name, values)
            if "power_db" in names:
                record.intensity = np.clip(100 * (record["power_db"] + 200), 0, 65535).astype("u2")
            file.write_points(record)
