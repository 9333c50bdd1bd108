"""Read clouds from PLY and PCD: a header of text, and then a record for each point.

The records are read here a chunk at a time, since trimesh and pypcd4 hold the whole file, and round
text to the float32 that a header may claim. The rarer layouts are left to those two.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.formats.points.cloud_source import (
    CHUNK_POINTS,
    CloudSource,
    Columns,
    check_complete,
)

_MAX_HEADER_BYTES = 1 << 20
_PLY_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4"}
_PLY_TYPES |= {"uint": "u4", "float": "f4", "double": "f8"}  # the others have NumPy's names


def open_ply(path: Path) -> CloudSource:
    """Open the vertices of a PLY file."""
    lines, offset = _read_header(path, "end_header")
    encoding, element, count, is_plain = "", "", 0, True
    properties = []
    for keyword, *words in map(str.split, lines):
        if keyword == "format":
            encoding = words[0]
        elif keyword == "element":
            if words[0] == "vertex":
                count, is_plain = int(words[1]), not element
            element = words[0]
        elif keyword == "property" and element == "vertex":
            if words[0] == "list":
                is_plain = False
            else:
                properties.append((words[1], _PLY_TYPES.get(words[0], words[0])))
    record_type = np.dtype(properties).newbyteorder(">" if "big" in encoding else "<")
    if not is_plain:  # the vertices start, or follow each other, at no fixed place
        return _to_source(record_type, count, partial(_load_ply, path))
    read = _read_text if encoding == "ascii" else _read_binary
    return _to_source(record_type, count, partial(read, path, offset, record_type, count))


def open_pcd(path: Path) -> CloudSource:
    """Open a file of the Point Cloud Library."""
    pypcd4 = require("pypcd4")
    lines, offset = _read_header(path, "data")
    metadata = pypcd4.MetaData.parse_header(lines)
    record_type, count = metadata.build_dtype(), metadata.points
    if metadata.data not in ("ascii", "binary"):  # compressed, as one block
        return _to_source(
            record_type, count, lambda: iter([pypcd4.PointCloud.from_path(path).pc_data])
        )
    read = _read_text if metadata.data == "ascii" else _read_binary
    return _to_source(record_type, count, partial(read, path, offset, record_type, count))


def _read_header(path: Path, last_keyword: str) -> tuple[list[str], int]:
    """Return the header's lines, and the offset of the byte that follows them."""
    lines = []
    with path.open("rb") as file:
        while data := file.readline(_MAX_HEADER_BYTES - file.tell()):
            if line := data.decode("utf-8-sig", "replace").strip():
                lines.append(line)
                if line.split()[0].lower() == last_keyword:
                    return lines, file.tell()
    raise InputError("its header has no end; if it is cut or damaged, copy it again")


def _to_source(
    record_type: np.dtype, stated_count: int, read_records: Callable[[], Iterator[Any]]
) -> CloudSource:
    """Offer records' fields in lower case. Of two that differ only in case, that one is read."""
    spellings = {name.lower(): name for name in record_type.names or ()}
    spellings |= {name: name for name in record_type.names or () if name.islower()}

    def read_chunks(fields: Sequence[str]) -> Iterator[Columns]:
        count = 0
        for records in read_records():
            columns = {name: np.ravel(records[spellings[name]]) for name in fields}
            count += len(columns[fields[0]])
            yield columns
        check_complete(count, stated_count)

    return CloudSource(list(spellings), read_chunks)


def _read_binary(path: Path, offset: int, record_type: np.dtype, count: int) -> Iterator[Any]:
    count = min(count, (path.stat().st_size - offset) // record_type.itemsize)
    with path.open("rb") as file:
        file.seek(offset)
        for start in range(0, count, CHUNK_POINTS):
            yield np.fromfile(file, record_type, min(CHUNK_POINTS, count - start))


def _read_text(path: Path, offset: int, record_type: np.dtype, count: int) -> Iterator[Any]:
    as_float64 = [(name, np.float64) for name in record_type.names or ()]
    with path.open("rb") as file:
        file.seek(offset)
        lines = islice(filter(bytes.strip, file), count)
        while chunk := list(islice(lines, CHUNK_POINTS)):
            yield np.loadtxt(chunk, as_float64, ndmin=1)


def _load_ply(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        loaded = require("trimesh.exchange.ply").load_ply(file, skip_materials=True)
    yield loaded["metadata"]["_ply_raw"]["vertex"]["data"]  # only this keeps every field
