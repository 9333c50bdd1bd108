"""Find how a text table of points is laid out, from its first lines.

That is its delimiter, its header, the line where the points begin, and what each column holds.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from mmw_radar_core.errors import InputError
from mmw_radar_core.text import NumberFormat, is_blank, is_comment, is_number, split_cells
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.points.column_names import ColumnName, find_unit, parse_name
from mmw_radar_perception.formats.points.column_order import SampleColumn

_DELIMITERS = (";", "\t", "|", None, ",")  # in order of preference; None is for spaces
_DELIMITER_LINES = 50
_MAX_TITLE_LINES = 200
_COMMENT_MARKS = "#%/ \t"
_POINT_NAME = re.compile(r"\b(point|pt) (id|no|num|number|name|code)\b", re.IGNORECASE)
_SYSTEM = r"crs|cs name|epsg|projection|coordinate system"
_REMARK = re.compile(
    rf"\b({_SYSTEM}|units|unit(?= *[:=,;])|(coordinates|heights|elevations)( are)? in)\b",
    re.IGNORECASE,
)
_REMARK_COLUMN = re.compile(rf"{_SYSTEM}|units?", re.IGNORECASE)
_EPSG_CODE = re.compile(r"\bepsg\W{0,3}(\d{4,5})\b", re.IGNORECASE)
_OF_HEIGHTS = re.compile(r"vertical|height|elevation", re.IGNORECASE)
_OF_PLAN = re.compile(r"horizontal|coordinates", re.IGNORECASE)


@dataclass(frozen=True)
class TableLayout:
    """How to read a table.

    Attributes:
        title: The lines above the points, with the header and any blank ones.
        header: The header's cells, or none. The columns have their names only if they line up.
        remarks: The title's lines, and columns' first cells, that speak of units or a system.
        width: The number of cells in most rows.
    """

    delimiter: str | None
    numbers: NumberFormat
    title: list[str]
    header: list[str]
    remarks: list[str]
    width: int
    columns: list[SampleColumn]

    @property
    def has_names(self) -> bool:
        return any(column.name.text for column in self.columns)

    def remarked_coordinates(self) -> StatedCoordinates:
        """Read remarks such as "Units: feet", "CRS: EPSG:32755" or a GNSS receiver's CS name."""
        crs = plan_unit = height_unit = ""
        for remark in self.remarks:
            plan, plus, vertical = remark.partition(" + ")  # as the EPSG names a compound system
            of_heights = _OF_HEIGHTS.search(plan)
            if of_heights:
                height_unit = height_unit or find_unit(plan)
            elif plus:
                height_unit = height_unit or find_unit(vertical) or "m"
            if not of_heights or _OF_PLAN.search(plan):
                plan_unit = plan_unit or find_unit(plan)
                if code := _EPSG_CODE.search(plan):
                    crs = crs or f"EPSG:{code[1]}"
        return StatedCoordinates(crs, plan_unit, height_unit)


def find_layout(lines: Sequence[str]) -> TableLayout:
    """Work out a table's layout from its first lines.

    Raises:
        InputError: There are no rows of numbers.
    """
    delimiter = _find_delimiter([line for line in lines if _has_content(line)][-_DELIMITER_LINES:])
    header_line = _find_named_header(lines[:_MAX_TITLE_LINES], delimiter)
    below = range(0 if header_line is None else header_line + 1, len(lines))
    start = next((place for place in below if _is_row(lines[place], delimiter)), None)
    if start is None:
        raise InputError("no rows of numbers found; check that this is the right file")
    if header_line is not None:  # under a header, a row may be too damaged to look like one
        damaged = (n for n in range(header_line + 1, start) if _has_a_number(lines[n], delimiter))
        start = next(damaged, start)

    rows = [split_cells(line.strip(" "), delimiter) for line in lines[start:] if _has_content(line)]
    numbers = NumberFormat.of(cell for row in rows for cell in row)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = [_sample(cells, numbers) for cells in zip_longest(*rows, fillvalue="")]

    if header_line is None:
        header_line = _find_other_header(lines[:start], delimiter, width)
    header = [] if header_line is None else _split_header(lines[header_line], delimiter, width)
    if header_line is not None and _lines_up(header, columns, width, delimiter):
        under = [_split_header(line, delimiter, width) for line in lines[header_line + 1 : start]]
        for place, name in enumerate(_parse_header(header, under)[: len(columns)]):
            columns[place] = replace(columns[place], name=name)
    title = list(lines[:start])
    remarks = [
        line for place, line in enumerate(title) if place != header_line and _REMARK.search(line)
    ]
    remarks += [
        f"{column.name.text}: {cell}"
        for column, cell in zip(columns, rows[0], strict=False)
        if _REMARK_COLUMN.fullmatch(column.name.text)
    ]
    return TableLayout(delimiter, numbers, title, header, remarks, width, columns)


def _has_content(line: str) -> bool:
    return not is_blank(line) and not is_comment(line)


def _find_delimiter(lines: list[str]) -> str | None:
    """Return the delimiter that gives the most numbers, counting up to three on a line.

    A description may hold as many, so a tie goes to the one that gives more with decimals.
    """

    def count_numbers(delimiter: str | None) -> tuple[int, int]:
        rows = [split_cells(line.strip(), delimiter) for line in lines]
        numbers = [list(filter(is_number, row)) for row in rows if len(row) > 1]
        with_decimals = sum(not cell.isdecimal() for row in numbers for cell in row)
        return sum(min(len(row), 3) for row in numbers), with_decimals

    return max(_DELIMITERS, key=count_numbers)


def _is_row(line: str, delimiter: str | None) -> bool:
    """Tell whether a line is a point's, even a damaged one, and not a title."""
    if not _has_content(line):
        return False
    cells = [cell for cell in split_cells(line.strip(), delimiter) if cell]
    numbers = [cell for cell in cells if is_number(cell)]
    if len(numbers) > max(len(cells) / 2, 1) or sum(not cell.isdecimal() for cell in numbers) >= 2:
        return True
    run = 3 if delimiter is None else 2  # of numbers side by side, which prose seldom has
    starts = range(len(cells) - run + 1)
    return any(all(map(is_number, cells[start : start + run])) for start in starts)


def _has_a_number(line: str, delimiter: str | None) -> bool:
    """Tell whether a line has cells enough for a point, and a number among them."""
    cells = split_cells(line.strip(), delimiter)
    return _has_content(line) and len(cells) >= 3 and any(map(is_number, cells))


def _find_named_header(lines: Sequence[str], delimiter: str | None) -> int | None:
    """Find the line that names the most coordinates, and at least two; the last, if several do.

    It may be a comment, if no other line will do. Below one or two rows of numbers, such as a base
    station's position, only a line that names all three counts.
    """
    best, most_axes, row_count = None, 2, 0
    for place, line in enumerate(lines):
        if _is_row(line, delimiter):
            row_count += 1
            if row_count == 3 or (best is not None and most_axes == 3):
                break
            continue
        cells = _split_header(line, delimiter)
        axes = min(len({parse_name(cell).axis for cell in cells} - {""}), 3)
        is_outranked = is_comment(line) and (
            row_count or (best is not None and axes == most_axes and not is_comment(lines[best]))
        )
        if axes >= (3 if row_count else most_axes) and not is_outranked:
            best, most_axes = place, axes
    return best


def _find_other_header(title: Sequence[str], delimiter: str | None, width: int) -> int | None:
    """Find the first line, other than a comment, that has a word for about every column."""
    for place, line in enumerate(title):
        cells = split_cells(line.strip(), delimiter)
        words = [cell for cell in cells if cell and not is_number(cell)]
        fits = len(words) == len(cells) == width if delimiter is None else len(words) >= 3
        if fits and _has_content(line):
            return place
    return None


def _split_header(line: str, delimiter: str | None, width: int = 0) -> list[str]:
    """Split a header, which may be a comment, and may have another delimiter than the rows."""
    text = line.strip(" \r\n")
    if is_comment(text) and not (delimiter and text.lstrip("#% ").startswith(delimiter)):
        text = text.lstrip(_COMMENT_MARKS)
    mark = next((mark for mark in (delimiter, ";", "\t", ",") if mark and mark in text), None)
    if mark:
        return split_cells(text, mark)
    widely_spaced = re.split(r" {2,}", text)
    if len(widely_spaced) == width:
        return widely_spaced
    return split_cells(_POINT_NAME.sub(r"\1_\2", text), None)


def _lines_up(
    header: list[str], columns: list[SampleColumn], width: int, delimiter: str | None
) -> bool:
    """Tell whether a header has a name for each column, allowing for a description at the end."""
    if len(header) >= width:  # between spaces, a name of two words would look like two names
        ends_in_text = not any(column.is_numeric for column in columns[width - 1 :])
        lacks_one_label = len(header) == width + 1 and not parse_name(header[-1]).axis
        is_short = lacks_one_label and all(_is_one_word_name(cell) for cell in header[:-1])
        return delimiter is not None or len(header) == width or ends_in_text or is_short
    last = columns[len(header) - 1]
    if any(column.is_numeric for column in columns[len(header) : width]):
        return not last.is_numeric
    return not last.is_numeric or not header[-1] or bool(parse_name(header[-1]).axis)


def _is_one_word_name(cell: str) -> bool:
    """Tell whether a word is surely a whole name: a coordinate's, or that of a point's number."""
    is_label = re.fullmatch(r"p|pt|id|no|name|point(_\w+)?", cell, re.IGNORECASE)
    return bool(is_label or parse_name(cell).axis)


def _parse_header(header: list[str], under: list[list[str]]) -> list[ColumnName]:
    """Parse a header's names, with any units that a row under it gives."""
    names = [parse_name(cell) for cell in header]
    for row in under:
        if (
            len(row) != len(names)
            and (units := set(map(find_unit, row)) - {""})
            and len(units) == 1
        ):
            row = [*units] * len(names)  # between spaces, the cells with no unit are missing
        for place, cell in enumerate(row[: len(names)]):
            names[place] = replace(names[place], unit=names[place].unit or find_unit(cell))
    return names


def _sample(cells: Sequence[str], numbers: NumberFormat) -> SampleColumn:
    written = [cell for cell in cells if is_number(cell)]
    filled_count = sum(map(bool, cells))
    return SampleColumn(
        name=ColumnName(""),
        values=np.array([numbers.parse_or_nan(cell) for cell in cells]),
        is_numeric=bool(written) and len(written) >= filled_count / 2,
        has_words=len(written) < filled_count,
        has_decimals=any("." in cell or "," in cell for cell in written),
    )
