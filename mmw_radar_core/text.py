"""Reading text files and tables of numbers, as editors and spreadsheets save them.

The encoding, the delimiter, the decimal mark, title lines and headers are all found from the file.
A table whose commas could mark either decimals or thousands is refused.
"""

import codecs
import csv
import re
from dataclasses import dataclass
from itertools import compress, dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError

# A typographic minus, no-break spaces, a zero-width space and DOS's end of file, made plain.
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\x1a": ""})
# Loosely, a real or complex number, with a decimal point or comma.
_NUMBER = re.compile(r"\(?[-+]?([.,]?\d[-+\d.,eEij]*|nan|inf)\)?", re.IGNORECASE)
_COMMENT = re.compile(r"%|//|#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0!
_SPACES = re.compile(r"\s+(?!\s|[(\[][a-z]+[)\]])")  # but not those in "easting (m)"
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # such as 1,234
_SAMPLED_LINES = 50  # the delimiter is found from the last lines, which are surely data


class _Line(NamedTuple):
    number: int  # from 1, for messages
    text: str


class _Row(NamedTuple):
    number: int  # of its line
    cells: list[str]


@dataclass(frozen=True)
class TextTable:
    """A table of numbers, with the text that stood above it."""

    preamble: str  # all that stands above the numbers, in lower case
    headers: list[list[str]]  # its lines with a cell for each column: names, units or a title
    values: Array  # [rows, columns]


def read_text(path: Path) -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32 or Windows-1252, and apply `_PLAIN` to it.

    A byte order mark (BOM) decides the encoding. Without one, a zero in the first two bytes means
    UTF-16, and text that is not valid UTF-8 is Windows-1252.
    """
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    elif 0 in data[:2] and len(data) % 2 == 0:  # UTF-16 with no mark: ASCII has a zero byte there
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252")
    if "\0" in text:
        raise InputError("this is not a text file; give it the suffix of its real format")
    return text.translate(_PLAIN)


def read_table(path: Path) -> TextTable:
    """Read rows of numbers, below any title lines and a header.

    Blank lines, comment lines (`#`, `%` or `//`) and columns of words are left out. The data
    begin at the first line in which most cells are numbers. A line above that, even a comment, is
    a header if it has a cell for each column.

    Raises:
        InputError: There are no numbers, or a line is incomplete or has a cell that is no number.
    """
    numbered = enumerate(read_text(path).splitlines(), 1)
    lines = [_Line(number, text.lstrip()) for number, text in numbered if not _is_blank(text)]
    uncommented = [line for line in lines if not _COMMENT.match(line.text)]
    delimiter = _find_delimiter([line.text.rstrip() for line in uncommented[-_SAMPLED_LINES:]])
    data = list(dropwhile(lambda line: not _is_data(_split(line.text, delimiter)), uncommented))
    if not data:
        raise InputError("no rows of numbers found; check that this is the right file")
    values, is_numeric = _parse_numbers(data, delimiter)

    above = [line.text.lstrip("#%/ ").lower() for line in lines if line.number < data[0].number]
    most_cells = len(_split(data[0].text, delimiter))  # a header may name empty last columns
    candidates = [_without_empty_end(_split(text, delimiter)) for text in above]
    headers = [
        list(compress(cells, is_numeric))
        for cells in candidates
        if len(is_numeric) <= len(cells) <= most_cells
    ]
    return TextTable("\n".join(above), headers, values)


def _is_blank(line: str) -> bool:
    """Tell whether a line has nothing but delimiters, as a spreadsheet's empty row does."""
    return not line.lstrip().strip(',;|" \t')


def _find_delimiter(lines: list[str]) -> str | None:
    """Return the character that separates the cells of these lines, or None for spaces.

    It is the first of semicolon, tab and bar that occurs in most lines. Failing those, the last
    line of numbers decides between commas and spaces.
    """
    for mark in ";\t|":
        if sum(mark in line for line in lines) > len(lines) / 2:
            return mark
    last = next((line for line in reversed(lines) if _is_data(re.split(r'[,"\s]+', line))), "")
    # In "1,5 2,5" the spaces separate and the commas are decimal.
    is_spaced = re.search(r"\d +[-+]?\d", last) and _is_data(last.split())
    return "," if "," in last and not is_spaced else None


def _split(line: str, delimiter: str | None) -> list[str]:
    """Split a line into cells, without their quotes."""
    if delimiter is None:
        return [cell.strip('"') for cell in _SPACES.split(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _without_empty_end(cells: list[str]) -> list[str]:
    length = len(cells)
    while length and not cells[length - 1]:
        length -= 1
    return cells[:length]


def _is_data(cells: list[str]) -> bool:
    """Tell whether most of a line's cells are numbers."""
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers > len(_without_empty_end(cells)) / 2


def _parse_numbers(lines: list[_Line], delimiter: str | None) -> tuple[Array, list[bool]]:
    """Parse the lines of data.

    Returns:
        The values [rows, numeric columns], and for each column of the file whether it is numeric.
    """
    try:
        texts = [line.text for line in lines]
        values = np.loadtxt(texts, delimiter=delimiter, ndmin=2, comments=None)
        return values, [True] * values.shape[1]
    except ValueError:
        pass  # the slower way copes with more, and can name the line
    rows = [_Row(line.number, _split(line.text, delimiter)) for line in lines]
    width = max(len(_without_empty_end(row.cells)) for row in rows)
    rows = [_Row(row.number, row.cells[:width]) for row in rows]
    _check_commas(rows)
    _check_widths(rows)
    columns = zip(*(row.cells for row in rows), strict=True)
    is_numeric = [len(rows) < 2 or not _is_words(column) for column in columns]
    numbers = [
        [_parse_number(cell, row.number) for cell in compress(row.cells, is_numeric)]
        for row in rows
    ]
    return np.array(numbers), is_numeric


def _check_commas(rows: list[_Row]) -> None:
    """Refuse a table in which every comma could as well group thousands as mark decimals."""
    with_comma = [(row.number, cell) for row in rows for cell in row.cells if "," in cell]
    if with_comma and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in with_comma):
        number, cell = with_comma[0]
        raise InputError(
            f"line {number}: the comma in '{cell}' could mark decimals or thousands; "
            "save the file with decimal points and no grouping"
        )


def _check_widths(rows: list[_Row]) -> None:
    """Refuse a table whose rows differ in length."""
    first = rows[0]
    for row in rows:
        if len(row.cells) != len(first.cells):
            raise InputError(
                f"line {row.number} has {len(row.cells)} values where line {first.number} has "
                f"{len(first.cells)}; complete or remove it"
            )


def _is_words(column: tuple[str, ...]) -> bool:
    """Tell whether a column holds only words, such as a surveyor's codes, and empty cells."""
    cells = [cell for cell in column if cell]
    return bool(cells) and all(cell[0].isalpha() and not _NUMBER.fullmatch(cell) for cell in cells)


def _parse_number(cell: str, line: int) -> float | complex:
    """Parse a real or complex number, with a decimal point or comma."""
    plain = cell.replace(",", ".")
    try:
        if plain.rstrip(")").endswith(("i", "j")):
            return complex(plain.replace("i", "j"))
        return float(plain)
    except ValueError:
        raise InputError(f"line {line}: '{cell}' is not a number; correct or remove it") from None
