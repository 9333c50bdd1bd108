"""Reading text files and tables of numbers, as editors and spreadsheets save them.

The encoding, the delimiter, the decimal mark, title lines and headers are all found from the file.
A table whose commas could mark either decimals or thousands is refused.
"""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress, dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn

WESTERN_CODE_PAGE = "cp1252"
# All those in which Windows saves "ANSI" text, by its language. The last five are Asian.
CODE_PAGES = tuple(
    f"cp{number}"
    for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874, 932, 936, 949, 950)
)

# A typographic minus, no-break spaces, a zero-width space and DOS's end of file, made plain.
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\x1a": ""})
# Loosely, a real or complex number, with a decimal point or comma.
_NUMBER = re.compile(r"\(?[-+]?([.,]?\d[-+\d.,eEij]*|nan|inf)\)?", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(%|//|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's #DIV/0!
_SPACES = re.compile(r"\s+(?!\s|[(\[][a-z]+[)\]])")  # but not those in "easting (m)"
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # such as 1,234
_DOUBTFUL_COMMA = (
    "the comma in '{}' could mark decimals or thousands; "
    "save the file with decimal points and no grouping"
)
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_COMMA_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
_SPACE_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d*)?")
_REAL_NUMBER = re.compile(
    r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)|"
    + "|".join(
        each.pattern for each in (_DECIMAL_COMMA, _COMMA_GROUPS, _POINT_GROUPS, _SPACE_GROUPS)
    ),
    re.IGNORECASE,
)
# One or two accented letters beside a plain one, or one as a word; and signs of units and prose.
_WESTERN_MARKS = re.compile(
    r"(?<=[A-Za-z])[À-ÿŒœ]{1,2}(?![À-ÿ])|(?<![À-ÿ])[À-ÿŒœ]{1,2}(?=[A-Za-z])|\b[àÀéÉèåÅ]\b"
    r"|(?<=m)[²³]|(?<![^ -~\s])[°±µ×§©€£–—‘’“”](?![^ -~\s])"
)
_BLOCK_SIZE = 1 << 20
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


@dataclass(frozen=True)
class NumberFormat:
    """What a table's plain cases show of its marks, by which 1,234 and 1.234 are then read."""

    has_decimal_commas: bool = False  # as in 12,5
    has_comma_groups: bool = False  # as in 1,234.5
    has_point_groups: bool = False  # as in 1.234,5

    @classmethod
    def of(cls, cells: Iterable[str]) -> "NumberFormat":
        """Find the format of some of a table's cells."""
        marked = [cell for cell in cells if "," in cell and not _MAYBE_THOUSANDS.fullmatch(cell)]
        has_point_groups = any(map(_POINT_GROUPS.fullmatch, marked))
        has_decimal_commas = any(_DECIMAL_COMMA.fullmatch(cell.replace(" ", "")) for cell in marked)
        has_comma_groups = any(map(_COMMA_GROUPS.fullmatch, marked))
        return cls(has_decimal_commas or has_point_groups, has_comma_groups, has_point_groups)

    def parse(self, cell: str) -> float:
        """Parse a real number.

        Raises:
            InputError: It is none, or its comma could mark either decimals or thousands.
        """
        plain = cell.replace(" ", "") if " " in cell and _SPACE_GROUPS.fullmatch(cell) else cell
        if self.has_point_groups and _POINT_GROUPS.fullmatch(plain):
            plain = plain.replace(".", "")
        if "," in plain:
            is_grouped = _COMMA_GROUPS.fullmatch(plain) is not None
            if (
                _MAYBE_THOUSANDS.fullmatch(cell)
                and self.has_decimal_commas == self.has_comma_groups
            ):
                raise InputError(_DOUBTFUL_COMMA.format(cell))
            if _MAYBE_THOUSANDS.fullmatch(plain):
                is_grouped = self.has_comma_groups
            plain = plain.replace(",", "" if is_grouped else ".")
        try:
            return float(plain)
        except ValueError:
            raise InputError(f"'{cell}' is not a number; correct or remove it") from None

    def parse_or_nan(self, cell: str) -> float:
        try:
            return self.parse(cell)
        except InputError:
            return np.nan


def read_text(path: Path) -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32 or a Windows code page, and apply `_PLAIN` to it.

    A file does not say which code page it is in. The Western one is assumed, with a warning if the
    text does not look Western.
    """
    text = decode_text(data := path.read_bytes())
    if is_in_code_page(data) and not looks_western(text):
        warn(f"{path}: its code page is unknown, so names may be garbled; save it as UTF-8")
    return text


def read_lines(path: Path) -> Iterator[str]:
    """Read a text file of any size as `decode_text` would, a line at a time and without its end."""
    with path.open("rb") as file:
        encoding = _find_unicode_encoding(file.read(_BLOCK_SIZE)) or WESTERN_CODE_PAGE
    with path.open(encoding=encoding, errors="replace") as text:
        while block := text.read(_BLOCK_SIZE) + text.readline():
            yield from _make_plain(block).removesuffix("\n").split("\n")


def decode_text(data: bytes, code_page: str = WESTERN_CODE_PAGE) -> str:
    """Decode a file's bytes as Unicode, or else in a code page, and apply `_PLAIN` to the text."""
    return _make_plain(data.decode(_find_unicode_encoding(data) or code_page, "replace"))


def is_in_code_page(data: bytes) -> bool:
    """Tell whether a file's bytes are in none of Unicode's encodings."""
    return _find_unicode_encoding(data) is None


def looks_western(text: str) -> bool:
    """Tell whether text that was decoded as Western looks it: with accents only here and there.

    Cyrillic, Greek and Asian text comes out as whole words of accented letters and odd signs.
    """
    return _WESTERN_MARKS.sub("", text).isascii()


def _find_unicode_encoding(data: bytes) -> str | None:
    """Find the encoding of a file from its first bytes, or all of them. None is a code page.

    A byte order mark (BOM) decides. Without one, a zero in the first two bytes means UTF-16.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in data[:2] and len(data) % 2 == 0:  # ASCII has a zero byte there
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=len(data) != _BLOCK_SIZE)
    except UnicodeDecodeError:
        return None
    return "utf-8-sig"


def _make_plain(text: str) -> str:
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
    numbered = enumerate(decode_text(path.read_bytes()).splitlines(), 1)
    lines = [_Line(number, text.lstrip()) for number, text in numbered if not is_blank(text)]
    uncommented = [line for line in lines if not is_comment(line.text)]
    delimiter = _find_delimiter([line.text.rstrip() for line in uncommented[-_SAMPLED_LINES:]])
    data = list(
        dropwhile(lambda line: not _is_data(split_cells(line.text, delimiter)), uncommented)
    )
    if not data:
        raise InputError("no rows of numbers found; check that this is the right file")
    values, is_numeric = _parse_numbers(data, delimiter)

    above = [line.text.lstrip("#%/ ").lower() for line in lines if line.number < data[0].number]
    most_cells = len(split_cells(data[0].text, delimiter))  # a header may name empty last columns
    candidates = [_without_empty_end(split_cells(text, delimiter)) for text in above]
    headers = [
        list(compress(cells, is_numeric))
        for cells in candidates
        if len(is_numeric) <= len(cells) <= most_cells
    ]
    return TextTable("\n".join(above), headers, values)


def is_blank(line: str) -> bool:
    """Tell whether a line has nothing but delimiters, as a spreadsheet's empty row does."""
    return not line.lstrip().strip(',;|" \t')


def is_comment(line: str) -> bool:
    """Tell whether a line starts with `#`, `%` or `//`."""
    return _COMMENT.match(line) is not None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a real number, with either decimal mark and any grouping."""
    return _REAL_NUMBER.fullmatch(cell) is not None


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


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """Split a line into cells, without their quotes."""
    if delimiter is None:
        return [cell.strip('"') for cell in _SPACES.split(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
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
    rows = [_Row(line.number, split_cells(line.text, delimiter)) for line in lines]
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
        raise InputError(f"line {number}: {_DOUBTFUL_COMMA.format(cell)}")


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
