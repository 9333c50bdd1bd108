"""Booking each load once, however often it crosses the beam between two dumps.

A load enters the totals on the first pass that measures it, and stays *open* until it is dumped.
Later passes of it correct its figures. A dump is an empty pass, a tip of the bucket, or a new load
in its place, which `matching` recognises. Carry-back is what stays stuck in an emptied bucket.

A `Ledger` is immutable, and each step returns the next. So a step that fails changes nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mmw_radar_perception.shovel.matching import (
    Match,
    Measurement,
    OpenLoad,
    PassEvidence,
    match_load,
    surfaces_agree,
    volumes_agree,
)
from mmw_radar_perception.shovel.report import LoadReport, Totals
from mmw_radar_perception.shovel.signature import Signature, remaining_fraction

_EMPTIED_FRACTION = 0.2  # a partial view that finds less of the open load's depth shows a dump
_MAX_BARE_DEPTH_M = 0.15  # a partial view with a lower mean depth shows no load
_TINY_SIGMA_M3 = 1e-6  # keeps a weight finite


@dataclass(frozen=True, eq=False)
class Ledger:
    """The totals, and all that is needed to book the next pass.

    Attributes:
        totals: Since they were last reset.
        last_number: Of the latest load. It goes on through a reset.
        load: The open load, if there is one.
        is_empty: Whether the last pass that was measured had only carry-back.
        glimpse: The surface of a poorly seen pass that may have carried a load of its own. Until a
            later pass explains it, `totals.uncertain_m3` includes a bucketful for it.
    """

    totals: Totals = field(default_factory=Totals)
    last_number: int = 0
    load: OpenLoad | None = None
    is_empty: bool = False
    glimpse: Signature | None = None

    @classmethod
    def parse(cls, entry: Mapping[str, Any]) -> "Ledger":
        """Rebuild one from its JSON object."""
        load, glimpse = entry["load"], entry["glimpse"]
        if load is not None:
            best = load["best"] | {"signature": Signature.parse(load["best"]["signature"])}
            load = OpenLoad(**load | {"best": Measurement(**best)})
        return cls(
            totals=Totals(**entry["totals"]),
            last_number=entry["last_number"],
            load=load,
            is_empty=entry["is_empty"],
            glimpse=None if glimpse is None else Signature.parse(glimpse),
        )

    def with_added(self, **amounts: float) -> "Ledger":
        """Add amounts to the totals that they name. A correction takes none under zero."""
        sums = {key: max(getattr(self.totals, key) + add, 0) for key, add in amounts.items()}
        return replace(self, totals=replace(self.totals, **sums))


def book(
    ledger: Ledger, report: LoadReport, evidence: PassEvidence, struck_m3: float
) -> tuple[Ledger, LoadReport]:
    """Book one pass.

    Args:
        struck_m3: The bucket's capacity, which stands for a load that was not measured.

    Returns:
        The new ledger, and the report with its booking filled in.
    """
    if report.status == "poorly seen":
        return _book_poorly_seen(ledger, report, evidence, struck_m3)

    seen = _measurement(report, evidence.signature)
    load = ledger.load
    # A load near `bucket.carry_back_fill` may be measured to either side of it.
    if report.status == "carry-back" and (load is None or not volumes_agree(load.best, seen)):
        after, booked = _book_carry_back(ledger, report, seen)
    else:
        match = Match("new") if load is None else match_load(load, seen, evidence.entry_side)
        if evidence.is_after_tip:  # a dump, though in doubt if the load looks just as it did
            match = Match("new", is_uncertain=match == Match("same"))
        after, booked = _book_load(ledger, report, seen, evidence, match)

    if ledger.glimpse is not None:
        is_explained = booked.booking == "same" and booked.status == "load"
        if is_explained or surfaces_agree(ledger.glimpse, seen.signature):
            after = after.with_added(uncertain_m3=-struck_m3)
    added_m3 = after.totals.volume_m3 - ledger.totals.volume_m3
    return replace(after, glimpse=None), replace(booked, booked_m3=added_m3)


def _book_carry_back(
    ledger: Ledger, report: LoadReport, seen: Measurement
) -> tuple[Ledger, LoadReport]:
    """Close the open load, and count the carry-back unless it has been since that dump."""
    if ledger.is_empty:
        return ledger, replace(report, booking="same")
    emptied = replace(ledger, load=None, is_empty=True)
    return emptied.with_added(carry_back_m3=seen.volume_m3), replace(report, booking="new")


def _book_load(
    ledger: Ledger, report: LoadReport, seen: Measurement, evidence: PassEvidence, match: Match
) -> tuple[Ledger, LoadReport]:
    """Open a new load, or correct the open one."""
    load = ledger.load
    if load is not None and match.is_uncertain:
        ledger = ledger.with_added(uncertain_m3=load.best.volume_m3)  # too much, or too little
    if load is not None and match.booking != "new":
        best = _weighted_mean(load.best, seen) if match.booking == "same" else seen
        was_before_reset = ledger.totals.loads == 0
        if match.booking == "changed" or not was_before_reset:
            ledger = ledger.with_added(
                volume_m3=best.volume_m3 - load.best.volume_m3,
                mass_t=best.mass_t - load.best.mass_t,
                sigma_m3=best.sigma_m3 - load.best.sigma_m3,
            )
        load = replace(load, best=best, side=evidence.exit_side)
    elif report.status == "carry-back":
        return _book_carry_back(ledger, report, seen)
    else:
        ledger = ledger.with_added(
            loads=1, volume_m3=seen.volume_m3, mass_t=seen.mass_t, sigma_m3=seen.sigma_m3
        )
        sides = evidence.entry_side, evidence.exit_side
        load = OpenLoad(ledger.last_number + 1, seen, *sides, follows_empty=ledger.is_empty)
    return (
        replace(ledger, last_number=load.number, load=load, is_empty=False),
        replace(
            report, load_number=load.number, booking=match.booking, uncertain=match.is_uncertain
        ),
    )


def _book_poorly_seen(
    ledger: Ledger, report: LoadReport, evidence: PassEvidence, struck_m3: float
) -> tuple[Ledger, LoadReport]:
    """Use the part that was seen: it shows the open load, an empty bucket, or perhaps another."""
    ledger = ledger.with_added(poorly_seen=1)
    view = evidence.signature
    load = None if evidence.is_after_tip else ledger.load
    if load is not None and surfaces_agree(load.best.signature, view):
        followed = replace(ledger, load=replace(load, side=evidence.exit_side))
        return followed, replace(report, load_number=load.number)

    remaining = None if load is None else remaining_fraction(load.best.signature, view)
    if remaining is not None and remaining < _EMPTIED_FRACTION:
        return replace(ledger, load=None), report
    ledger = replace(ledger, load=load)
    depth_m = view.depth_m[np.isfinite(view.depth_m)]
    if len(depth_m) and depth_m.mean() < _MAX_BARE_DEPTH_M:
        return ledger, report
    if ledger.glimpse is None or not surfaces_agree(ledger.glimpse, view):
        ledger = ledger.with_added(uncertain_m3=struck_m3)
    return replace(ledger, glimpse=view), replace(report, uncertain=True)


def _measurement(report: LoadReport, signature: Signature) -> Measurement:
    """Take the figures of a pass that has a volume."""
    assert report.volume_m3 is not None and report.sigma_m3 is not None
    assert report.mass_t is not None and report.off_centre_m is not None
    return Measurement(
        report.volume_m3, report.sigma_m3, report.mass_t, report.off_centre_m, signature
    )


def _weighted_mean(earlier: Measurement, later: Measurement) -> Measurement:
    """Average two measurements of one load by inverse variance.

    They share much of their error, so the mean's sigma is taken to be only the lesser of theirs.
    """
    weights = [max(one.sigma_m3, _TINY_SIGMA_M3) ** -2 for one in (earlier, later)]
    return replace(
        later,
        volume_m3=float(np.average([earlier.volume_m3, later.volume_m3], weights=weights)),
        mass_t=float(np.average([earlier.mass_t, later.mass_t], weights=weights)),
        sigma_m3=min(earlier.sigma_m3, later.sigma_m3),
    )
