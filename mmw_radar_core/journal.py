"""An append-only log that survives a power cut.

The format is JSON Lines. Each line starts with the format's `version` and the kind of `log`, and is
synced to the disk before the next is written, so a cut can spoil only the last one.
"""

import json
import os
from codecs import BOM_UTF8
from collections.abc import Callable
from io import FileIO
from pathlib import Path
from typing import Any

from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.records import to_json, to_plain
from mmw_radar_core.safe_files import check_output

VERSION = 1
_LINE_START = b'{"version"'
_PADDING = b"\0\r\n "  # a file system may leave zeros where power failed during a write


class Journal:
    """One log file.

    Attributes:
        problem: Why the last write failed, or "" if it did not.
    """

    def __init__(self, file: str, kind: str) -> None:
        """Check the file's name; nothing is read or written yet.

        Args:
            file: A path that ends in .jsonl, or "" to keep nothing.
            kind: What the log is of. A file of another kind is refused.
        """
        self._path = Path(file).expanduser() if file else None
        self._kind = kind
        self._unwritten = b""
        self.problem = ""
        check_output(self._path, [".jsonl"])

    def replay(self, apply: Callable[[dict[str, Any]], None]) -> None:
        """Call `apply` with each stored entry, oldest first, without its `version` and `log`.

        A line that was cut short is skipped with a warning.

        Raises:
            InputError: A line is of another kind of log or another version, or `apply` finds a
                value of it missing or of the wrong type.
        """
        if self._path is None or not self._path.exists():
            return
        with self._path.open("rb") as file:
            for number, line in enumerate(file, 1):
                try:
                    entry = self._parse(line.removeprefix(BOM_UTF8).strip(_PADDING), number)
                    if entry:
                        apply(entry)
                except (LookupError, TypeError, OverflowError) as error:
                    raise InputError(
                        f"{self._path}: line {number} lacks a value, or has a wrong one ({error}); "
                        "correct or remove it"
                    ) from error

    def append(self, entry: object) -> None:
        """Write a record or a mapping as one line, and sync it.

        A failure does not raise: it sets `problem`, and the line goes out with the next entry.
        """
        if self._path is None:
            return
        line = to_json({"version": VERSION, "log": self._kind, **to_plain(entry)})
        self._unwritten += line.encode() + b"\n"
        try:
            with self._path.open("a+b", buffering=0) as file:
                _end_cut_line(file)
                self._write_waiting_lines(file)
                os.fsync(file.fileno())
            self.problem = ""
        except OSError as error:
            self.problem = f"{self._path} is not being written: {error.strerror}"

    def _write_waiting_lines(self, file: FileIO) -> None:
        """Write the waiting lines one at a time, and forget each once it is whole in the file."""
        while self._unwritten:
            length = self._unwritten.index(b"\n") + 1
            if file.write(self._unwritten[:length]) < length:
                raise OSError(0, "the disk is full")
            self._unwritten = self._unwritten[length:]

    def _parse(self, line: bytes, number: int) -> dict[str, Any] | None:
        """Return a line's entry without its version and kind, or None if it is blank or cut."""
        if not line:
            return None
        foreign = f"{self._path}: line {number} is not of a {self._kind} log; name another file"
        # A cut line may be shorter than `_LINE_START`, so only the bytes that it has are compared.
        starts_like_ours = _LINE_START.startswith(line[: len(_LINE_START)])
        if not starts_like_ours:
            raise InputError(foreign)
        try:
            entry = json.loads(line)
        except (ValueError, RecursionError):
            warn(f"{self._path}: line {number} was cut short, and is skipped")
            return None
        if entry.pop("version") != VERSION:
            raise InputError(
                f"{self._path}: line {number} is of a newer version; upgrade mmw_radar"
            )
        if entry.pop("log", None) != self._kind:
            raise InputError(foreign)
        return dict(entry)


def _end_cut_line(file: FileIO) -> None:
    """Add a newline if the file ends without one, so that the next entry has a line of its own."""
    size = file.seek(0, os.SEEK_END)
    if size and os.pread(file.fileno(), 1, size - 1) != b"\n":
        file.write(b"\n")
