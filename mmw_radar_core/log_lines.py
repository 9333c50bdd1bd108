"""The format of our logs: JSON Lines, each with the format's `version` and the kind of `log` first.

From version 2 on, a line ends with `crc32`: the CRC-32 of all its bytes before that key's comma,
in hexadecimal. So a flipped bit is found even in a number. Version 1 has no checksum.
"""

import json
import zlib
from codecs import BOM_UTF8
from dataclasses import dataclass, field
from typing import Any

from mmw_radar_core.errors import InputError
from mmw_radar_core.records import to_json, to_plain

VERSION = 2
_CHECKSUM_KEY = b', "crc32": '
_PADDING = b"\0\r\n\t "  # a file system may leave zeros where power failed during a write
_FLIPPED_VERSION_1 = 3, 5, 9  # the higher digits that one flipped bit makes of a 1
_MAX_DIFFERENT_BYTES = 2  # in the start of one of our lines: the version's, and a damaged one


class ForeignTextError(InputError):
    """A file is text, but no log of the kind that was wanted."""


@dataclass
class LogContents:
    """What could be read of one log file.

    Attributes:
        entries: The JSON object of each good line, oldest first, by that line's number from 1.
        lines: Those lines and the damaged ones, without their ends, by the same numbers.
    """

    entries: dict[int, dict[str, Any]] = field(default_factory=dict)
    lines: dict[int, bytes] = field(default_factory=dict)

    @property
    def damaged(self) -> list[int]:
        """The numbers of the lines that have no entry."""
        return [number for number in self.lines if number not in self.entries]

    def to_bytes(self) -> bytes:
        """Join the good lines into a file."""
        return b"".join(self.lines[number] + b"\n" for number in self.entries)


def encode_line(entry: object, kind: str) -> bytes:
    """Write a record or a mapping as one line of a log of this kind, with its newline."""
    text = to_json({"version": VERSION, "log": kind, **to_plain(entry)})
    body = text.encode().removesuffix(b"}")
    return body + _checksum_ending(body) + b"\n"


def read_lines(data: bytes, kind: str) -> LogContents:
    """Sort a log's lines into good and damaged ones.

    A version 1 line that repeats an earlier one exactly is left out. Its writer could double an
    entry on a full disk, and no two real entries have the same time and values.

    Raises:
        InputError: The data is not damaged, but is of a later release or is no such log at all.
    """
    contents = LogContents()
    seen_version_1: set[bytes] = set()
    lines = [line.strip(_PADDING) for line in data.removeprefix(BOM_UTF8).split(b"\n")]
    for number, line in enumerate(lines, 1):
        if not line or line in seen_version_1:
            continue
        contents.lines[number] = line
        entry = _parse(line, kind)
        if entry is None:
            continue
        contents.entries[number] = entry
        if entry["version"] == 1:
            seen_version_1.add(line)
    if contents.lines and not contents.entries:
        _refuse_foreign(list(contents.lines.values()), kind)
    return contents


def _checksum_ending(body: bytes) -> bytes:
    return _CHECKSUM_KEY + b'"%08x"}' % zlib.crc32(body)


def _parse(line: bytes, kind: str) -> dict[str, Any] | None:
    """Return a line's object without its kind and checksum, or None if the line is damaged."""
    entry = _load_object(line)
    body, _, _ = line.rpartition(_CHECKSUM_KEY)
    is_verified = line == body + _checksum_ending(body)
    if is_verified and _is_newer(entry):
        raise InputError("it is of a newer version; upgrade mmw_radar")
    is_version_1 = entry.get("version") == 1 and "crc32" not in entry
    is_trusted = is_version_1 or (is_verified and entry.get("version") == VERSION)
    if not is_trusted or entry.pop("log", None) != kind:
        return None
    entry.pop("crc32", None)
    return entry


def _refuse_foreign(lines: list[bytes], kind: str) -> None:
    """Raise InputError if lines, of which none is good, are some other text and not damage."""
    unchecked = [_load_object(line) for line in lines if b"crc32" not in line]
    if any(_is_newer(entry) and entry["version"] not in _FLIPPED_VERSION_1 for entry in unchecked):
        raise InputError("it is of a newer version; upgrade mmw_radar")
    is_text = all(_is_utf8(line) for line in lines)
    if is_text and not any(_starts_like_ours(line, kind) for line in lines):
        raise ForeignTextError(f"it is not a {kind} log; name another file")


def _starts_like_ours(line: bytes, kind: str) -> bool:
    """Compare a line's start with that of this kind of log, as far as a cut line goes."""
    ours = encode_line({}, kind).partition(_CHECKSUM_KEY)[0]
    return sum(a != b for a, b in zip(line, ours, strict=False)) <= _MAX_DIFFERENT_BYTES


def _is_newer(entry: dict[str, Any]) -> bool:
    version = entry.get("version")
    return isinstance(version, int) and version > VERSION


def _is_utf8(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() == line


def _load_object(line: bytes) -> dict[str, Any]:
    """Parse a JSON object. Anything else gives an empty one."""
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}
