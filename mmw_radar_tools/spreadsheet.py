"""Write a command's results as a CSV file for a spreadsheet."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from mmw_radar_core.safe_files import atomic

_FORMULA_STARTS = ("=", "+", "-", "@")
_DECIMALS = 4


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write rows atomically, under a header of the first one's keys. An unknown value is empty.

    The text is UTF-8 with a byte-order mark, without which Excel garbles accented names.
    """
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows([_to_cell(row.get(key)) for key in rows[0]] for row in rows)
    with atomic(path) as scratch:
        scratch.write_bytes(text.getvalue().encode("utf-8-sig", errors="replace"))


def _to_cell(value: object) -> object:
    if isinstance(value, float):
        return f"{round(value, _DECIMALS) + 0:.15g}" if math.isfinite(value) else None
    if isinstance(value, str):
        # Where commas are decimal marks, a spreadsheet starts a new cell at each semicolon.
        return ";".join(map(_disarm, " ".join(value.split()).split(";")))
    return value


def _disarm(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip(' "').startswith(_FORMULA_STARTS) else text
