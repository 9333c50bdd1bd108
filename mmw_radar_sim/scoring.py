"""Score height maps and volumes against a scene's true ground.

The site's coordinates are x east and y north. Nothing here feeds back into the processing that is
being scored.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.records import reported
from mmw_radar_perception.geometry.surface import Surface

Height = Callable[[Array, Array], Array]  # the ground's height at site coordinates x and y, in m

_ROUNDING_M3 = 1e-4  # a cell that changes by less than this has not changed


@dataclass(frozen=True)
class MapScore:
    """How well a map matches the true ground. With no cell to score, the errors are None."""

    rms_error_m: float | None = reported("Rms of the map's height minus the true height", low=0)
    within_two_sigma: float | None = reported(
        "Share of the cells whose error is under twice their stated sigma", low=0, high=1
    )
    scored_m2: float = reported("Area of the cells that were scored", low=0)


class TrueVolumes(NamedTuple):
    """The volumes that were really removed and added."""

    cut_m3: float
    fill_m3: float


def true_surface(grid: Surface, height_m: Height) -> Surface:
    """Sample the true ground at the centres of another surface's cells."""
    return replace(grid, height_m=height_m(*grid.centres()), layers={})


def score_map(surface: Surface, height_m: Height) -> MapScore:
    """Score a map over its known cells whose true slope is under 45°.

    On a steeper face, a small error in plan would show as a large one in height.

    Args:
        surface: The map, with its `sigma_m` layer: the standard deviation that it claims.
        height_m: The true ground.
    """
    x, y = surface.centres()
    cell_m = surface.cell_m
    # Central differences, each over a run of two cells. At 45° the rise equals that run.
    rise_east_m = height_m(x + cell_m, y) - height_m(x - cell_m, y)
    rise_north_m = height_m(x, y + cell_m) - height_m(x, y - cell_m)
    under_45_degrees = np.hypot(rise_east_m, rise_north_m) < 2 * cell_m

    error_m = surface.height_m - height_m(x, y)
    scored = np.isfinite(error_m) & under_45_degrees
    if not scored.any():
        return MapScore(rms_error_m=None, within_two_sigma=None, scored_m2=0.0)
    within_two_sigma = np.abs(error_m) < 2 * surface.layers["sigma_m"]
    return MapScore(
        rms_error_m=float(np.sqrt(np.mean(error_m[scored] ** 2))),
        within_two_sigma=float(np.mean(within_two_sigma[scored])),
        scored_m2=float(scored.sum() * cell_m**2),
    )


def true_volumes(grid: Surface, before: Height, after: Height) -> TrueVolumes:
    """Sum the true cut and fill over all the cells of a grid, whether the radar saw them or not.

    Cut is where `after` lies lower than `before`, and fill where it lies higher; both are positive.
    A cell where either ground is NaN counts as unchanged.
    """
    x, y = grid.centres()
    change_m3 = np.nan_to_num(after(x, y) - before(x, y)) * grid.cell_m**2
    return TrueVolumes(
        cut_m3=float(-change_m3[change_m3 < -_ROUNDING_M3].sum()),
        fill_m3=float(change_m3[change_m3 > _ROUNDING_M3].sum()),
    )
