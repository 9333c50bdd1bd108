"""Prints a command's result on standard output, as tables or as JSON.

In a table, a key's suffix becomes its unit: `range_m` is shown as "range" in "m".
"""

from collections.abc import Iterator, Mapping
from typing import Any

from mmw_radar_core.records import to_json, to_plain

_UNIT_OF_SUFFIX = {
    "_m": "m",
    "_m2": "m²",
    "_m3": "m³",
    "_s": "s",
    "_hz": "Hz",
    "_db": "dB",
    "_dbm": "dBm",
    "_t": "t",
    "_m_s": "m/s",
    "_m3_h": "m³/h",
    "_t_h": "t/h",
    "_t_m3": "t/m³",
}
_UNKNOWN = "unknown"


def show(record: object, as_json: bool) -> None:
    """Print a record or a dictionary, as one JSON object or for people to read.

    For people, each field that is a list of records comes first, as a table with a row for each
    record. The other fields follow, each on a line with its name, value and unit.
    """
    if as_json:
        print(to_json(record))
        return
    other_fields = {}
    for key, value in to_plain(record).items():
        if _is_list_of_records(value):
            print("\n".join(_table_lines(value)), end="\n\n")
        else:
            other_fields[key] = value
    rows = list(_field_rows(other_fields))
    width = max((len(name) for name, _ in rows), default=0)
    print("\n".join(f"{name:<{width}}  {text}".rstrip() for name, text in rows))


def _is_list_of_records(value: object) -> bool:
    return isinstance(value, list) and len(value) > 0 and isinstance(value[0], dict)


def _table_lines(records: list[dict[str, Any]]) -> Iterator[str]:
    """Yield a line of headings and a line for each record, in right-aligned columns."""
    headings = []
    for key in records[0]:
        name, unit = _name_and_unit(key)
        headings.append(f"{name} ({unit})" if unit else name)
    rows = [headings]
    for record in records:
        rows.append([_format_value(value, key) for key, value in record.items()])
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))


def _field_rows(fields: Mapping[str, Any], indent: str = "") -> Iterator[tuple[str, str]]:
    """Yield each field's name and its value with the unit. Nested fields are indented."""
    for key, value in fields.items():
        name, unit = _name_and_unit(key)
        if isinstance(value, Mapping):
            yield indent + name, ""
            yield from _field_rows(value, indent + "  ")
        else:
            text = _format_value(value, key)
            yield indent + name, text if text == _UNKNOWN else f"{text} {unit}".rstrip()


def _name_and_unit(key: str) -> tuple[str, str]:
    """Split a key into words and a unit, by the longest suffix that fits: `_m_s` before `_s`."""
    suffixes = [suffix for suffix in _UNIT_OF_SUFFIX if key.endswith(suffix)]
    suffix = max(suffixes, key=len, default="")
    return key.removesuffix(suffix).replace("_", " "), _UNIT_OF_SUFFIX.get(suffix, "")


def _format_value(value: Any, key: str = "") -> str:
    """Format a value: floats to four significant digits, or in whole units from 1,000 up.

    None and NaN are "unknown". Under the `key` "time_s", a number has two decimals instead.
    """
    is_nan = value != value
    if value is None or is_nan:
        return _UNKNOWN
    if key == "time_s":  # a stamp may be large, and its fraction still matters
        return f"{value:.2f}"
    if isinstance(value, list | tuple):
        items = ", ".join(_format_value(item) for item in value)
        return items if items else "none"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)
