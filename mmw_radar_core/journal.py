"""An append-only log that survives a power cut, a flipped bit and a full disk, and is rotated.

Each line is synced to the disk, first in the log and then in a hidden copy beside it. A damaged log
is set aside and rebuilt from that copy. `log_lines` has the format.

A log that has reached `storage.log_mb` is archived as NAME.1.jsonl, NAME.2.jsonl and so on, the
highest number last. Archives are never read back, so each entry must hold all the state that its
writer needs after a restart, such as running totals and alarms.
"""

import os
import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.log_lines import ForeignTextError, LogContents, encode_line, read_lines
from mmw_radar_core.safe_files import atomic, remove_leftovers
from mmw_radar_core.storage import Storage, check_stored_file, set_aside, stored_path

_MAX_WAITING_LINES = 10_000  # on a full disk; the oldest go first, as the newest holds the state
_BYTES_PER_MB = 1e6


class Journal:
    """One log file, its copy and its archives.

    Attributes:
        problem: Why entries are waiting to be written, or "" if none is.
        damage: What was wrong with the log at the start and what was done about it, or "".
        is_end_lost: Whether the newest entry may be among those that could not be recovered. The
            state that `replay` gave is then out of date, so it is no evidence that all is well.
    """

    def __init__(self, file: str, kind: str, storage: Storage | None = None) -> None:
        """Check the file's name; nothing is read or written yet.

        Args:
            file: A path that ends in .jsonl, or "" to keep nothing.
            kind: What the log is of. A file of another kind is refused.
        """
        self._path = stored_path(file)
        self._kind = kind
        self._storage = storage or Storage()
        self._waiting: deque[bytes] = deque(maxlen=_MAX_WAITING_LINES)
        self.problem = ""
        self.damage = ""
        self.is_end_lost = False
        if self._path is not None:
            check_stored_file(self._path, ".jsonl")

    def replay(
        self,
        apply: Callable[[dict[str, Any]], None],
        salvage: Callable[[bytes], None] = lambda _: None,
    ) -> None:
        """Call `apply` with each stored entry, oldest first, and mend the log if it is damaged.

        Args:
            apply: Gets an entry with its `version`. To reject it as damaged, it raises LookupError,
                TypeError, ValueError or ArithmeticError before it changes any state.
            salvage: Gets, in its turn, each damaged line that the copy could not replace.

        Raises:
            InputError: The file is of another kind or of a newer version, or may not be read.
        """
        if self._path is None:
            return
        for file in (self._path, self._copy):
            remove_leftovers(file)
        if not self._path.exists():  # the user wants a fresh start, so the copy must go too
            with suppress(OSError):
                self._copy.unlink()
            return

        log = self._read_log()
        best = self._choose(log)
        for number, line in best.lines.items():
            try:
                apply(best.entries[number])
            except (LookupError, TypeError, ValueError, ArithmeticError):
                best.entries.pop(number, None)
                salvage(line)
        self.is_end_lost = max(best.damaged, default=0) > max(best.entries, default=0)
        is_sound = best is log and not log.damaged
        if is_sound or self._rebuild(best, is_from_copy=best is not log):
            self._refresh_copy()

    def append(self, entry: object) -> None:
        """Write a record or a mapping as one line. A failure does not raise, but sets `problem`."""
        if self._path is not None:
            self._waiting.append(encode_line(entry, self._kind))
            self.flush()

    def flush(self) -> None:
        """Write the entries that are waiting after a failure, if there are any."""
        if self._path is None:
            return
        try:
            while self._waiting:
                self._write(self._path, self._waiting[0])
                self._waiting.popleft()
            self.problem = ""
        except (OSError, InputError) as error:
            cause = error.__cause__ or error  # `atomic` wraps the system's error
            self.problem = f"{self._path} is not being written: {getattr(cause, 'strerror', cause)}"

    @property
    def _copy(self) -> Path:
        assert self._path is not None
        return self._path.with_name(f".{self._path.name}.copy")

    def _read_log(self) -> LogContents:
        """Read the log. It is one damaged line if it is unreadable, or has been overwritten."""
        assert self._path is not None
        try:
            return read_lines(self._path.read_bytes(), self._kind)
        except InputError as error:
            if isinstance(error, ForeignTextError) and self._read_copy().entries:
                return LogContents(lines={1: b""})
            raise InputError(f"{self._path}: {error}") from error
        except PermissionError as error:
            raise InputError(f"{self._path}: {error.strerror}; let this user read it") from error
        except OSError:
            return LogContents(lines={1: b""})

    def _read_copy(self) -> LogContents:
        try:
            return read_lines(self._copy.read_bytes(), self._kind)
        except (OSError, InputError):
            return LogContents()

    def _choose(self, log: LogContents) -> LogContents:
        """Return the copy's contents if the log is damaged or cut and the copy has more."""
        copy = self._read_copy()
        may_be_cut = copy.to_bytes().startswith(log.to_bytes())
        has_more = len(copy.entries) > len(log.entries)
        return copy if has_more and (log.damaged or may_be_cut) else log

    def _rebuild(self, contents: LogContents, is_from_copy: bool) -> bool:
        """Set the damaged log aside, put the good lines there, and warn. Return if it worked."""
        assert self._path is not None
        outcome = "is restored from its copy" if is_from_copy else "its good lines are used"
        if contents.damaged:
            outcome += f", without line {', '.join(map(str, contents.damaged[:5]))}"
        is_mended = True
        try:
            with atomic(self._path) as scratch:
                scratch.write_bytes(contents.to_bytes())
                aside = set_aside(self._path, keep_name=True)
            outcome += f"; the damaged file is now {aside.name}"
        except InputError as error:
            outcome += f"; it could not be mended: {error}"
            is_mended = False
        self.damage = f"{self._path} was damaged, and {outcome}"
        warn(self.damage)
        return is_mended

    def _refresh_copy(self) -> None:
        """Make the copy equal to the log, unless the disk is full."""
        assert self._path is not None
        with suppress(OSError, InputError):
            data = self._path.read_bytes()
            if not self._copy.exists() or self._copy.read_bytes() != data:
                _replace(self._copy, data)

    def _write(self, path: Path, line: bytes) -> None:
        """Add a line to the log, or begin a new log with it. The copy follows as best it can."""
        is_full = path.exists() and path.stat().st_size >= self._storage.log_mb * _BYTES_PER_MB
        write = _replace if is_full else _append
        if is_full:
            self._archive(path)
        write(path, line)
        with suppress(OSError, InputError):
            write(self._copy, line)

    def _archive(self, path: Path) -> None:
        """Copy the log to the next archive, and delete the oldest beyond `storage.logs_kept`.

        The log itself stays until the new one replaces it, so that a crash finds one or the other.
        """
        pattern = re.compile(rf"{re.escape(path.stem)}\.(\d+){re.escape(path.suffix)}")
        matches = [pattern.fullmatch(file.name) for file in path.parent.iterdir()]
        numbers = sorted(int(match[1]) for match in matches if match)
        archives = [path.with_suffix(f".{number}{path.suffix}") for number in numbers]
        data = path.read_bytes()
        if not archives or archives[-1].read_bytes() != data:  # else an earlier try got this far
            archives.append(path.with_suffix(f".{max(numbers, default=0) + 1}{path.suffix}"))
            _replace(archives[-1], data)
        for surplus in archives[: max(len(archives) - self._storage.logs_kept, 0)]:
            surplus.unlink()


def _replace(path: Path, data: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(data)


def _append(path: Path, line: bytes) -> None:
    """Append a line and sync it. On a failure the file is cut back, so a retry cannot double it."""
    with path.open("a+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        ends_a_line = size == 0 or os.pread(file.fileno(), 1, size - 1) == b"\n"
        unwritten = line if ends_a_line else b"\n" + line
        try:
            while unwritten:
                unwritten = unwritten[file.write(unwritten) :]
            os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise
