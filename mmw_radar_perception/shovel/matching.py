"""Deciding whether a pass carries the load that was last seen in the bucket, or a new one.

A pass is one crossing of the radar's scan plane. A dump that was seen settles the matter, so this
is for when none was. Then the surfaces decide, as `signature` compares them. Where they cannot, the
bucket's path does, and the decision is marked as uncertain.

The limits are empirical, chosen on passes from the simulator and from the tests' own generator.
"""

import math
from dataclasses import dataclass
from typing import Literal

from mmw_radar_perception.shovel.signature import Comparison, Signature, compare

_VOLUME_SIGMAS = 4  # two volumes that differ by less agree
_MAX_CENTROID_SHIFT_M = 0.15
_ALIKE_MISFIT, _ALIKE_UNCHANGED = 2, 0.85  # the limits for two surfaces that look alike
# Levels of `Comparison.relief_score`. Neighbouring cells are not independent, and heaps are alike,
# so about one pair of different loads in a hundred reaches 5.
_SUGGESTIVE_RELIEF, _LIKELY_RELIEF, _CERTAIN_RELIEF = 3, 5, 7
_CONCLUSIVE_RELIEF = 9  # outweighs any difference, such as from a badly registered rim
_MIN_UNCHANGED = 0.35  # of the surface is left by a top-up or a spill that can be recognised
_MOSTLY_UNCHANGED = 0.6  # with this much left, the bucket's path may stand in for the relief
_MAX_CONTRARY = 0.03  # of the surface may seem to fall in a top-up, or to rise in a spill


@dataclass(frozen=True, eq=False)
class PassEvidence:
    """What a pass shows of which load it carries.

    Attributes:
        signature: The surface, as far as it was seen.
        entry_side: The side of the scan plane from which the bucket came: 1 or -1.
        exit_side: The side to which it went.
        is_after_tip: Whether it was tipped far enough to pour since the pass before.
    """

    signature: Signature
    entry_side: int
    exit_side: int
    is_after_tip: bool = False


@dataclass(frozen=True, eq=False)
class Measurement:
    """A load's figures, as in `LoadReport`, and its surface."""

    volume_m3: float
    sigma_m3: float
    mass_t: float
    off_centre_m: tuple[float, float]
    signature: Signature


@dataclass(frozen=True, eq=False)
class OpenLoad:
    """A load that has been booked, and not yet seen to be dumped.

    Attributes:
        number: As in `LoadReport.load_number`.
        best: The estimate that is in the totals, with the latest surface.
        bank_side: The side of the scan plane from which it first came, where the bucket digs.
        side: The side to which it last went.
        follows_empty: Whether the bucket was seen empty before it, so that this radar sees dumps.
    """

    number: int
    best: Measurement
    bank_side: int
    side: int
    follows_empty: bool


@dataclass(frozen=True)
class Match:
    """A pass's load is the open one, the open one topped up or spilt, or a new one."""

    booking: Literal["same", "changed", "new"]
    is_uncertain: bool = False


def match_load(load: OpenLoad, seen: Measurement, entry_side: int) -> Match:
    """Decide whether a pass, which came from this side of the scan plane, carries the open load."""
    is_next_crossing = entry_side == load.side  # or else one was missed, and may have been empty
    is_same_volume = volumes_agree(load.best, seen)
    surfaces = compare(load.best.signature, seen.signature)
    if surfaces is None:
        shift_m = math.dist(load.best.off_centre_m, seen.off_centre_m)
        is_alike = is_same_volume and shift_m < _MAX_CENTROID_SHIFT_M
        return Match("same" if is_alike and is_next_crossing else "new", is_uncertain=is_alike)

    if is_same_volume and _is_alike(surfaces):  # with no relief, it could be a twin
        return Match("same", is_uncertain=surfaces.relief_score < _LIKELY_RELIEF)
    if _is_recognised(surfaces, _relief_needed(load, is_next_crossing)):
        is_unchanged = is_same_volume and surfaces.raised + surfaces.lowered <= _MAX_CONTRARY
        is_uncertain = surfaces.relief_score < _CERTAIN_RELIEF
        return Match("same" if is_unchanged else "changed", is_uncertain)
    return _match_by_path(load, seen, surfaces) if is_next_crossing else Match("new")


def _match_by_path(load: OpenLoad, seen: Measurement, surfaces: Comparison) -> Match:
    """Decide on a load that is not recognised, though no crossing has been missed.

    It may still be the open one: smooth material has no relief, and a top-up can bury it all.
    """
    is_partly_kept = _is_partly_kept(surfaces)
    is_mostly_kept = is_partly_kept and surfaces.unchanged >= _MOSTLY_UNCHANGED
    has_grown = seen.volume_m3 > load.best.volume_m3 and not volumes_agree(load.best, seen)
    has_only_risen = has_grown and surfaces.lowered <= _MAX_CONTRARY
    may_be_topped_up = has_only_risen and load.side == load.bank_side  # it came back loaded

    # Any two of these signs make it the open load.
    if sum([is_mostly_kept, may_be_topped_up, load.follows_empty]) >= 2:
        return Match("changed", is_uncertain=True)
    is_doubtful = is_partly_kept or may_be_topped_up or (has_only_risen and load.follows_empty)
    return Match("new", is_uncertain=is_doubtful)


def volumes_agree(first: Measurement, second: Measurement) -> bool:
    """Tell whether two volumes are equal within their sigmas."""
    sigma_m3 = math.hypot(first.sigma_m3, second.sigma_m3)
    return abs(first.volume_m3 - second.volume_m3) <= _VOLUME_SIGMAS * sigma_m3


def surfaces_agree(earlier: Signature, later: Signature) -> bool:
    """Tell whether two views, which may be partial, show one surface where they overlap."""
    surfaces = compare(earlier, later)
    if surfaces is None:
        return False
    return _is_alike(surfaces) or _is_recognised(surfaces, _LIKELY_RELIEF)


def _relief_needed(load: OpenLoad, is_next_crossing: bool) -> float:
    """Choose how well a changed load must be recognised, by how likely an unseen dump is."""
    if not is_next_crossing:
        return _CERTAIN_RELIEF
    return _SUGGESTIVE_RELIEF if load.follows_empty else _LIKELY_RELIEF


def _is_recognised(surfaces: Comparison, relief_needed: float) -> bool:
    """Tell whether the relief shows one load, which may have been topped up or spilt."""
    return surfaces.relief_score > (
        relief_needed if _is_partly_kept(surfaces) else _CONCLUSIVE_RELIEF
    )


def _is_alike(surfaces: Comparison) -> bool:
    return surfaces.misfit < _ALIKE_MISFIT and surfaces.unchanged >= _ALIKE_UNCHANGED


def _is_partly_kept(surfaces: Comparison) -> bool:
    """Tell whether much of the surface is as it was, and the rest has only risen or only fallen."""
    is_one_way = min(surfaces.raised, surfaces.lowered) <= _MAX_CONTRARY
    return is_one_way and surfaces.unchanged >= _MIN_UNCHANGED
