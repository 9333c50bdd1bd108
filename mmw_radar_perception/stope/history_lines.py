"""Reads the lines of a stope's history, and refuses those with values that no stope can have.

A line is a scan's report. From version 2 on it also has `state`, which is a `FillState`. Each
function raises LookupError, TypeError or ValueError for a bad line, as `Journal.replay` expects.
"""

from collections.abc import Mapping
from typing import Any, get_args

from mmw_radar_perception.stope.rate import RateWindow, Sample
from mmw_radar_perception.stope.report import StopeReport, SurveyStatus
from mmw_radar_perception.stope.tracker import CountedFloor, FillState
from mmw_radar_perception.stope.volumes import ObservedFloor, Placed

_MAX_MAGNITUDE = 1e15  # beyond any stamp, coordinate or volume, and far from overflowing
_MAY_BE_NULL = "toe_radius_m", "rock_to_wall_m", "rate_m3_h", "time_to_full_s", "last_good_s"


def read_number(value: Any) -> float:
    """Return a JSON value that must be a finite number."""
    if not abs(value) < _MAX_MAGNITUDE:
        raise ValueError(f"{value} is no figure of a stope")
    return float(value)


def read_optional(value: Any) -> float | None:
    return None if value is None else read_number(value)


def check_report(report: StopeReport) -> None:
    """Raise unless a report has a known status, and numbers wherever it must."""
    figures = dict(vars(report))
    if figures.pop("status") not in get_args(SurveyStatus):
        raise ValueError("its status is unknown")
    if not isinstance(figures.pop("wall_alarm"), bool):
        raise TypeError("its alarm is neither on nor off")
    for coordinate_m in figures.pop("apex_m"):
        read_number(coordinate_m)
    for name, value in figures.items():
        if value is not None or name not in _MAY_BE_NULL:
            read_number(value)
    if report.status == "good" and report.floor_m2 <= 0:
        raise ValueError("its floor has no area")


def read_state(stored: Mapping[str, Any]) -> FillState:
    """Build the state from the `state` of a line."""
    return FillState(
        last=_read_counted(stored["last"]),
        last_good_s=read_optional(stored["last_good_s"]),
        datum=_read_counted(stored["datum"]),
        peak_m3=read_number(stored["peak_m3"]),
        doubted=None if stored["doubted"] is None else _read_floor(stored["doubted"]),
        is_start_disputed=bool(stored["is_start_disputed"]),
        wall_alarm=bool(stored["wall_alarm"]),
        rock_top_m=read_optional(stored["rock_top_m"]),
        stamp_s=read_optional(stored["stamp_s"]),
        since_good_s=read_number(stored["since_good_s"]),
        has_clock_stepped=bool(stored["has_clock_stepped"]),
        rate=_read_rate(stored["rate"]["samples"]),
    )


def _read_counted(stored: Mapping[str, Any] | None) -> CountedFloor | None:
    if stored is None:
        return None
    placed = Placed(*(read_number(stored["placed"][name]) for name in ("rock_m3", "caf_m3")))
    return CountedFloor(_read_floor(stored["floor"]), placed)


def _read_floor(stored: Mapping[str, Any]) -> ObservedFloor:
    figures = {name: read_number(stored[name]) for name in stored if name != "middle_m"}
    if not stored["middle_m"]:
        return ObservedFloor(**figures, middle_m=())
    x_m, y_m = map(read_number, stored["middle_m"])
    return ObservedFloor(**figures, middle_m=(x_m, y_m))


def _read_rate(stored: list[list[Any]]) -> RateWindow:
    samples = sorted(Sample(*map(read_number, sample)) for sample in stored)
    if any(sample.scans < 1 for sample in samples):
        raise ValueError("a sample of the rate is of no scan")
    return RateWindow(tuple(samples))
