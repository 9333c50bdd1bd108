"""The figures, alarms and health on the operator's page, as HTML."""

from collections.abc import Mapping
from html import escape
from typing import Any

from mmw_radar_perception.orepass.gauge import ALARMS

_RED, _AMBER, _GREEN = "#c62828", "#b26a00", "#2e7d32"
_LARGE = "font-size:2.3em;font-weight:700"
Figures = list[tuple[str, Any, str]]  # a name, a value and its format


def panel(
    profile: str, report: Mapping[str, Any], health: Mapping[str, tuple[int, str]], stale: str
) -> str:
    """`health` is each node's diagnostic level and message. `stale` says why the data is old."""
    figures, alarms = _READERS[profile](report) if report else ([], [])
    parts = [_banner(f"STALE: {stale}", _RED, 1.5)] if stale else []
    parts += [_banner(alarm, _RED, 1.2) for alarm in alarms]
    style = "opacity:0.35;text-decoration:line-through" if stale else ""
    for name, value, form in figures:
        text = "unknown" if value is None else form.format(value)
        parts.append(f'<div>{escape(name)}</div><div style="{_LARGE};{style}">{escape(text)}</div>')
    for node, (level, message) in sorted(health.items()):
        parts.append(_banner(f"{node}: {message}", (_GREEN, _AMBER, _RED)[min(level, 2)], 0.8))
    return f'<div style="padding:0.6em 1em;line-height:1.3">{"".join(parts)}</div>'


def _banner(text: str, colour: str, size: float) -> str:
    style = f"background:{colour};color:white;font-size:{size}em;padding:0.3em 0.6em;margin:0.3em 0"
    return f'<div style="{style};font-weight:600;border-radius:4px">{escape(text)}</div>'


def _raised(alarms: Mapping[str, bool]) -> list[str]:
    return [text for text, raised in alarms.items() if raised]


def _dragline(report: Mapping[str, Any]) -> tuple[Figures, list[str]]:
    figures = [(name.title(), report[f"{name}_m3"], "{:,.0f} m³") for name in ("cut", "fill")]
    if report["design"]:
        figures.append(("Left to dig", report["design"]["cut_m3"], "{:,.0f} m³"))
    figures.append(("Bucket over the ground", report["bucket"]["height_m"], "{:.1f} m"))
    return figures, _raised({"Bucket not in view": report["bucket"]["lost"]})


def _shovel(report: Mapping[str, Any]) -> tuple[Figures, list[str]]:
    load: Any = report["loads"][-1] if report["loads"] else {}
    totals = report["totals"]
    name = {"carry-back": "Carry-back", "poorly seen": "Fill (poorly seen)"}.get(load.get("status"))
    figures = [
        (name or "Fill", load.get("fill_factor"), "{:.0%}"),
        (
            "Mass" if load.get("booking", "new") in ("new", "none") else "Mass (seen again)",
            load.get("mass_t"),
            "{:.0f} t",
        ),
        (f"Total of {totals['loads']} loads", totals["mass_t"], "{:,.0f} t"),
    ]
    if totals["uncertain_m3"] >= 0.5:  # or else it would show as 0
        figures.append(("Of uncertain booking", totals["uncertain_m3"], "{:,.0f} m³"))
    missing = [f"TOOTH {number} IS MISSING" for number in report["lost_teeth"]]
    return figures, missing + _raised({"LOG DAMAGED: CHECK THE TEETH": report["log_end_lost"]})


def _orepass(report: Mapping[str, Any]) -> tuple[Figures, list[str]]:
    now = report["levels"][-1]
    figures = [
        (f"Level ({now['status']})", now["level_m"], "{:.1f} m"),
        ("Stored", now["mass_t"], "{:,.0f} t"),
        ("Rate", now["rate_t_h"], "{:+,.0f} t/h"),
        ("Hang-up", now["hang_up"], "{}"),
    ]
    alarms = {name.replace("_", " ").upper(): now[name] for name in ALARMS}
    return figures, _raised({"HANG-UP": now["hang_up"] == "hung", **alarms})


def _stope(report: Mapping[str, Any]) -> tuple[Figures, list[str]]:
    left_s = report["time_to_full_s"]
    figures = [
        ("Void", report["void_m3"], "{:,.0f} m³"),
        ("Level of the CAF", report["level_m"], "{:.1f} m"),
        ("Rock fill to a wall", report["rock_to_wall_m"], "{:.1f} m"),
        ("Time to full", left_s and left_s / 86400, "{:.1f} days"),
    ]
    alarms = {
        "ROCK FILL NEAR A WALL": report["wall_alarm"],
        report["status"].upper(): report["status"] != "good",
    }
    return figures, _raised(alarms)


def _guard(report: Mapping[str, Any]) -> tuple[Figures, list[str]]:
    zones = report["zones"]
    figures = [
        (z["name"], f"{z['range_m']:.1f} m" if z["range_m"] else z["state"], "{}") for z in zones
    ]
    return figures, [f"{z['name']}: {z['state']}".upper() for z in zones if z["state"] != "clear"]


_READERS = {
    "dragline": _dragline,
    "shovel": _shovel,
    "orepass": _orepass,
    "stope": _stope,
    "guard": _guard,
}
