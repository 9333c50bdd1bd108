"""Read the ground from LAS and LAZ files, by the point classes of the ASPRS's standard.

Where any point is classed as ground, only the ground classes are read. Otherwise all classes are,
but those of things that stand on the ground. Noise and withheld points are never read.
"""

import os
import struct
import sys
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require, warn
from mmw_radar_perception.formats.points.cloud_source import (
    CHUNK_POINTS,
    XYZ,
    CloudSource,
    Columns,
    check_complete,
    check_count,
)
from mmw_radar_perception.formats.points.las_coordinates import stated_coordinates

_CLASS_NAMES = {
    0: "never classified",
    1: "unclassified",
    2: "ground",
    3: "low vegetation",
    4: "medium vegetation",
    5: "high vegetation",
    6: "building",
    7: "low noise",
    8: "model key point",
    9: "water",
    10: "rail",
    11: "road",
    12: "overlap",
    13: "wire guard",
    14: "wire conductor",
    15: "tower",
    16: "wire connector",
    17: "bridge deck",
    18: "high noise",
    19: "overhead structure",
}
_UNCLASSIFIED = {0, 1}
_GROUND = {2, 8}
_ROAD = {11}  # ground too, but no sign that the rest of the ground has been classed
_ABOVE_GROUND = {3, 4, 5, 6, 13, 14, 15, 16, 17, 19}
_NOISE = {7, 18}
_WATER = {9}
_WITHHELD = 256  # counted as one more class, after the last that a byte can hold

_MAX_COVER_POINTS = 2_000_000  # they only show where the ground is hidden

# The start of LASzip's record: the compressor, and 10 bytes on, the points in a chunk.
_LASZIP_RECORD = struct.Struct("<H10sI")
_UNCHUNKED_COMPRESSOR = 1
_CHUNK_TABLE = struct.Struct("<II")
# In the file's header: the offset of the points, and the number of variable-length records (VLR).
_HEADER_SIZES = struct.Struct("<4s92xII")
_VLR_HEADER_BYTES = 54
_STDERR = 2


def open_las(path: Path, layers: Sequence[str] = ()) -> CloudSource:
    """Open a file's position, time and extra fields. LAS's other fields are left out.

    Args:
        layers: The classes to read, each by its number or name, or "all". Any other word is taken
            to be meant for a drawing, and is passed over.
    """
    _check_record_count(path)
    with require("laspy").open(path) as file:
        header = file.header
    dimensions = {name.lower(): name for name in header.point_format.extra_dimension_names}
    if "gps_time" in header.point_format.dimension_names:
        dimensions["time"] = "gps_time"
    dimensions = {axis: axis for axis in XYZ} | {
        name: dimension for name, dimension in dimensions.items() if name not in XYZ
    }
    reader = _GroundReader(path, dimensions, _parse_classes(layers), header.point_count)
    return CloudSource(
        list(dimensions),
        reader.read_chunks,
        stated_coordinates(header),
        reader.cover,
        lambda: reader.is_filtered,
    )


def _check_record_count(path: Path) -> None:
    """Refuse a header that claims more records than fit, of which laspy would make billions."""
    with path.open("rb") as file:
        start = file.read(_HEADER_SIZES.size).ljust(_HEADER_SIZES.size, b"\0")
    signature, points_offset, record_count = _HEADER_SIZES.unpack(start)
    if signature == b"LASF" and record_count * _VLR_HEADER_BYTES > points_offset:
        raise InputError(f"its header is damaged ({record_count} records); export it again")


def _parse_classes(layers: Sequence[str]) -> set[int]:
    words = {word.strip().lower() for layer in layers for word in layer.split(",")}
    if "all" in words:
        return set(range(_WITHHELD))
    named = {number for number, name in _CLASS_NAMES.items() if name in words}
    return named | {int(word) for word in words if word.isdecimal() and int(word) < _WITHHELD}


@dataclass
class _GroundReader:
    """Reads the chosen classes of a file, and keeps a thinned sample of what covers the ground.

    Attributes:
        dimensions: laspy's name for each field.
        asked: The classes that the user has chosen, if any.
    """

    path: Path
    dimensions: dict[str, str]
    asked: set[int]
    point_count: int
    cover: list[Array] = field(default_factory=list)
    is_filtered: bool = False

    def read_chunks(self, fields: Sequence[str]) -> Iterator[Columns]:
        """Yield the points. They are held back until it is known whether any is classed ground."""
        held: deque[tuple[Array, Columns]] = deque()
        counts = np.zeros(_WITHHELD + 1, int)
        present: set[int] = set()
        for records in _read_records(self.path):
            classes = np.array(records.classification, np.uint16)
            classes[np.asarray(records.withheld, bool)] = _WITHHELD
            counts += np.bincount(classes, minlength=len(counts))
            present = set(np.flatnonzero(counts).tolist())
            columns = {name: np.array(records[self.dimensions[name]]) for name in fields}
            held.append((classes, columns))
            if self.asked or present & _GROUND:
                yield from self._release(held, present)
            else:
                check_count(counts.sum())
        yield from self._release(held, present)

        self.is_filtered = bool(present & _GROUND) and present <= _GROUND | _ROAD
        chosen = _choose_classes(present, self.asked)
        if present and not chosen:
            raise InputError(
                f"no points are left of its {_list_classes(present, counts)}; "
                "choose classes with --layer, other than noise"
            )
        if left_out := present - chosen:
            warn(f"{self.path}: {_describe_left_out(left_out, chosen, counts)}")

    def _release(self, held: deque[tuple[Array, Columns]], present: set[int]) -> Iterator[Columns]:
        chosen = _choose_classes(present, self.asked)
        covering = present - chosen - _NOISE - _WATER - {_WITHHELD}
        stride = self.point_count // _MAX_COVER_POINTS + 1
        while held:
            classes, columns = held.popleft()
            sample = np.flatnonzero(np.isin(classes, list(covering)))[::stride]
            self.cover.append(np.column_stack([columns[axis][sample] for axis in XYZ]))
            is_chosen = np.isin(classes, list(chosen))
            yield {name: values[is_chosen] for name, values in columns.items()}


def _choose_classes(present: set[int], asked: set[int]) -> set[int]:
    usable = present - _NOISE - {_WITHHELD}
    if asked:
        return usable & asked
    if usable & _GROUND:
        return usable & (_GROUND | _ROAD)
    return usable - _ABOVE_GROUND


def _describe_left_out(left_out: set[int], chosen: set[int], counts: Array) -> str:
    count = counts[list(left_out)].sum()
    share = f"{count} of {counts.sum()} points ({100 * count / counts.sum():.3g} %)"
    message = f"{share} are left out: {_list_classes(left_out, counts)}"
    if unclassified := left_out & _UNCLASSIFIED:  # as a steep pile often is, by a ground filter
        classes = ",".join(map(str, sorted(chosen | unclassified)))
        return f"{message}; if a pile or a wall is among the unclassified, give --layer {classes}"
    if left_out - _NOISE - {_WITHHELD}:
        return f"{message}; --layer chooses the classes"
    return message


def _list_classes(classes: set[int], counts: Array) -> str:
    """List classes with their numbers of points, as in "206 high vegetation (class 5)"."""
    return ", ".join(
        f"{counts[number]} withheld"
        if number == _WITHHELD
        else f"{counts[number]} {_CLASS_NAMES.get(number, 'other')} (class {number})"
        for number in sorted(classes)
    )


def _read_records(path: Path) -> Iterator[Any]:
    """Yield laspy's point records, a chunk at a time."""
    laspy = require("laspy")
    # The parallel decompressor allocates whatever a damaged table of chunks says, and aborts.
    with laspy.open(path, laz_backend=laspy.LazBackend.Lazrs) as file:
        stated_count = file.header.point_count
        for record in file.header.vlrs.get("LasZipVlr"):
            if _LASZIP_RECORD.unpack_from(record.record_data)[0] == _UNCHUNKED_COMPRESSOR:
                _mend_unchunked(record, stated_count)
            else:
                _check_chunk_table(path, file.header)
        count = 0
        while count < stated_count:
            with _without_panic_report():
                records = file.read_points(CHUNK_POINTS)
            if len(records) == 0:
                break
            count += len(records)
            yield records
    check_complete(count, stated_count)


def _mend_unchunked(record: Any, point_count: int) -> None:
    """Change the record of a file of the first LASzip, so that it is read as one chunk.

    It has no chunks, and says that their size varies, for which lazrs wants a table of them.
    """
    compressor, between, _ = _LASZIP_RECORD.unpack_from(record.record_data)
    start = _LASZIP_RECORD.pack(compressor, between, point_count)
    record.record_data = start + record.record_data[len(start) :]


def _check_chunk_table(path: Path, header: Any) -> None:
    """Refuse a table of more chunks than the file has bytes, on which lazrs aborts the process.

    The points start with the table's offset, and the table with its version and its length.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(header.offset_to_point_data)
        offset = int.from_bytes(file.read(8), "little", signed=True)
        if offset <= header.offset_to_point_data:  # a writer that could not seek puts it last
            file.seek(size - 8)
            offset = int.from_bytes(file.read(8), "little", signed=True)
        if 0 < offset <= size - _CHUNK_TABLE.size:
            file.seek(offset)
            _, chunk_count = _CHUNK_TABLE.unpack(file.read(_CHUNK_TABLE.size))
            if chunk_count > size:
                raise InputError("its table of chunks is damaged; copy it again")


@contextmanager
def _without_panic_report() -> Iterator[None]:
    """Make an ordinary error of a panic in lazrs, and drop the backtrace that Rust prints.

    Rust writes to the process's standard error, so that is held in a file for the while. If there
    is no panic, whatever was written to it is passed on.
    """
    sys.stderr.flush()
    with tempfile.TemporaryFile() as held, os.fdopen(os.dup(_STDERR), "wb") as original:
        os.dup2(held.fileno(), _STDERR)
        try:
            yield
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # which cannot be imported
                raise
            held.truncate(0)
            raise ValueError(str(error)) from None
        finally:
            os.dup2(original.fileno(), _STDERR)
            held.seek(0)
            original.write(held.read())
