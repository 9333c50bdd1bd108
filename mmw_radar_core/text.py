"""Text files and tables of numbers, as editors and spreadsheets save them."""

import codecs
import csv
import re
from dataclasses import dataclass
from itertools import compress, dropwhile
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError

_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\x1a": ""})
_NUMBER = re.compile(r"\(?[-+]?([.,]?\d[-+\d.,eEij]*|nan|inf)\)?", re.IGNORECASE)
_COMMENT = re.compile(r"%|//|#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0!
_SPACES = re.compile(r"\s+(?!\s|[(\[][a-z]+[)\]])")  # but not those in "easting (m)"
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    elif 0 in data[:2] and len(data) % 2 == 0:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252")
    if "\0" in text:
        raise InputError("this is not a text file; give it the suffix of its real format")
    return text.translate(_PLAIN)


@dataclass(frozen=True)
class TextTable:
    preamble: str  # all that stands above the numbers, in lower case
    headers: list[list[str]]  # its lines with a cell for each column: names, units or a title
    values: Array


def read_table(path: Path) -> TextTable:
    """Rows of numbers, below any title lines and a header. `#` starts a comment line."""
    lines = [(n, line.lstrip()) for n, line in enumerate(read_text(path).splitlines(), 1)]
    lines = [(n, line) for n, line in lines if line.strip(',;|" \t')]
    data = [(n, line) for n, line in lines if not _COMMENT.match(line)]
    delimiter = _delimiter([line.rstrip() for _, line in data[-50:]])
    rows = list(dropwhile(lambda row: not _is_data(_split(row[1], delimiter)), data))
    if not rows:
        raise InputError("no rows of numbers found; check that this is the right file")
    values, kept = _numbers(rows, delimiter)
    first, row = rows[0]
    above = [line.lstrip("#%/ ").lower() for n, line in lines if n < first]
    widest = len(_split(row, delimiter))  # a header may name last columns that are empty
    cells = [_trimmed(_split(line, delimiter)) for line in above]
    headers = [list(compress(names, kept)) for names in cells if len(kept) <= len(names) <= widest]
    return TextTable("\n".join(above), headers, values)


def _delimiter(lines: list[str]) -> str | None:
    for mark in ";\t|":
        if sum(mark in line for line in lines) > len(lines) / 2:
            return mark
    last = next((line for line in reversed(lines) if _is_data(re.split(r'[,"\s]+', line))), "")
    # In "1,5 2,5" the spaces separate and the commas are decimal.
    spaced = re.search(r"\d +[-+]?\d", last) and _is_data(last.split())
    return "," if "," in last and not spaced else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in _SPACES.split(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    return list(dropwhile(lambda cell: not cell, cells[::-1]))[::-1]


def _is_data(cells: list[str]) -> bool:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(_trimmed(cells)) / 2


def _numbers(lines: list[tuple[int, str]], delimiter: str | None) -> tuple[Array, list[bool]]:
    """The values, and which columns they are. One of words, such as a code, is left out."""
    try:
        values = np.loadtxt(
            [line for _, line in lines], delimiter=delimiter, ndmin=2, comments=None
        )
        return values, [True] * values.shape[1]
    except ValueError:
        pass  # the slower way copes with more, and can name the line
    rows = [(n, _split(line, delimiter)) for n, line in lines]
    width = max(len(_trimmed(cells)) for _, cells in rows)
    rows = [(n, cells[:width]) for n, cells in rows]
    _check_rows(rows)
    columns = zip(*(cells for _, cells in rows), strict=True)
    kept = [len(rows) < 2 or not _is_words(column) for column in columns]
    numbers = [[_number(cell, line) for cell in compress(cells, kept)] for line, cells in rows]
    return np.array(numbers), kept


def _check_rows(rows: list[tuple[int, list[str]]]) -> None:
    commas = [(n, cell) for n, cells in rows for cell in cells if "," in cell]
    if commas and all(_GROUPED.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise InputError(
            f"line {line}: the comma in '{cell}' could mark decimals or thousands; "
            "save the file with decimal points and no grouping"
        )
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"line {line} has {len(cells)} values where line {rows[0][0]} has {width}; "
                "complete or remove it"
            )


def _is_words(column: tuple[str, ...]) -> bool:
    """Such as codes, which only some rows may have."""
    cells = list(filter(None, column))
    return bool(cells) and all(cell[0].isalpha() and not _NUMBER.fullmatch(cell) for cell in cells)


def _number(cell: str, line: int) -> float | complex:
    plain = cell.replace(",", ".")
    try:
        if plain.rstrip(")").endswith(("i", "j")):
            return complex(plain.replace("i", "j"))
        return float(plain)
    except ValueError:
        raise InputError(f"line {line}: '{cell}' is not a number; correct or remove it") from None
