"""What is reported of a stope: by the `stope` command, on `stope/report`, and in the history.

A stope is a cavity that has been mined out, and the radar hangs at its top while it is filled. The
fill is a level pool of cemented aggregate fill (CAF), with a cone of rock fill standing in it.
"On the site" means in the site frame, which is fixed to the ground with z up.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

from mmw_radar_core.records import reported

SurveyStatus = Literal[
    "good", "floor not seen", "floor partly seen", "poor fit", "unconfirmed", "stale"
]


@dataclass(frozen=True)
class StopeReport:
    """The last scan of a stope. CAF is cemented fill."""

    time_s: float = reported("The time of the scan's last echo")
    status: SurveyStatus = reported(
        "Unless it is `good`, the totals, the rate and the alarm are those of `last_good_s`. "
        "[The stope's page](stope.md#which-scans-count) explains each"
    )
    void_m3: float = reported("The empty volume under the radar's height")
    sigma_m3: float = reported("The standard deviation of the void's error")
    coverage: float = reported("The share of the walls and floor, by area, with an echo near it")
    level_m: float = reported("The height of the CAF, on the site")
    depth_m: float = reported("How far the CAF lies under the radar")
    floor_m2: float = reported("The area of the floor, in plan")
    rock_m2: float = reported("The part of that area where rock fill stands over the CAF")
    rock_above_level_m3: float = reported("The volume of the rock fill that stands over the CAF")
    toe_radius_m: float | None = reported(
        "The radius of the cone of rock fill where it meets the CAF; null if there is no cone"
    )
    rock_to_wall_m: float | None = reported(
        "The least distance from the cone's toe to a wall; null if there is no cone"
    )
    placed_m3: float = reported("All the fill that has been placed since the first scan")
    rock_m3: float = reported("The rock fill placed since the first scan, buried or not")
    caf_m3: float = reported("The CAF placed since the first scan")
    rate_m3_h: float | None = reported(
        "The mean rate of filling over `stope.rate_s`; null at the first scan and a clock step"
    )
    time_to_full_s: float | None = reported(
        "The time until the stope is full at that rate; null until the floor has clearly risen"
    )
    wall_alarm: bool = reported("The rock fill is nearer to a wall than `stope.min_wall_m`")
    apex_m: tuple[float, float, float] = reported(
        "The x, y and z of the cone's apex, on the site; at the CAF's height if there is no cone"
    )
    rock_slope: float = reported("The cone's slope, as rise over run")
    last_good_s: float | None = reported(
        "The time of the last good scan; null if there has been none", default=None
    )

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "StopeReport":
        """Build a report from its JSON object. Other keys are ignored, and absent ones are None.

        The first three items of `apex_m` become a tuple. No value's type or range is checked.

        Raises:
            LookupError: If `apex_m` is absent, or lacks one of the items 0, 1 and 2.
            TypeError: If it cannot be indexed, as a number or null cannot.
        """
        values: dict[str, Any] = {item.name: entry.get(item.name) for item in fields(cls)}
        values["apex_m"] = tuple(entry["apex_m"][axis] for axis in range(3))
        return cls(**values)
