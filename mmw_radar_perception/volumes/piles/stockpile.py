"""Measure stockpiles on one survey: the volume between the surface and a base, inside an outline.

The ground under a pile cannot be seen, so a base stands in for it. The *toe* is the surface's
heights along the outline. A TIN is a triangulated irregular network.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, TypeAlias

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require, warn
from mmw_radar_core.records import reported
from mmw_radar_perception.formats.coordinates.units import METRES_PER_UNIT
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface, aligned_bounds
from mmw_radar_perception.volumes.comparability import check_crs_agree, outline_error
from mmw_radar_perception.volumes.piles.hidden_ground import krige_mean_height
from mmw_radar_perception.volumes.piles.pile_cells import MAX_WINDOW_CELLS, PileCells
from mmw_radar_perception.volumes.piles.toe import (
    Surroundings,
    Toe,
    interpolate_tin,
    profile_length_m,
    sample_to_edge,
)

Base: TypeAlias = Literal["toe", "lowest"] | float

_BASE_UNITS = "us-ft", "ft", "m"  # the longest ending first

# What is too little evidence for a volume. These are choices.
_MIN_CELLS = 4
_MIN_COVERAGE = 0.5  # of the area, and of the toe
_MAX_GAP_SIGMA = 0.1  # as a share of the volume,
_SMALL_GAPS = 0.05  # unless the gaps are no more than this share of the area

# What is worth a warning: shares of the area or of the toe. These are choices too.
_NOTABLE_GAPS = 0.02
_NOTABLE_LENGTH = 0.1
_NOTABLE_OVERLAP = 0.01
# A base is taken to be in feet if it misses the toe by more than the first of these, and converting
# it shrinks the miss by the second. Both are empirical.
_FEET_MIN_MISS_M = 5
_FEET_MIN_IMPROVEMENT = 10

_CELLS_ACROSS_PILE = 50  # at least, where a TIN allows: a cone's volume is then within 0.05 %
_FINEST_CELL_M = 0.05
_AREA_BLOCKS = 120  # for kriging; more change nothing
_APRON = 0.3  # how far outside a pile the ground still tells of its pad, in radii. Empirical.
_FLOOR_SIGMAS = 6  # the span from the least to the greatest of some hundreds of noisy heights


@dataclass(frozen=True)
class Stockpile:
    """One pile's volume over its base. A value that is unknown is None."""

    name: str = reported("What the outline's file calls it")
    volume_m3: float | None = reported("Volume above the base, less that below it")
    sigma_m3: float | None = reported("Standard deviation of the volume", low=0)
    area_m2: float = reported("Area of the outline in plan", low=0)
    coverage: float = reported("Share of that area which was surveyed", low=0, high=1)
    below_base_m3: float | None = reported("Volume below the base", low=0, default=None)
    base_m: float | None = reported("Mean height of the base", default=None)
    height_m: float | None = reported("Greatest height over the base", default=None)
    problem: str = reported("Why the volume is unknown, or should be checked", default="")


def parse_base(base: str | float) -> Base:
    """Read "toe", "lowest", or a height: in metres, unless it ends in "ft" or "us-ft"."""
    text = str(base).strip().lower()
    if text == "toe":
        return "toe"
    if text == "lowest":
        return "lowest"
    unit = next((unit for unit in _BASE_UNITS if text.endswith(unit)), "m")
    try:
        height_m = float(text.removesuffix(unit)) * METRES_PER_UNIT[unit]
    except ValueError:
        height_m = math.nan
    if not math.isfinite(height_m):
        raise InputError(f"'{base}' is no base; give toe, lowest, or a height: 102.5, or 336ft")
    return height_m


def measure_stockpiles(surface: Surface, outline: Outline, base: Base = "toe") -> list[Stockpile]:
    """Measure the pile in each part of an outline, and warn of each one's problem.

    Args:
        base: "toe" for a Delaunay TIN of the toe, "lowest" for a level plane through the toe's
            lowest point, or the height of a level plane in metres.

    Returns:
        The piles in the outline's order. One with too little evidence has no volume.

    Raises:
        InputError: The coordinate systems differ, the outline lies off the surface, or the base's
            height seems to be in feet.
    """
    check_crs_agree(surface.crs, surface.crs, outline)
    if not _is_on_grid(outline, surface):
        raise outline_error(outline, surface)
    piles = [_measure_pile(surface, part, base) for part in outline.parts or [outline]]
    for pile in piles:
        if pile.problem:
            warn(f"pile {pile.name}: {pile.problem}")
    for first, second in find_overlaps(outline):
        warn(f"piles {first.name} and {second.name} overlap, and each counts the shared ground")
    return piles


def find_overlaps(outline: Outline) -> list[tuple[Outline, Outline]]:
    """List the pairs of an outline's parts that share more than a sliver."""
    return [
        (first, second)
        for first, second in combinations(outline.parts, 2)
        if first.shape.intersection(second.shape).area
        > _NOTABLE_OVERLAP * min(first.area_m2, second.area_m2)
    ]


def _measure_pile(surface: Surface, outline: Outline, base: Base) -> Stockpile:
    def unknown(coverage: float, reason: str) -> Stockpile:
        return Stockpile(outline.name, None, None, outline.area_m2, coverage, problem=reason)

    if not _is_on_grid(outline, surface):
        return unknown(0.0, "it lies off the surface")
    surface = _resolve_pile(surface, outline)
    cells = PileCells.under(outline, surface)
    coverage = cells.coverage
    if outline.area_m2 < _MIN_CELLS * surface.cell_m**2:
        return unknown(coverage, f"it is too small for cells of {surface.cell_m:g} m")
    if coverage < _MIN_COVERAGE:
        return unknown(coverage, f"only {coverage:.0%} of it was surveyed")
    toe = Toe.along(outline, surface)
    toe_coverage = toe.is_seen.mean()
    if isinstance(base, str) and toe_coverage < _MIN_COVERAGE:
        advice = "redraw it on surveyed ground, or give --base a height"
        return unknown(coverage, f"only {toe_coverage:.0%} of its outline was surveyed; {advice}")

    if base == "toe":
        floor = _fit_toe_base(cells, toe, surface, outline)
    elif base == "lowest":
        floor = _find_lowest_base(cells, toe, surface)
    else:
        floor = _check_given_base(cells, toe, base)

    problems = list(floor.problems)
    thickness_m = cells.filled_heights(toe) - floor.height_m
    above_m3 = float(np.maximum(thickness_m, 0) @ cells.area_m2)
    below_m3 = float(np.maximum(-thickness_m, 0) @ cells.area_m2)
    gap_sigma_m3 = cells.gap_sigma_m3()
    if 1 - coverage > _SMALL_GAPS and gap_sigma_m3 > _MAX_GAP_SIGMA * (above_m3 + below_m3):
        return unknown(coverage, f"{1 - coverage:.0%} of it lies in gaps too wide to interpolate")
    if 1 - coverage > _NOTABLE_GAPS:
        problems.append(f"{1 - coverage:.0%} of it was not surveyed, and is interpolated")
    if isinstance(base, str) and 1 - toe_coverage > _NOTABLE_LENGTH:
        problems.append(f"{1 - toe_coverage:.0%} of its outline was not surveyed")

    sigma_m3 = math.hypot(floor.sigma_m * outline.area_m2, cells.surface_sigma_m3(), gap_sigma_m3)
    return Stockpile(
        name=outline.name,
        volume_m3=above_m3 - below_m3,
        sigma_m3=sigma_m3,
        area_m2=outline.area_m2,
        coverage=coverage,
        below_base_m3=below_m3,
        base_m=float(np.average(floor.height_m, weights=cells.area_m2)),
        height_m=float(thickness_m.max()),
        problem="; ".join(problems),
    )


def _resolve_pile(surface: Surface, outline: Outline) -> Surface:
    """Grid a TIN again round a pile, if the cells that suit the whole of it are too coarse."""
    cell_m = max(math.sqrt(outline.area_m2) / _CELLS_ACROSS_PILE, _FINEST_CELL_M)
    if surface.tin is None or surface.cell_m <= cell_m:
        return surface
    low_m, high_m = np.reshape(outline.bounds, (2, 2))
    if np.prod((high_m - low_m) / cell_m) > MAX_WINDOW_CELLS:  # as for parts that lie far apart
        return surface
    margin_m = profile_length_m(cell_m)
    finer = Surface.unknown(aligned_bounds(low_m - margin_m, high_m + margin_m, cell_m), cell_m)
    finer.draw(surface.tin)
    return finer.with_tin(surface.tin)


@dataclass(frozen=True, eq=False)
class _BaseSurface:
    """A base's heights [cells], the standard deviation of their mean, and any doubts of it."""

    height_m: Array
    sigma_m: float
    problems: tuple[str, ...] = ()


def _fit_toe_base(cells: PileCells, toe: Toe, surface: Surface, outline: Outline) -> _BaseSurface:
    """Span the toe with a TIN, and estimate how far that lies from the hidden ground.

    The ground is kriged from the open ground round the pile. The error is the TIN's departure from
    that, together with the kriging's own sigma.
    """
    # A cell on the outline may have its centre outside the TIN. The pad's slope carries on to it.
    origin_m = toe.seen_m[0, :2]
    levelled_m = toe.xyz_m - np.outer((toe.xyz_m[:, :2] - origin_m) @ toe.gradient, [0, 0, 1])
    height_m = interpolate_tin(levelled_m, cells.xy_m) + (cells.xy_m - origin_m) @ toe.gradient

    radius_m = 2 * outline.area_m2 / outline.shape.length
    around = Surroundings.of(toe, surface, cells.noise_m, _APRON * radius_m)
    ground_m, ground_sigma_m = krige_mean_height(around.ground_m, *cells.blocks(_AREA_BLOCKS))
    departure_m = np.average(height_m, weights=cells.area_m2) - ground_m

    problems = []
    if around.flank_share > _NOTABLE_LENGTH:
        problems.append(
            f"{around.flank_share:.0%} of its outline crosses a steep slope: if it cuts through "
            "the pile, the base is too high, so redraw it on the ground"
        )
    if around.wall_share > _NOTABLE_LENGTH:
        problems.append(
            f"{around.wall_share:.0%} of its outline runs along a wall or another pile: if the "
            "pile leans on that, give --base lowest or the floor's height"
        )
    sigma_m = math.hypot(departure_m, ground_sigma_m)
    return _BaseSurface(height_m, sigma_m, tuple(problems))


def _find_lowest_base(cells: PileCells, toe: Toe, surface: Surface) -> _BaseSurface:
    """Put a level base through the toe's lowest point.

    The least of many noisy heights lies below the floor that they measure, by as much as the
    heights near the least show. Where the ground bends, the grid also rounds it.
    """
    toe_m = toe.seen_m[:, 2]
    lowest_m = toe.seen_m[toe_m.argmin()]
    noise_m, _ = toe.estimate_noise()
    floor_m = np.median(toe_m[toe_m <= lowest_m[2] + _FLOOR_SIGMAS * noise_m])
    beside_m = lowest_m[:2] + surface.cell_m / 2 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    rounded_m = np.nanmean(sample_to_edge(surface, beside_m))
    bias_m = max(floor_m - lowest_m[2], abs(rounded_m - lowest_m[2]))
    return _BaseSurface(np.full(len(cells.area_m2), lowest_m[2]), math.hypot(bias_m, noise_m))


def _check_given_base(cells: PileCells, toe: Toe, base_m: float) -> _BaseSurface:
    """Take a level base as exact. Errors that many cells share then count in full.

    They are the noise that the toe shows to be correlated, and a map's error from its poses.

    Raises:
        InputError: The height fits the ground only if it is in feet.
    """
    height_m = cells.window.height_m[cells.is_inside]
    lowest_m, highest_m = np.nanmin(height_m), np.nanmax(height_m)
    miss_m = max(base_m - highest_m, lowest_m - base_m)
    miss_as_feet_m = abs(base_m * METRES_PER_UNIT["ft"] - lowest_m)
    if miss_m > max(_FEET_MIN_MISS_M, _FEET_MIN_IMPROVEMENT * miss_as_feet_m):
        raise InputError(
            f"the base, {base_m:g} m, is far from the ground at {lowest_m:.1f} m, as if in feet; "
            f"give --base {base_m:g}ft"
        )
    is_above = base_m > np.nanmean(height_m)
    problem = f"the base, {base_m:g} m, lies above most of it: for feet, give --base {base_m:g}ft"
    sigma_m = float(np.average(cells.layer("pose_sigma_m"), weights=cells.area_m2))
    if toe.is_seen.any():
        noise_m, alike_m = toe.estimate_noise()
        patches = max(cells.area_m2.sum() / alike_m**2, 1)
        sigma_m = math.hypot(sigma_m, noise_m / math.sqrt(patches))
    return _BaseSurface(np.full(len(height_m), base_m), sigma_m, (problem,) if is_above else ())


def _is_on_grid(outline: Outline, surface: Surface) -> bool:
    return bool(outline.shape.intersection(require("shapely").box(*surface.bounds)).area > 0)
