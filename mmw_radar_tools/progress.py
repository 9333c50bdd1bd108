"""The progress of long work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import TypeVar

_T = TypeVar("_T", bound=Sized)
_QUIET_S = 2.0  # short work shows no progress
_LOG_PERIOD_S = 10.0


class Progress:
    """A line that updates in a terminal, and repeats now and then in a log."""

    def __init__(self, label: str) -> None:
        self._label, self._live = label, sys.stderr.isatty()
        self._due_s = time.monotonic() + (_QUIET_S if self._live else _LOG_PERIOD_S)
        self._shown = False

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown and self._live:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    def update(self, done: float, total: float | None) -> None:
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + (0.2 if self._live else _LOG_PERIOD_S)
            text = f"{self._label}: " + (f"{done / total:.0%}" if total else f"{done:,.0f}")
            line = f"\r\033[K{text}" if self._live else f"{text}\n"
            print(line, end="", file=sys.stderr, flush=True)
            self._shown = True


def counted(blocks: Iterable[_T], label: str, total: Callable[[], float | None]) -> Iterator[_T]:
    """The blocks, with progress by their lengths."""
    done = 0
    with Progress(label) as progress:
        for block in blocks:
            yield block
            done += len(block)
            progress.update(done, total())
