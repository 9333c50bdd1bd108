"""What the header of a table of points or poses says about its columns."""

import re

from mmw_radar_core.errors import InputError
from mmw_radar_core.text import TextTable

_ALIASES = {
    "x": ("x", "e", "east", "easting"),
    "y": ("y", "n", "north", "northing"),
    "z": ("z", "h", "rl", "elev", "elevation", "height", "level"),
    **{f"q{part}": (f"q{part}", f"q_{part}", f"q.{part}") for part in "xyz"},
    "qw": ("qw", "q_w", "q.w", "w"),
}


def column_names(table: TextTable) -> list[str]:
    """In our own words, such as x for Easting. Empty if there is no header."""
    if not table.headers:
        if re.search("northing.*easting", table.preamble):
            raise InputError("the header does not line up with the columns; give each one name")
        return []
    header = max(table.headers, key=lambda names: len(_ALIASES.keys() & _renamed(names)))
    for names in table.headers[table.headers.index(header) :]:  # a row of units may follow
        if any(re.search(r"(?<![a-z])(ft|feet|mm|km)\b", name) for name in names):
            raise InputError(f"the header {names} is not in metres; convert the file to metres")
    return _renamed(header)


def _renamed(header: list[str]) -> list[str]:
    names = [re.sub(r"[\s_]*[(\[]?(?<![a-z])m[)\]]?$", "", name) for name in header]
    for ours, aliases in _ALIASES.items():
        if alias := next((name for name in aliases if name in names), None):
            names[names.index(alias)] = ours
    return names
