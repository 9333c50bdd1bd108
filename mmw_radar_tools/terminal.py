"""A command's result on standard output, as a table or as JSON."""

from collections.abc import Iterator, Mapping
from typing import Any

from mmw_radar_core.records import to_json, to_plain

_UNITS = {
    "m": "m",
    "m2": "m²",
    "m3": "m³",
    "s": "s",
    "hz": "Hz",
    "db": "dB",
    "dbm": "dBm",
    "t": "t",
    "m_s": "m/s",
    "m3_h": "m³/h",
    "t_h": "t/h",
}


def show(record: object, as_json: bool) -> None:
    """One JSON object, or a table of names, values and units."""
    if as_json:
        print(to_json(record))
        return
    result = to_plain(record)
    listed = {
        k: v for k, v in result.items() if isinstance(v, list) and v and isinstance(v[0], dict)
    }
    for entries in listed.values():
        print(*_columns(entries), "", sep="\n")
    rows = list(_rows({key: value for key, value in result.items() if key not in listed}))
    width = max((len(name) for name, _ in rows), default=0)
    print("\n".join(f"{name:<{width}}  {text}".rstrip() for name, text in rows))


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
