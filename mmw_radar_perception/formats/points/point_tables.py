"""Read surveyors' tables of points from text, a chunk of lines at a time.

Only the columns that are asked for are parsed, so ids, codes, dates and descriptions may hold
anything. A row is refused, by its line, if a coordinate is no number or may be in another column.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.text import is_blank, is_comment, is_number, read_lines, split_cells
from mmw_radar_perception.formats.coordinates.crs import LONGITUDE_LATITUDE
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.points.cloud_source import (
    XYZ,
    CloudSource,
    Columns,
    check_complete,
)
from mmw_radar_perception.formats.points.column_names import parse_name
from mmw_radar_perception.formats.points.column_order import (
    ColumnOrder,
    order_as_given,
    order_by_names,
    order_by_values,
)
from mmw_radar_perception.formats.points.point_fields import field_names
from mmw_radar_perception.formats.points.table_layout import TableLayout, find_layout

_SAMPLE_LINES = 5000
_SAMPLE_CHARACTERS = 300_000
_MAX_LINE_CHARACTERS = 10_000
_CHUNK_LINES = 20_000
_NULL_HEIGHTS = (-9999, -32767, -32768, -99999, -999999)  # as survey and GIS programs write
_LEAST_NULL_MAGNITUDE = 1e30  # and those that write the greatest float32, or Surfer's 1.7e38
_RADAR_FIELDS = {*field_names(in_site_frame=True), *field_names(in_site_frame=False)}
_MISSING = ("", "null", "<null>", "na", "n/a", "?")
_SUMMARY = re.compile(r"\W*((grand |sub)?totals?|sum|mean|average|min|max)\b", re.IGNORECASE)


def open_table(path: Path, given_columns: str = "") -> CloudSource:
    """Open a table of points. Its fields are x, y, z, and any other named columns of numbers.

    Args:
        given_columns: The meaning of its columns, as `column_order.order_as_given` takes it.
    """
    layout = _read_layout(path)
    order = _choose_order(layout, given_columns)
    others = {
        column.name.field: place
        for place, column in enumerate(layout.columns)
        if column.is_numeric and place not in order.xyz and column.name.field not in ("", *XYZ)
    }
    places = dict(zip(XYZ, order.xyz, strict=True)) | others

    def read_chunks(fields: Sequence[str]) -> Iterator[Columns]:
        parser = _RowParser(layout, order.xyz, [places[name] for name in fields])
        lines = islice(read_lines(path), len(layout.title), None)
        while chunk := list(islice(lines, _CHUNK_LINES)):
            columns = dict(zip(fields, parser.parse(chunk).T, strict=True))
            columns["z"][_is_null(columns["z"])] = np.nan
            yield columns
        if path.suffix.lower() == ".pts":
            check_complete(parser.row_count, parser.stated_count)
        if notes := [note for note in (order.note, *parser.notes()) if note]:
            warn(f"{path}: {'; '.join(notes)}")

    return CloudSource(list(places), read_chunks, _stated_coordinates(layout, order))


def names_coordinates(path: Path) -> bool:
    """Return whether a table has a header that names x, y and z."""
    return set(XYZ) <= {column.name.axis for column in _read_layout(path).columns}


def _read_layout(path: Path) -> TableLayout:
    lines: list[str] = []
    size = 0
    for line in islice(read_lines(path), _SAMPLE_LINES):
        if len(line) > _MAX_LINE_CHARACTERS:
            raise InputError(f"line {len(lines) + 1} is too long for a point; give one on a line")
        lines.append(line)
        size += len(line)
        if size > _SAMPLE_CHARACTERS:
            break
    return find_layout(lines)


def _choose_order(layout: TableLayout, given_columns: str) -> ColumnOrder:
    if given_columns:
        return order_as_given(given_columns, layout.columns)
    if layout.has_names:
        return order_by_names(layout.columns)
    axes = [name.axis for name in map(parse_name, layout.header) if name.axis]
    names_plan = {"x", "y"} <= set(axes) or {"lon", "lat"} <= set(axes)
    if names_plan and axes != list(XYZ):  # without it, they would be read in that order
        raise InputError(
            "the header does not line up with the columns; give each one name, "
            "or give their order, such as --columns id,y,x,z"
        )
    return order_by_values(layout.columns)


def _stated_coordinates(layout: TableLayout, order: ColumnOrder) -> StatedCoordinates:
    """Take the units from the coordinates' own names, or else from the table's remarks."""
    x_unit, y_unit, z_unit = (layout.columns[place].name.unit for place in order.xyz)
    if not layout.has_names:
        units = {name.axis: name.unit for name in map(parse_name, layout.header)}
        x_unit, y_unit, z_unit = (units.get(axis, "") for axis in XYZ)
    if x_unit and y_unit and x_unit != y_unit:
        raise InputError(f"its header gives x in {x_unit} but y in {y_unit}; correct it")
    remarked = layout.remarked_coordinates()
    height_unit = z_unit or remarked.height_unit or remarked.plan_unit
    if order.in_degrees:
        return StatedCoordinates(LONGITUDE_LATITUDE, height_unit=height_unit)
    return StatedCoordinates(remarked.crs, x_unit or y_unit or remarked.plan_unit, height_unit)


def _is_null(heights: Array) -> Array:
    return np.isin(heights, _NULL_HEIGHTS) | (np.abs(heights) > _LEAST_NULL_MAGNITUDE)


class _RowParser:
    """Parses the lines below a table's title, in order, and counts those that are no points.

    Args:
        xyz: The columns of the coordinates.
        places: The columns to parse.

    Attributes:
        stated_count: The sum of the lines that hold only a number of points, as those of .pts do.
    """

    def __init__(self, layout: TableLayout, xyz: Sequence[int], places: Sequence[int]) -> None:
        self._layout = layout
        self._xyz = list(xyz)
        self._places = list(places)
        self._line_number = len(layout.title)
        self._skipped: Counter[str] = Counter()
        samples = [layout.columns[place].values for place in xyz]
        self._centre = [np.median(each[np.isfinite(each)].tolist() or 0) for each in samples]
        self._ends_in_label = layout.columns[-1].has_words or len(layout.header) > layout.width
        self._ends_in_label |= not layout.columns[layout.width - 1].is_numeric
        # The column of words that follows the coordinates, if an id with a space could move them.
        after = max(xyz) + 1
        may_move = layout.delimiter is None and min(xyz) > 0 and after < layout.width
        self._label_place = after if may_move and not layout.columns[after].is_numeric else 0
        names = [column.name.field for column in layout.columns]
        self._strict = {*xyz, *(place for place in places if names[place] in _RADAR_FIELDS)}

        title = [line for line in layout.title if not is_blank(line)]
        self.row_count = 0
        self.stated_count = _parse_count(title[-1]) if title else 0
        for line in title:
            if self._holds_point(line):
                self._skipped["above the points"] += 1

    def parse(self, lines: list[str]) -> Array:
        """Parse the next lines, into an array [rows, places]."""
        values = self._parse_regular(lines)
        if values is None:
            rows = [
                self._parse_line(line, n) for n, line in enumerate(lines, self._line_number + 1)
            ]
            values = np.array([row for row in rows if row]).reshape(-1, len(self._places))
        self._line_number += len(lines)
        self.row_count += len(values)
        return values

    def notes(self) -> Iterator[str]:
        """Say what has been left out, once all lines are parsed."""
        for where, count in self._skipped.items():
            yield f"{count} lines of numbers {where} are left out"
        if self.stated_count not in (0, self.row_count):
            yield f"it has {self.row_count} points, but its count says {self.stated_count}"

    def _parse_regular(self, lines: list[str]) -> Array | None:
        """Parse lines quickly, if each is a row of the usual width with plain numbers."""
        delimiter, numbers = self._layout.delimiter, self._layout.numbers
        if numbers.has_decimal_commas and not numbers.has_point_groups and delimiter != ",":
            lines = [line.replace(",", ".") for line in lines]
        if delimiter is None:
            if self._label_place and any(
                self._has_number_for_label(line.split()) for line in lines
            ):
                return None
            widths = set(map(len, map(str.split, lines)))
        else:
            widths = {line.count(delimiter) + 1 for line in lines}
        if widths != {self._layout.width} or numbers.has_point_groups:
            return None
        if 0 not in self._xyz and any(is_comment(line) or _SUMMARY.match(line) for line in lines):
            return None
        quote = '"' if delimiter else None  # as `split_cells` has it
        try:
            values = np.loadtxt(
                lines,
                delimiter=delimiter,
                usecols=self._places,
                comments=None,
                quotechar=quote,
                ndmin=2,
            )
        except ValueError:
            return None
        return values if len(values) == len(lines) else None  # an open quote swallows lines

    def _has_number_for_label(self, cells: list[str]) -> bool:
        return 0 < self._label_place < len(cells) and is_number(cells[self._label_place])

    def _parse_line(self, line: str, number: int) -> list[float]:
        """Parse a point's row, or return nothing for a line that holds none."""
        if is_blank(line):
            return []
        if is_comment(line):
            if self._holds_point(line):
                self._skipped["in comments"] += 1
            return []
        cells = split_cells(line.strip(" "), self._layout.delimiter)
        if cells == self._layout.header:  # where files were joined
            return []
        if self.stated_count and (count := _parse_count(line)):
            self.stated_count += count
            return []
        if _SUMMARY.fullmatch(cells[0].rstrip(":")):
            self._skipped[f"headed '{cells[0]}'"] += 1
            return []
        if len(cells) != self._layout.width or self._has_number_for_label(cells):
            self._check_irregular(cells, number)
        return [self._parse_cell(cells, place, number) for place in self._places]

    def _parse_cell(self, cells: list[str], place: int, number: int) -> float:
        cell = cells[place] if place < len(cells) else ""
        if place not in self._strict or cell.lower() in _MISSING:
            return self._layout.numbers.parse_or_nan(cell)
        try:
            return self._layout.numbers.parse(cell)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None

    def _check_irregular(self, cells: list[str], number: int) -> None:
        """Refuse a row of unusual width, unless only a label after its coordinates differs.

        A missing id, or one with a space in it, moves the coordinates to other columns. That shows
        in their lying nearer to the other points when they are read from there.
        """
        width = self._layout.width
        excess = len(cells) - width
        has_stray_number = any(map(is_number, cells[width:])) and not self._ends_in_label
        if len(cells) > max(self._xyz) and not has_stray_number:
            furthest = max(excess, self._has_number_for_label(cells))
            shifts = [*range(max(excess, -min(self._xyz)), 0), *range(1, furthest + 1)]
            distances = [self._distance(cells, shift) for shift in shifts]
            nearest = min(distances, default=np.inf)
            if nearest == np.inf or self._distance(cells, 0) <= nearest:
                return
        if not excess:
            raise InputError(f"line {number} seems to have a space in its id; correct it")
        raise InputError(
            f"line {number} has {len(cells)} values where most have {width}; complete or remove it"
        )

    def _distance(self, cells: list[str], shift: int) -> float:
        """Return how far a row lies from the middle of the points, if read some columns on."""
        last = max(self._xyz) + shift
        if last >= len(cells) or not is_number(cells[last]):
            return np.inf
        xyz = [self._layout.numbers.parse_or_nan(cells[place + shift]) for place in self._xyz]
        distance = sum(abs(value - middle) for value, middle in zip(xyz, self._centre, strict=True))
        return np.inf if np.isnan(distance) else float(distance)

    def _holds_point(self, line: str) -> bool:
        cells = split_cells(line.strip().lstrip("#%/ "), self._layout.delimiter)
        return len(cells) > max(self._xyz) and all(is_number(cells[place]) for place in self._xyz)


def _parse_count(line: str) -> int:
    """Return the whole number that stands alone on a line, or else 0."""
    text = line.strip().rstrip(",;")
    return int(text) if text.isdecimal() else 0
