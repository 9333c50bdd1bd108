"""The progress of long work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import TypeVar

_Block = TypeVar("_Block", bound=Sized)
_TERMINAL_DELAY_S = 2.0  # shorter work shows no progress
_TERMINAL_PERIOD_S = 0.2
_LOG_PERIOD_S = 10.0
_ERASE_LINE = "\r\033[K"  # a carriage return, then ANSI's "erase to the end of the line"


class Progress:
    """A context manager for a line of progress.

    In a terminal the line is rewritten in place and erased at the end. In a log a new line is
    added now and then.
    """

    def __init__(self, label: str) -> None:
        self._label = label
        self._in_terminal = sys.stderr.isatty()
        first_delay_s = _TERMINAL_DELAY_S if self._in_terminal else _LOG_PERIOD_S
        self._due_s = time.monotonic() + first_delay_s
        self._shown = False

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown and self._in_terminal:
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)

    def update(self, done: float, total: float | None) -> None:
        """Show the percentage done, or the count if the total is unknown, when a line is due."""
        if time.monotonic() < self._due_s:
            return
        amount = f"{done / total:.0%}" if total else f"{done:,.0f}"
        if self._in_terminal:
            print(f"{_ERASE_LINE}{self._label}: {amount}", end="", file=sys.stderr, flush=True)
            self._due_s = time.monotonic() + _TERMINAL_PERIOD_S
        else:
            print(f"{self._label}: {amount}", file=sys.stderr, flush=True)
            self._due_s = time.monotonic() + _LOG_PERIOD_S
        self._shown = True


def with_progress(
    blocks: Iterable[_Block], label: str, total: Callable[[], float | None]
) -> Iterator[_Block]:
    """Yield the blocks unchanged, and show the sum of their lengths as progress.

    Args:
        total: Returns the length of all blocks together, or None. It is asked after each block,
            because a reader may learn it only once it has begun.
    """
    done = 0
    with Progress(label) as progress:
        for block in blocks:
            yield block
            done += len(block)
            progress.update(done, total())
