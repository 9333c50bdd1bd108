"""Read and write Surpac's string files (.str, text or binary) and its DTMs (.dtm, text).

A string file has a title line, an axis record, and then a record for each point: string number,
northing, easting, height and descriptions. A record of string 0 ends a segment, and one that says
END ends the file. A binary one has the same two lines of text, and then big-endian records.

A DTM lists triangles, by the numbers of their corners' records in its string file. They are grouped
in objects, and those in trisolations (connected pieces). Neither file states a unit or a system.
"""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path, PureWindowsPath

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, warn
from mmw_radar_core.safe_files import atomic
from mmw_radar_core.text import read_text
from mmw_radar_perception.formats.drawings.drawing import Drawing, Line, choose_layers, find_beside
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.tin_edges import defining_edges, weld

_BINARY_RECORD = struct.Struct(">i3d")  # followed by the descriptions and a zero byte
_BINARY_LEAD = bytes(5)  # between the axis record and the first point
_BINARY_STRINGS = re.compile(rb"[^\n\0]*\n[^\n\0]*\n\0{5}")
_BINARY_DTM = re.compile(rb"[^\n\0]*\n\0{4}")
_HEAD_BYTES = 4096  # more than any two lines of header
_LINE_STRING = 1  # the string number that our lines get
_VERTEX_STRING = 32000  # the one under which Surpac lists a DTM's vertices, in no order
_MAKER = "written by mmw_radar"
_END_SEGMENT = "0, 0.000, 0.000, 0.000,"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_Record = tuple[int, float, float, float, str]  # string, northing, easting, height, descriptions


@dataclass(frozen=True, eq=False)
class _Records:
    """A string file's records after the axis, with those of string 0."""

    strings: Array  # [n] string numbers
    xyz: Array  # [n, 3] east, north and up
    descriptions: Sequence[str]


def read_strings(path: Path, layers: Sequence[str] = ()) -> Drawing:
    """Read a string file, with its string numbers as layers. A segment of one point is a point."""
    records = _read_records(path)
    chosen = choose_layers(layers, map(str, np.unique(records.strings[records.strings != 0])))
    drawing = Drawing()
    points = defaultdict(list)
    starts = np.flatnonzero(np.diff(records.strings, prepend=0)).tolist()
    for start, end in zip(starts, [*starts[1:], len(records.strings)], strict=False):
        number = records.strings[start]
        if number == 0:
            continue
        line = Line(str(number), records.xyz[start:end], _name(records.descriptions[start:end]))
        if line.layer not in chosen:
            drawing.remarks.leave_out("segment(s) of other strings")
        elif end - start == 1 or (number == _VERTEX_STRING and not line.is_closed):
            points[line.layer].append(line.vertices)
        else:
            drawing.lines.append(line)
    drawing.points = {layer: np.concatenate(parts) for layer, parts in points.items()}
    return drawing


def read_dtm(path: Path, layers: Sequence[str] = ()) -> Drawing:
    """Read a text DTM and its string file, with the numbers of its objects as layers."""
    if _BINARY_DTM.match(_read_head(path)):
        raise InputError("it is a binary Surpac DTM; save it as text, or give its .str file")
    lines = read_text(path).strip().splitlines()
    objects = _parse_triangles(lines)
    string_file = _find_string_file(path, lines[0])
    with reading(string_file, "a Surpac string file"):
        records = _read_records(string_file)
    rows = _number_records(records, np.concatenate(list(objects.values())), string_file)

    drawing = Drawing()
    chosen = choose_layers(layers, objects)
    for name, corners in objects.items():
        if name in chosen:
            used, triangles = np.unique(rows[corners - 1], return_inverse=True)
            drawing.faces[name] = Mesh(records.xyz[used], triangles.reshape(-1, 3))
        else:
            drawing.remarks.leave_out("triangle(s) of other objects", len(corners))
    return drawing


def write_strings(path: Path, features: Features, binary: bool = False) -> None:
    """Write strings and points atomically. A mesh becomes its vertices and defining edges."""
    if features.mesh is not None:
        mesh = weld(features.mesh)
        features = Features(mesh.vertices, tuple(defining_edges(mesh)))
    dtm = find_beside(path, f"{path.stem}.dtm")
    with atomic(path) as scratch:
        _write_records(scratch, features, binary)
    if dtm is not None:
        warn(f"{dtm} takes its points from {path.name}, which is new; write the DTM again")


def write_dtm(path: Path, mesh: Mesh, strings: tuple[Array, ...] = ()) -> None:
    """Write a mesh as a text DTM, and its vertices and strings as the .str of the same name.

    Neither file is replaced until both are whole.

    Raises:
        InputError: That string file is there already, and is not one of ours.
    """
    name = f"{path.stem}.str"
    string_file = find_beside(path, name) or path.with_name(name)
    if string_file.exists() and _MAKER.encode() not in _read_head(string_file):
        raise InputError(f"{path}: its points would replace {string_file}; choose another name")
    numbers = np.arange(1, len(mesh.triangles) + 1)
    table = np.column_stack([numbers, mesh.triangles + 1, np.zeros_like(mesh.triangles)])
    with atomic(path) as dtm_scratch, atomic(string_file) as string_scratch:
        _write_records(string_scratch, Features(mesh.vertices, strings), binary=False)
        with dtm_scratch.open("w", encoding="utf-8") as file:
            file.write(f"{string_file.name},\n{_END_SEGMENT} END\nOBJECT, 1,\n")
            file.write("TRISOLATION, 1, neighbours=no,validated=false,closed=no\n")
            np.savetxt(file, table, "%d, %d, %d, %d, %d, %d, %d,")
            file.write("END\n")


def _read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _read_records(path: Path) -> _Records:
    header = _BINARY_STRINGS.match(_read_head(path))
    if header:
        records = list(_parse_binary(path.read_bytes(), header.end()))
    else:
        records = list(_parse_text(read_text(path).splitlines()))
    if not any(record[0] for record in records):
        raise InputError("it holds no Surpac string records; check that this is the right file")
    if records[-1][0] != 0:
        raise InputError("it stops in the middle of a string, with no END record; copy it again")
    strings, north, east, height, descriptions = zip(*records, strict=True)
    return _Records(np.array(strings), np.column_stack([east, north, height]), descriptions)


def _parse_binary(data: bytes, offset: int) -> Iterator[_Record]:
    while offset < len(data):
        end = data.find(b"\0", offset + _BINARY_RECORD.size)
        if end < 0:
            raise InputError("it stops in the middle of a record; copy it again")
        number, north, east, height = _BINARY_RECORD.unpack_from(data, offset)
        descriptions = data[offset + _BINARY_RECORD.size : end].decode("cp1252", "replace")
        yield number, north, east, height, descriptions
        if number == 0 and descriptions == "END":
            return
        offset = end + 1


def _parse_text(lines: list[str]) -> Iterator[_Record]:
    """Parse the records, below the title and the axis record if the file has those."""
    numbered = [(number, text) for number, text in enumerate(lines, 1) if text.strip(", \t")]
    if numbered and _parse_record(numbered[0][1]) is None:
        del numbered[0]
    if numbered and _split(numbered[0][1])[0] == "0":
        del numbered[0]
    for number, text in numbered:
        record = _parse_record(text)
        if record is None:
            raise InputError(
                f"line {number} is not a string number, northing, easting and height, with commas "
                "between; correct or remove it"
            )
        yield record


def _parse_record(text: str) -> _Record | None:
    cells = _split(text)
    if cells[0] == "0" or cells[0].upper() == "END":
        return 0, 0.0, 0.0, 0.0, ""
    try:
        return int(cells[0]), float(cells[1]), float(cells[2]), float(cells[3]), ",".join(cells[4:])
    except (ValueError, IndexError):
        return None


def _split(text: str) -> list[str]:
    return [cell.strip(' \t"') for cell in text.split(",")]


def _name(descriptions: Sequence[str]) -> str:
    """Return the first description that a segment's points share, unlike a point's own number."""
    rows = [_split(text) for text in set(descriptions) if text.strip(", ")]
    shared = (cells[0] for cells in zip(*rows, strict=False) if len(set(cells)) == 1)
    return next(filter(None, shared), "")


def _parse_triangles(lines: list[str]) -> dict[str, Array]:
    """Return each object's triangles [m, 3], as the record numbers of their corners."""
    objects: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
    name = None  # above the first object is a copy of the boundary, which is not needed
    has_ended = False
    for number, text in enumerate(lines, 1):
        cells = _split(text)
        keyword = cells[0].upper()
        if keyword == "OBJECT":
            name, has_ended = cells[1], False
        elif keyword == "END":
            has_ended = True
        elif name is not None and any(cells) and keyword not in ("TRISOLATION", "0"):
            try:
                objects[name].append((int(cells[1]), int(cells[2]), int(cells[3])))
            except (ValueError, IndexError):
                raise InputError(f"line {number} is not a triangle; copy the file again") from None
    if not objects:
        raise InputError("it has no OBJECT with triangles, as a Surpac DTM does; export it again")
    if not has_ended:
        raise InputError("it stops before its END line; copy it again")
    return {name: np.array(triangles) for name, triangles in objects.items()}


def _find_string_file(dtm: Path, title: str) -> Path:
    """Find the string file of a DTM's name, or else the one that its title names.

    The title comes second because it goes stale when the two files are renamed.
    """
    names = f"{dtm.stem}.str", PureWindowsPath(_split(title)[0]).name
    for name in names:
        found = find_beside(dtm, name)
        if found is not None and found != dtm:
            return found
    raise InputError(f"its points are in {names[0]}, which is missing; put that beside it")


def _number_records(records: _Records, corners: Array, string_file: Path) -> Array:
    """Return the rows of the records that a DTM numbers 1, 2, 3 and so on.

    Surpac counts the records that end segments. Some other programs do not, which shows when a
    triangle would have one of them for a corner.
    """
    for rows in (np.arange(len(records.strings)), np.flatnonzero(records.strings)):
        is_in_range = corners.min() >= 1 and corners.max() <= len(rows)
        if is_in_range and records.strings[rows[corners - 1]].all():
            return rows
    raise InputError(
        f"its triangles name points that {string_file.name} lacks; save the two together again"
    )


def _write_records(path: Path, features: Features, binary: bool) -> None:
    """Write the points, which come first so that a DTM can number them, and the strings."""
    segments = [(_VERTEX_STRING, features.points)] if len(features.points) else []
    segments += [(_LINE_STRING, string) for string in features.strings]
    today = date.today()
    title = f"{path.stem.replace(',', ' ')},{today:%d}-{_MONTHS[today.month - 1]}-{today:%y}"
    header = f"{title},{_MAKER},\n{_END_SEGMENT} 0.000, 0.000, 0.000\n"
    with path.open("wb") as file:
        if binary:
            file.write(header.replace("\n", "\r\n").encode() + _BINARY_LEAD)
            end_segment = _BINARY_RECORD.pack(0, 0, 0, 0)
            for number, xyz in segments:
                file.writelines(_BINARY_RECORD.pack(number, y, x, z) + b"\0" for x, y, z in xyz)
                file.write(end_segment + b"\0")
            file.write(end_segment + b"END\0")
        else:
            file.write(header.encode())
            for number, xyz in segments:
                np.savetxt(file, xyz[:, [1, 0, 2]], f"{number}, %.3f, %.3f, %.3f,")
                file.write(f"{_END_SEGMENT}\n".encode())
            file.write(f"{_END_SEGMENT} END\n".encode())
