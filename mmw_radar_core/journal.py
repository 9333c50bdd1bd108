"""A log that survives a power cut: a JSON object a line, each on the disk before the next."""

import json
import os
from codecs import BOM_UTF8
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.records import to_json, to_plain
from mmw_radar_core.safe_files import check_output

VERSION = 1
_START = b'{"version"'


class Journal:
    """With no file it keeps nothing. Entries that could not be written go out with the next."""

    def __init__(self, file: str, kind: str) -> None:
        self._path = Path(file).expanduser() if file else None
        self._kind = kind
        self._unwritten = b""
        self.problem = ""
        check_output(self._path, [".jsonl"])

    def replay(self, apply: Callable[[dict[str, Any]], None]) -> None:
        if self._path is None or not self._path.exists():
            return
        with self._path.open("rb") as file:
            for number, line in enumerate(file, 1):
                try:
                    if entry := self._parse(line.removeprefix(BOM_UTF8).strip(b"\0\r\n "), number):
                        apply(entry)
                except (LookupError, TypeError, OverflowError) as error:
                    raise InputError(
                        f"{self._path}: line {number} lacks a value, or has a wrong one ({error}); "
                        "correct or remove it"
                    ) from error

    def append(self, entry: object) -> None:
        if self._path is None:
            return
        line = to_json({"version": VERSION, "log": self._kind, **to_plain(entry)})
        self._unwritten += line.encode() + b"\n"
        try:
            with self._path.open("a+b", buffering=0) as file:
                size = file.seek(0, os.SEEK_END)
                if size and os.pread(file.fileno(), 1, size - 1) != b"\n":
                    file.write(b"\n")  # the last line was cut
                while self._unwritten:
                    start = self._unwritten.index(b"\n") + 1
                    if file.write(self._unwritten[:start]) < start:
                        raise OSError(0, "the disk is full")
                    self._unwritten = self._unwritten[start:]
                os.fsync(file.fileno())
            self.problem = ""
        except OSError as error:
            self.problem = f"{self._path} is not being written: {error.strerror}"

    def _parse(self, line: bytes, number: int) -> dict[str, Any] | None:
        if not line:
            return None
        foreign = f"{self._path}: line {number} is not of a {self._kind} log; name another file"
        if not _START.startswith(line[: len(_START)]):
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
