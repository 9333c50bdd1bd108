"""Work out the columns of a text table of points or poses from its header.

Surveyors name them in many ways. They are renamed to x (east), y (north) and z (up), and a
quaternion's to qx, qy, qz and qw.
"""

import re

from mmw_radar_core.errors import InputError
from mmw_radar_core.text import TextTable

# Each standard name, with the names that mean it in order of preference. RL is "reduced level".
_ALIASES = {
    "x": ("x", "e", "east", "easting"),
    "y": ("y", "n", "north", "northing"),
    "z": ("z", "h", "rl", "elev", "elevation", "height", "level"),
    "qx": ("qx", "q_x", "q.x"),
    "qy": ("qy", "q_y", "q.y"),
    "qz": ("qz", "q_z", "q.z"),
    "qw": ("qw", "q_w", "q.w", "w"),
}
_METRES_SUFFIX = re.compile(r"[\s_]*[(\[]?(?<![a-z])m[)\]]?$")  # as in "x_m", "rl (m)" or "z [m]"
_OTHER_UNIT = re.compile(r"(?<![a-z])(ft|feet|mm|km)\b")


def column_names(table: TextTable) -> list[str]:
    """Name a table's columns from its header, with standard names such as x for Easting.

    `table.preamble` is all the text above the numbers, in lower case, and `table.headers` those of
    its lines that have a cell for each column. The header is the one with the most standard names.

    Returns:
        A name for each column, or an empty list if there is no header.

    Raises:
        InputError: The header gives feet, millimetres or kilometres as a unit, or it puts Northing
            before Easting but cannot be matched to the columns.
    """
    if not table.headers:
        if re.search("northing.*easting", table.preamble):  # ignoring it would swap x and y
            raise InputError("the header does not line up with the columns; give each one name")
        return []
    header = max(table.headers, key=_count_standard_names)
    header_and_below = table.headers[table.headers.index(header) :]  # a row of units may follow
    for line in header_and_below:
        if any(_OTHER_UNIT.search(cell) for cell in line):
            raise InputError(f"the header {line} is not in metres; convert the file to metres")
    return _standardise(header)


def _count_standard_names(line: list[str]) -> int:
    return len(set(_ALIASES) & set(_standardise(line)))


def _standardise(line: list[str]) -> list[str]:
    """Strip "m" for metres from each name, and replace each standard name's preferred alias."""
    names = [_METRES_SUFFIX.sub("", name) for name in line]
    for standard, aliases in _ALIASES.items():
        present = [alias for alias in aliases if alias in names]
        if present:
            names[names.index(present[0])] = standard
    return names
