"""Choose which columns of a point table hold x, y and z.

The user's `--columns` decides, or else the header's names, or else the numbers themselves. What
could be read in two ways is refused, with the choices.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_perception.formats.points.column_names import ColumnName, parse_name

_MAX_HEIGHT = 30_000  # above Everest in feet, and above any mine datum in metres
_MAX_PLAN = 1e8  # above any easting with its zone's number in front, and below a Unix time
_MIN_SERIAL_ROWS = 3
_LETTERS = re.compile(r"[pnezxyhdci]{3,}", re.IGNORECASE)  # as in PNEZD
_AXIS_WORDS = {
    "x": "easting",
    "y": "northing",
    "z": "height",
    "lon": "longitude",
    "lat": "latitude",
}


@dataclass(frozen=True)
class SampleColumn:
    """One column of the first rows of a table.

    Attributes:
        values: [rows] NaN where a cell is empty or is no number.
        is_numeric: Whether most of the cells that are not empty are numbers.
        has_words: Whether any cell is neither empty nor a number.
        has_decimals: Whether any number is written with a decimal mark.
    """

    name: ColumnName
    values: Array
    is_numeric: bool
    has_words: bool
    has_decimals: bool


@dataclass(frozen=True)
class ColumnOrder:
    """The columns of x, y and z, counted from 0, and what the user should know of that choice."""

    xyz: tuple[int, ...]
    in_degrees: bool = False
    note: str = ""


def order_as_given(given: str, columns: Sequence[SampleColumn]) -> ColumnOrder:
    """Follow `--columns`, in any of its forms.

    - Every column's meaning, from the first to the last that matters: `id,y,x,z`, or `PNEZD`.
    - The columns of easting, northing and height, by name or number: `East,North,RL` or `2,3,4`.
    - Some of those, with the rest left to the header: `z=RL`.
    """
    words = list(given) if _LETTERS.fullmatch(given) else re.split(r"\s*[,;]\s*", given.strip())
    names = [column.name.text.lower() for column in columns]
    if all("=" in word for word in words):
        pairs = [word.split("=", 1) for word in words]
        chosen = {parse_name(axis).axis: _find_column(word, columns) for axis, word in pairs}
        if "" in chosen:
            raise InputError(f"--columns {given} is unclear; put x, y or z before each '='")
        order = order_by_names(columns, chosen)
    elif len(words) == 3 and _are_references([word.lower() for word in words], names):
        order = _order_of_references([_find_column(word, columns) for word in words], columns)
    else:
        order = _order_of_meanings(words, given)
    if max(order.xyz) >= len(columns) or len(set(order.xyz)) < 3:
        raise InputError(f"--columns {given} does not fit the columns {_list_columns(columns)}")
    return order


def order_by_names(
    columns: Sequence[SampleColumn], chosen: dict[str, int] | None = None
) -> ColumnOrder:
    """Follow the header. Grid coordinates come before longitude and latitude.

    Args:
        chosen: The columns that the user has given for some axes.
    """
    chosen = chosen or {}
    free = {place: column for place, column in enumerate(columns) if place not in chosen.values()}
    if any(column.name.field.startswith("azimuth") for column in columns):
        angles = [place for place in free if free[place].name.field in ("elevation", "el")]
        if any(column.name.field == "z" for column in columns):  # so this elevation is an angle
            free = {place: column for place, column in free.items() if place not in angles}
    candidates: dict[str, list[int]] = {axis: [place] for axis, place in chosen.items()}
    for place, column in sorted(free.items(), key=lambda item: item[1].name.rank):
        if column.is_numeric and column.name.axis not in chosen:
            candidates.setdefault(column.name.axis, []).append(place)

    has_grid = {"x", "y"} <= set(candidates) and "lon" not in chosen
    in_degrees = not has_grid and {"lon", "lat"} <= set(candidates)
    axes = ("lon", "lat", "z") if in_degrees else ("x", "y", "z")
    if missing := [_AXIS_WORDS[axis] for axis in axes if axis not in candidates]:
        raise InputError(
            f"it has no x, y and z: no column of numbers is named as the {' or '.join(missing)}; "
            f"give --columns EASTING,NORTHING,HEIGHT from {_list_columns(columns)}"
        )
    xyz = tuple(_choose_surest(axis, candidates[axis], columns) for axis in axes)
    notes = [
        f"the {_AXIS_WORDS[axis]} is read from {_quote(candidates[axis][:1], columns)}, "
        f"not {_quote(candidates[axis][1:], columns)} (--columns {axis}=NAME chooses)"
        for axis in axes
        if len(candidates[axis]) > 1
    ]
    return ColumnOrder(xyz, in_degrees, "; ".join(notes))


def order_by_values(columns: Sequence[SampleColumn]) -> ColumnOrder:
    """Find x, y and z side by side in a table that has no header, after any point numbers."""
    numeric = [place for place, column in enumerate(columns) if column.is_numeric]
    if len(numeric) < 3:
        raise InputError(f"it has {len(numeric)} columns of numbers; give x, y and z")
    if len(numeric) == 3:
        first, *others = (columns[place] for place in numeric)
        is_numbered = _is_serial(first) and not first.has_decimals
        if is_numbered and all(column.has_decimals for column in others):
            raise InputError(
                "it has point numbers and only two coordinates; "
                "add the heights, or give --columns x,y,z if the first column is x"
            )
        return ColumnOrder(tuple(numeric))

    starts = [place for place in numeric if _may_be_xyz(columns[place : place + 3])]
    while len(starts) > 1 and _is_point_number(columns[starts[0] :]):
        starts.pop(0)
    if not starts or _is_doubtful(columns, starts):
        choices = " or ".join(_spell_order(start) for start in starts[:3] or [numeric[1]])
        raise InputError(
            f"it has no header, and its columns are unclear; give --columns {choices}, "
            "or with y before x if the northing comes first"
        )
    start = starts[0]
    swapped = _spell_order(start, "y,x,z")
    note = (
        f"it has no header, so its columns are read as {_spell_order(start)}; "
        f"if the northing comes first, give --columns {swapped}"
    )
    return ColumnOrder((start, start + 1, start + 2), note=note)


def _are_references(words: list[str], names: list[str]) -> bool:
    """Tell whether words pick out columns. Words that repeat the header give the order instead."""
    if words == names[:3] and {parse_name(word).axis for word in words} == {"x", "y", "z"}:
        return False
    return all(word.isdecimal() or word in names for word in words)


def _find_column(word: str, columns: Sequence[SampleColumn]) -> int:
    """Find a column by its number from 1, or by its name: as it is spelt, or else in any case."""
    word = word.strip()
    if word.isdecimal() and 1 <= int(word) <= len(columns):
        return int(word) - 1
    names = [column.name.text for column in columns]
    matches = [place for place, name in enumerate(names) if name == word]
    matches = matches or [place for place, name in enumerate(names) if name.lower() == word.lower()]
    if len(matches) != 1:
        raise InputError(
            f"'{word}' is not one column; give --columns from {_list_columns(columns)}"
        )
    return matches[0]


def _order_of_references(places: list[int], columns: Sequence[SampleColumn]) -> ColumnOrder:
    """Take three columns as x, y and z, but never one that is called Northing or Latitude as x."""
    first, second = (columns[place].name for place in places[:2])
    if (first.axis, second.axis) in (("y", "x"), ("lat", "lon")) and first.field != "y":
        places = [places[1], places[0], places[2]]
    return ColumnOrder(tuple(places), in_degrees={first.axis, second.axis} == {"lon", "lat"})


def _order_of_meanings(words: list[str], given: str) -> ColumnOrder:
    meanings = [parse_name(word).axis for word in words]
    in_degrees = "x" not in meanings and "lon" in meanings
    axes = ("lon", "lat", "z") if in_degrees else ("x", "y", "z")
    if any(meanings.count(axis) != 1 for axis in axes):
        raise InputError(
            f"--columns {given} is unclear; give three of the header's names, "
            "or an order with x, y and z once each, such as id,y,x,z or PNEZD"
        )
    return ColumnOrder(tuple(meanings.index(axis) for axis in axes), in_degrees)


def _choose_surest(axis: str, places: list[int], columns: Sequence[SampleColumn]) -> int:
    """Take the first of an axis's columns, unless another has as good a name and other values."""
    best = columns[places[0]]
    rivals = [
        place
        for place in places[1:]
        if columns[place].name.rank == best.name.rank
        and not np.array_equal(columns[place].values, best.values, equal_nan=True)
    ]
    if rivals:
        raise InputError(
            f"{_quote([places[0], *rivals], columns)} could each be the {_AXIS_WORDS[axis]}; give "
            f"--columns {axis}=NAME, or EASTING,NORTHING,HEIGHT, from {_list_columns(columns)}"
        )
    return places[0]


def _may_be_xyz(columns: Sequence[SampleColumn]) -> bool:
    limits = (_MAX_PLAN, _MAX_PLAN, _MAX_HEIGHT)
    if len(columns) < len(limits) or not all(column.is_numeric for column in columns):
        return False
    sizes = [np.abs(_known(column)) for column in columns]
    return all(len(size) and size.min() < limit for size, limit in zip(sizes, limits, strict=True))


def _is_point_number(columns: Sequence[SampleColumn]) -> bool:
    """Tell whether the first of some columns numbers the points.

    It does if it counts up, or has names among its numbers, or is of distinct whole numbers before
    three columns with decimals.
    """
    first = columns[0]
    if first.has_decimals and np.ptp(_known(columns[1])) == 0:  # x along the first row of a grid
        return False
    if _is_serial(first) or (first.has_words and not first.has_decimals):
        return True
    is_whole = not first.has_decimals and all(column.has_decimals for column in columns[1:4])
    return is_whole and _is_distinct(first)


def _is_doubtful(columns: Sequence[SampleColumn], starts: list[int]) -> bool:
    """Tell whether the first place where x, y and z could start is no better than the next."""
    x, y, _ = columns[starts[0] : starts[0] + 3]
    if len(starts) == 1:  # point numbers and a plan position may be followed by no height
        return _is_serial(x) and not x.has_decimals and y.has_decimals
    # Whole numbers may be x on a grid, which repeats and is written as y is; or else a label.
    return not x.has_decimals and (y.has_decimals or _is_distinct(x))


def _is_serial(column: SampleColumn) -> bool:
    """Tell whether a column is of distinct whole numbers, which mostly go up by one."""
    values = _known(column)
    if len(values) < _MIN_SERIAL_ROWS or (values % 1).any() or not _is_distinct(column):
        return False
    return bool(np.mean(np.diff(values) == 1) > 1 / 2)


def _is_distinct(column: SampleColumn) -> bool:
    """Tell whether few values repeat. A few do where a point was surveyed again."""
    values = _known(column)
    return len(np.unique(values)) > 0.9 * len(values)


def _known(column: SampleColumn) -> Array:
    return column.values[np.isfinite(column.values)]


def _spell_order(start: int, axes: str = "x,y,z") -> str:
    return ",".join([*["id", *["skip"] * start][:start], axes])


def _quote(places: Sequence[int], columns: Sequence[SampleColumn]) -> str:
    return " and ".join(f"'{columns[place].name.text}'" for place in places)


def _list_columns(columns: Sequence[SampleColumn]) -> str:
    """List the columns of numbers, each by its place and name."""
    return ", ".join(
        f"{place} '{column.name.text}'" if column.name.text else str(place)
        for place, column in enumerate(columns, 1)
        if column.is_numeric
    )
