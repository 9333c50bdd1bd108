"""Read outlines from a text table of their corners, in order round each."""

import re
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_core.text import is_blank, is_comment, is_number, read_text, split_cells
from mmw_radar_perception.formats.coordinates.crs import LONGITUDE_LATITUDE
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.drawings.drawing import Drawing, Line, choose_layers
from mmw_radar_perception.formats.points.column_names import ColumnName, parse_name
from mmw_radar_perception.formats.points.column_order import (
    ColumnOrder,
    order_as_given,
    order_by_names,
    order_by_values,
)
from mmw_radar_perception.formats.points.table_layout import TableLayout, find_layout
from mmw_radar_perception.formats.read_options import ReadOptions

SUFFIXES = (".csv", ".txt")

_FEWEST_CORNERS = 3
_RING_HEADING = re.compile(r"name|label|pile|block|polygon|outline|area|shape|string|id$", re.I)
_SUMMARY = re.compile(r"\W*((grand |sub)?totals?|sum|mean|average)\W*", re.I)


def read_corners(path: Path, options: ReadOptions) -> Drawing:
    """Read one ring, or several if a column names the ring of each corner. Heights are optional.

    The rings' names act as layers.
    """
    lines = read_text(path).splitlines()
    layout = find_layout(lines)
    order = _choose_order(layout, options.columns)
    _check_title(layout)
    rows, corners = [], []
    for number, line in enumerate(lines[len(layout.title) :], len(layout.title) + 1):
        if is_blank(line) or is_comment(line):
            continue
        cells = split_cells(line.strip(" "), layout.delimiter)
        if cells == layout.header or any(map(_SUMMARY.fullmatch, cells)):
            continue
        cells += [""] * (len(layout.columns) - len(cells))
        try:
            if any(cells[layout.width :]):
                raise InputError("it has more values than the other lines")
            corners.append([*(layout.numbers.parse(cells[place]) for place in order.xyz[:2]), 0])
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        rows.append(cells)

    names = _find_names(rows, layout) or [path.stem] * len(rows)
    chosen = choose_layers(options.layers, names)
    unit = layout.columns[order.xyz[0]].name.unit or layout.remarked_coordinates().plan_unit
    drawing = Drawing(has_islands=False, stated=StatedCoordinates(plan_unit=unit))
    if order.in_degrees:
        drawing.stated = StatedCoordinates(LONGITUDE_LATITUDE)
    drawing.remarks.notes += [order.note] if order.note else []
    for name, run in groupby(zip(names, corners, strict=True), key=lambda pair: pair[0]):
        ring = [corner for _, corner in run]
        if len(ring) < _FEWEST_CORNERS:
            raise InputError(f"'{name}' has too few corners for an outline; correct or remove it")
        if name in chosen:
            drawing.lines += [Line(name, np.array(loop)) for loop in _split_loops(ring)]
        else:
            drawing.remarks.leave_out("area(s) of other names")
    return drawing


def _choose_order(layout: TableLayout, given: str) -> ColumnOrder:
    """Choose the columns as for a table of points, with one of heights added if there is none."""
    columns = list(layout.columns)
    given_axes = [parse_name(word).axis for word in given.split(",")]
    if {"x", "y"} <= set(given_axes):
        if len(given_axes) > len(columns):
            raise InputError(f"--columns {given} names more than its {len(columns)} columns")
        return ColumnOrder((given_axes.index("x"), given_axes.index("y")))
    if given:
        return order_as_given(given, columns)
    if layout.has_names:
        if any(column.name.axis == "z" for column in columns):
            return order_by_names(columns)
        heights = replace(columns[0], name=ColumnName("z", "z"), is_numeric=True)
        return order_by_names([*columns, heights], {"z": len(columns)})
    if layout.header:
        raise InputError("the header does not line up with the columns; give each one name")
    numeric = [place for place, column in enumerate(columns) if column.is_numeric]
    if len(numeric) == 2 or (len(numeric) == 3 and _counts_corners(columns[numeric[0]].values)):
        return ColumnOrder(tuple(numeric[-2:]))
    return order_by_values(columns)


def _counts_corners(values: Array) -> bool:
    """Tell whether a column goes up by one in every row, as no x round a ring can."""
    return len(values) > _FEWEST_CORNERS and bool((np.diff(values) == 1).all())


def _check_title(layout: TableLayout) -> None:
    """Refuse a first corner that is damaged, which would otherwise pass for a title."""
    for number, line in enumerate([] if layout.has_names else layout.title, 1):
        cells = split_cells(line, layout.delimiter)
        if len(cells) == layout.width and any(map(is_number, cells)) and not is_comment(line):
            raise InputError(f"line {number} is not a whole corner; correct or remove it")


def _find_names(rows: list[list[str]], layout: TableLayout) -> list[str]:
    """Return the first column that names the rings: not one of coordinates, codes or point ids."""
    for column, cells in zip(layout.columns, zip(*rows, strict=False), strict=False):
        is_name = _RING_HEADING.search(column.name.text) if layout.has_names else column.has_words
        runs = len(list(groupby(cells)))
        if is_name and any(cells) and runs <= len(cells) / 2:
            return list(cells)
    return []


def _split_loops(corners: list[list[float]]) -> list[list[list[float]]]:
    """Split corners into closed loops: one ends where it returns to its start, or at the last."""
    loops: list[list[list[float]]] = [[]]
    for corner in corners:
        loops[-1].append(corner)
        if len(loops[-1]) > _FEWEST_CORNERS and corner == loops[-1][0]:
            loops.append([])
    return [[*loop, loop[0]] for loop in loops if loop]
