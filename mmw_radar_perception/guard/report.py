"""The records of the guard's `guard/report` topic.

The zones' frame is fixed to the machine, with z up: the one in which `pose.mount_*` places the
radar. "Nearest" means nearest to that frame's origin, measured horizontally.
"""

import math
from dataclasses import dataclass
from typing import Literal

from mmw_radar_core.records import reported

ZoneState = Literal["clear", "occupied", "blind"]


@dataclass(frozen=True)
class ZoneReport:
    """The state of one zone, and the nearest object in it."""

    name: str = reported("The zone's name in `guard.zones`")
    state: ZoneState = reported(
        "`occupied` once an object is confirmed in the zone, `clear` once all of it has been seen "
        "empty for `guard.clear_s`, and `blind` while there is evidence of neither, as while an "
        "echo is being confirmed"
    )
    range_m: float | None = reported(
        "The horizontal distance from the origin of the zones' frame to the zone's nearest echo. "
        "Null unless the zone is occupied.",
        low=0,
    )
    position_m: tuple[float, float] | None = reported(
        "The x and y of that echo in the zones' frame. Null unless the zone is occupied"
    )


@dataclass(frozen=True)
class GuardReport:
    """Each zone, and the worst of their states."""

    time_s: float = reported(
        "The time of the latest scan's last measurement, or the node's own time while it has no "
        "scans that it can trust"
    )
    state: ZoneState = reported(
        "The worst of the zones' states. From worst to best: `occupied`, `blind`, `clear`"
    )
    zones: tuple[ZoneReport, ...] = reported("Each zone, in the order of `guard.zones`")

    @property
    def nearest_m(self) -> float | None:
        """The range of the nearest object in any zone.

        With no object it is infinite if every zone is clear, and None if any is blind.
        """
        ranges_m = [zone.range_m for zone in self.zones if zone.range_m is not None]
        if ranges_m:
            return min(ranges_m)
        return math.inf if self.state == "clear" else None
