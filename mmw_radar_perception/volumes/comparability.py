"""Refuse two surfaces, or an outline, that cannot be compared as they are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_perception.formats.coordinates.crs import same_crs, shorten_crs
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.volumes.difference import Difference, describe_bounds
from mmw_radar_perception.volumes.quantiles import Quantiles, pooled_median

_FEET_PER_METRE = 3.28
# Heights are taken to be in feet if they differ from the others by more than the first of these,
# and converting them shrinks the difference by the second. Both are empirical.
_FEET_MIN_DIFFERENCE_M = 5
_FEET_MIN_IMPROVEMENT = 20
# Two surveys of one place seldom differ by this much throughout. Empirical.
_SUSPECT_OFFSET_M = 50


@dataclass(frozen=True, eq=False)
class HeightMisfits:
    """How two surfaces' heights differ at the same places, in metres.

    Attributes:
        offset: The later height minus the earlier.
        as_metres: The size of that.
        as_feet: Its size if the "before" or the "after" heights are read as feet.
    """

    offset: Quantiles
    as_metres: Quantiles
    as_feet: dict[str, Quantiles]

    @classmethod
    def of(cls, difference: Difference, is_own: Array | bool = True) -> "HeightMisfits":
        """Summarise the compared blocks of a mask."""
        is_used = difference.is_compared & is_own
        before_m, offset_m = difference.before_m[is_used], difference.change_m[is_used]
        after_m = before_m + offset_m
        as_feet = {
            "after": Quantiles.of(np.abs(after_m / _FEET_PER_METRE - before_m)),
            "before": Quantiles.of(np.abs(before_m / _FEET_PER_METRE - after_m)),
        }
        return cls(Quantiles.of(offset_m), Quantiles.of(np.abs(offset_m)), as_feet)


def check_crs_agree(before_crs: str, after_crs: str, outline: Outline | None) -> str:
    """Return the coordinate system that two surfaces and an outline share, or refuse them."""
    crs = _choose_common_crs(before_crs, after_crs, "the two surfaces")
    if outline is not None and outline.crs:
        _choose_common_crs(crs, outline.crs, "the surfaces and the outline")
    return crs


def check_heights(parts: Sequence[HeightMisfits]) -> None:
    """Refuse heights that match the others only if read as feet, and warn of a large offset.

    Surfaces with no ground in common are refused too.
    """
    if not any(part.offset.count for part in parts):
        raise InputError("the two surfaces have no ground in common; compare scans of one place")
    misfit_as_metres = pooled_median(part.as_metres for part in parts)
    for name in ("after", "before"):
        misfit_as_feet = pooled_median(part.as_feet[name] for part in parts)
        feet_fit_better = misfit_as_feet < misfit_as_metres / _FEET_MIN_IMPROVEMENT
        if misfit_as_metres > _FEET_MIN_DIFFERENCE_M and feet_fit_better:
            raise InputError(
                f"the '{name}' heights are about {_FEET_PER_METRE} times the others, as if in "
                f"feet; give --{name}-unit ft"
            )
    offset_m = abs(pooled_median(part.offset for part in parts))
    closest_m = min(part.as_metres.values[0] for part in parts if part.as_metres.count)
    if offset_m > _SUSPECT_OFFSET_M and closest_m > _SUSPECT_OFFSET_M / 2:  # a pit meets its rim
        warn(f"the surfaces lie {offset_m:.0f} m apart; check their height units and datums")


def outline_error(outline: Outline, grid: Surface | None = None) -> InputError:
    """Word the refusal of an outline that holds none of the compared ground."""
    where = "" if grid is None else f" ({describe_bounds(grid.bounds)})"
    return InputError(
        f"the outline ({describe_bounds(outline.bounds)}) holds none of the compared ground"
        f"{where}; draw it in the surfaces' coordinates"
    )


def _choose_common_crs(first: str, second: str, subject: str) -> str:
    """Return the coordinate system that two inputs share, and warn if only one names it.

    `subject` names the two inputs in the messages.
    """
    if first and second and not same_crs(first, second):
        raise InputError(
            f"{subject} are in different coordinate systems ({shorten_crs(first)} and "
            f"{shorten_crs(second)}); convert one to the other's"
        )
    crs = first if first else second
    if bool(first) != bool(second):
        warn(f"of {subject}, only one names a coordinate system; {shorten_crs(crs)} is assumed")
    return crs
