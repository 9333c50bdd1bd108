"""What commands show: a result on standard output, and progress on standard error."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from typing import Any, TypeVar

from mmw_radar_driver.output import to_json

_T = TypeVar("_T", bound=Sized)
_UNITS = {
    "m": "m",
    "m2": "m²",
    "m3": "m³",
    "s": "s",
    "hz": "Hz",
    "db": "dB",
    "dbm": "dBm",
    "t": "t",
}
_UNITS |= {"m_s": "m/s", "m3_h": "m³/h", "t_h": "t/h"}
_QUIET_S = 2.0  # short work shows no progress
_LOG_PERIOD_S = 10.0


def show(result: Mapping[str, Any], as_json: bool) -> None:
    """One JSON object, or a table of names, values and units."""
    if as_json:
        print(to_json(result))
        return
    listed = {
        k: v for k, v in result.items() if isinstance(v, list) and v and isinstance(v[0], dict)
    }
    for entries in listed.values():
        print(*_columns(entries), "", sep="\n")
    rows = list(_rows({key: value for key, value in result.items() if key not in listed}))
    width = max((len(name) for name, _ in rows), default=0)
    print("\n".join(f"{name:<{width}}  {text}" for name, text in rows))


def _columns(entries: list[dict]) -> Iterator[str]:
    heads = [f"{name} ({unit})" if unit else name for name, unit in map(_named, entries[0])]
    lines = [heads, *([_text(value, key) for key, value in entry.items()] for entry in entries)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ("  ".join(map(str.rjust, line, widths)) for line in lines)


def _named(key: str) -> tuple[str, str]:
    ending = max((ending for ending in _UNITS if key.endswith(f"_{ending}")), key=len, default="")
    return key.removesuffix(f"_{ending}").replace("_", " "), _UNITS.get(ending, "")


def _rows(result: Mapping[str, Any], indent: str = "") -> Iterator[tuple[str, str]]:
    for key, value in result.items():
        name, unit = _named(key)
        if isinstance(value, Mapping):
            yield indent + name, ""
            yield from _rows(value, indent + "  ")
        else:
            text = _text(value, key)
            yield indent + name, text if text == "unknown" else f"{text} {unit}".rstrip()


def _text(value: Any, key: str = "") -> str:
    if value is None or value != value:
        return "unknown"
    if key == "time_s":
        return f"{value:.2f}"
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value)) or "none"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # Setting it from the handler itself could deadlock with a wait in this thread.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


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
            print(
                f"\r\033[K{text}" if self._live else f"{text}\n",
                end="",
                file=sys.stderr,
                flush=True,
            )
            self._shown = True


def counted(blocks: Iterable[_T], label: str, total: Callable[[], float | None]) -> Iterator[_T]:
    """The blocks, with progress by their lengths."""
    done = 0
    with Progress(label) as progress:
        for block in blocks:
            yield block
            done += len(block)
            progress.update(done, total())
