"""The shovel's results as records: `bucket/report`, the `bucket` command's output and the load log.

The struck capacity is what the bucket holds when it is filled level with its rim. A pass is one
crossing of the radar's scan plane by the bucket. The bucket's frame is that of its mesh, with z up
out of the mouth. The lip is the part of the rim that carries the teeth.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from mmw_radar_core.records import reported

ToothState = Literal["present", "worn", "missing", "not seen"]
LoadStatus = Literal["load", "carry-back", "poorly seen"]
Booking = Literal["new", "same", "changed", "repeat", "none"]


@dataclass(frozen=True)
class ToothReport:
    """One tooth, as one pass showed it."""

    number: int = reported("Its place along the lip, from 1 at the least x or y of the mesh", low=1)
    state: ToothState = reported(
        "`worn` is shorter than `bucket.worn_share` of its length in the mesh. `missing` raises "
        "the alarm. `not seen` is hidden by rock, or left undecided by this pass."
    )
    length_m: float | None = reported("Its estimated length. Null if it was not seen.", low=0)


@dataclass(frozen=True)
class LoadReport:
    """One pass of the bucket. If it was poorly seen, its volume and the like are null."""

    time_s: float = reported("When the bucket's middle crossed the beam")
    status: LoadStatus = reported(
        "`carry-back` is a fill factor under `bucket.carry_back_fill`: material stuck in an "
        "emptied bucket. `poorly seen` is a coverage under `bucket.min_coverage`."
    )
    volume_m3: float | None = reported("The loose volume in the bucket", low=0)
    sigma_m3: float | None = reported("The standard deviation of that volume", low=0)
    fill_factor: float | None = reported(
        "The volume over the struck capacity. A heaped load's is over 1.", low=0
    )
    mass_t: float | None = reported("The volume times `bucket.density_t_m3`", low=0)
    off_centre_m: tuple[float, float] | None = reported(
        "From the centroid of a struck load to that of this one: x and y, in the bucket's frame"
    )
    coverage: float = reported(
        "The fraction of the bucket's inside, in plan, that has an echo near it", low=0, high=1
    )
    pose_correction_m: tuple[float, float, float] = reported(
        "From where the poses put the bucket to where its rim was found: x, y and z, in the "
        "bucket's frame"
    )
    teeth: tuple[ToothReport, ...] = reported("Each tooth of the mesh, in order along the lip")
    load_number: int | None = reported(
        "Which load it carried, counted from 1. Null if it was empty, or that could not be seen.",
        low=1,
        default=None,
    )
    booking: Booking = reported(
        "`new` adds a load, or a dump's carry-back, to the totals. `same` is that one again, and "
        "`changed` is that load topped up or spilt: they only correct it. `repeat` is a pass that "
        "came before, as from a looping recording, and `none` has no volume: they add nothing.",
        default="none",
    )
    booked_m3: float = reported(
        "What it added to `totals.volume_m3`. A correction may be negative.", default=0.0
    )
    uncertain: bool = reported(
        "Whether it could not be told which load it carried. See `totals.uncertain_m3`.",
        default=False,
    )

    def describe_booking(self) -> str:
        """Put the booking into a few words, such as "3 changed?" if load 3 probably has."""
        number = "" if self.load_number is None else f"{self.load_number} "
        return f"{number}{self.booking}{'?' if self.uncertain else ''}"


@dataclass(frozen=True)
class Totals:
    """Running totals, since the start or the last `bucket/reset_totals`."""

    loads: int = reported("How many loads, each counted once", low=0, default=0)
    volume_m3: float = reported("The sum of those loads' volumes", low=0, default=0.0)
    mass_t: float = reported("The sum of their masses", low=0, default=0.0)
    carry_back_m3: float = reported(
        "The sum of the `carry-back` volumes, one for each dump", low=0, default=0.0
    )
    poorly_seen: int = reported("How many passes gave no volume", low=0, default=0)
    sigma_m3: float = reported(
        "The sum of the loads' sigmas: the most that the volume's can be, if booking is right",
        low=0,
        default=0.0,
    )
    uncertain_m3: float = reported(
        "How much may be booked twice or not at all: the load at stake in each `uncertain` pass",
        low=0,
        default=0.0,
    )


@dataclass(frozen=True)
class LoadSummary:
    """Passes of the bucket, with the totals and the tooth alarm as they stand after the last."""

    loads: tuple[LoadReport, ...] = reported(
        "On the topic, the last pass, or none before the first. Of a recording, every pass."
    )
    struck_m3: float = reported("What the bucket holds when filled level with its rim", low=0)
    totals: Totals = reported("The running totals")
    tooth_alarm: bool = reported("Whether a tooth has been missing since the alarm was cleared")
    lost_teeth: tuple[int, ...] = reported("The numbers of those teeth")
    log_end_lost: bool = reported(
        "Whether the end of the load log was lost since the alarm was cleared. If so, a "
        "`tooth_alarm` of false is no evidence that no tooth was lost.",
        default=False,
    )


@dataclass(frozen=True)
class _Stamped:
    """A base class of its own, because the fields of the last base come first in the JSON."""

    time_s: float = reported("When the report was published")


@dataclass(frozen=True)
class BucketReport(LoadSummary, _Stamped):
    """The last pass, the totals and the tooth alarm."""


def parse_load(entry: Mapping[str, Any]) -> LoadReport:
    """Rebuild a load from its JSON object, as in the load log or on `bucket/report`.

    Only what the totals and the alarm need is required. Any other value that is absent becomes
    None, NaN or its default. The values' own types and ranges are not checked.

    Raises:
        KeyError: If `status`, `volume_m3`, `mass_t`, `teeth` or a tooth's `number` or `state` is
            absent.
        TypeError: If `teeth`, `off_centre_m` or `pose_correction_m` cannot be iterated over, or a
            tooth is no object. `off_centre_m` may be null.
    """
    off_centre_m = entry.get("off_centre_m")
    teeth = [
        ToothReport(tooth["number"], tooth["state"], tooth.get("length_m"))
        for tooth in entry["teeth"]
    ]
    return LoadReport(
        time_s=entry.get("time_s", math.nan),
        status=entry["status"],
        volume_m3=entry["volume_m3"],
        sigma_m3=entry.get("sigma_m3"),
        fill_factor=entry.get("fill_factor"),
        mass_t=entry["mass_t"],
        off_centre_m=None if off_centre_m is None else tuple(off_centre_m),
        coverage=entry.get("coverage", math.nan),
        pose_correction_m=tuple(entry.get("pose_correction_m", [math.nan] * 3)),
        teeth=tuple(teeth),
        load_number=entry.get("load_number"),
        booking=entry.get("booking", "none"),
        booked_m3=entry.get("booked_m3", 0.0),
        uncertain=entry.get("uncertain", False),
    )
