"""Text files and tables of numbers, as editors and spreadsheets save them."""

import codecs
import csv
import re
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.errors import InputError

_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\x1a": ""})
_NUMBER = re.compile(r"\(?[-+]?([.,]?\d[-+\d.,eEij]*|nan|inf)\)?", re.IGNORECASE)
_COMMENT = re.compile(r"%|//|#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0!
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
    names: list[str]  # lower case; empty when the file has no header
    values: Array


def read_table(path: Path) -> TextTable:
    """Rows of numbers, below any title lines and a header. `#` starts a comment line."""
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path).splitlines(), 1)]
    lines = [(n, line) for n, line in lines if line.strip(',;|" \t')]
    data = [(n, line) for n, line in lines if not _COMMENT.match(line)]
    if not data:
        raise InputError("no rows of numbers found; check that this is the right file")
    delimiter = _delimiter([line for _, line in data[-50:]])
    first = next((n for n, line in data if _is_data(_split(line, delimiter))), None)
    if first is None:
        raise InputError("no rows of numbers found; check that this is the right file")
    values, kept = _numbers([(n, line) for n, line in data if n >= first], delimiter)
    above = [_split(line.lstrip("#%/ "), delimiter) for n, line in lines if n < first]
    headers = [cells for cells in above if len(cells) == len(kept)]
    names = [cell.lower() for cell in compress(headers[0], kept)] if headers else []
    return TextTable(names, values)


def _delimiter(lines: list[str]) -> str | None:
    for mark in ";\t|":
        if sum(mark in line for line in lines) > len(lines) / 2:
            return mark
    # In "1,5 2,5" the spaces separate and the commas are decimal.
    return "," if "," in lines[-1] and not re.search(r"\d +[-+]?\d", lines[-1]) else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    cells = next(csv.reader([line.rstrip(delimiter)], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _is_data(cells: list[str]) -> bool:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(cells) / 2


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
    _check_rows(rows)
    columns = zip(*(cells for _, cells in rows), strict=True)
    kept = [len(rows) < 2 or not all(map(_is_word, column)) for column in columns]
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


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and not _NUMBER.fullmatch(cell)


def _number(cell: str, line: int) -> float | complex:
    plain = cell.replace(",", ".")
    try:
        if plain.rstrip(")").endswith(("i", "j")):
            return complex(plain.replace("i", "j"))
        return float(plain)
    except ValueError:
        raise InputError(f"line {line}: '{cell}' is not a number; correct or remove it") from None
