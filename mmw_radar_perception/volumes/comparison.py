"""Compare two surfaces: check that they are comparable, and subtract them on one grid.

A surface is a digital elevation model (DEM): heights on a north-up grid, with x east and y north.
The result of the subtraction is known as a DEM of difference. `cut_fill` sums it into volumes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_perception.formats.crs import same_crs, shorten_crs
from mmw_radar_perception.formats.outlines import Outline
from mmw_radar_perception.geometry.surface import MAX_CELLS, Surface
from mmw_radar_perception.volumes.cut_fill import measure
from mmw_radar_perception.volumes.quantiles import Quantiles, pooled_median
from mmw_radar_perception.volumes.results import Comparison

# A radar map's errors are correlated over at least this length, however small its cells. Empirical.
_RADAR_CORRELATION_M = 1.0
# Keeps an edge that lies on a grid line, but for rounding, from adding a row or a column.
_ROUNDING_CELLS = 1e-6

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
    def of(cls, before_m: Array, after_m: Array) -> "HeightMisfits":
        """Summarise two arrays [cells] of finite heights."""
        as_feet = {
            "after": Quantiles.of(np.abs(after_m / _FEET_PER_METRE - before_m)),
            "before": Quantiles.of(np.abs(before_m / _FEET_PER_METRE - after_m)),
        }
        offset_m = after_m - before_m
        return cls(Quantiles.of(offset_m), Quantiles.of(np.abs(offset_m)), as_feet)


def compare(
    before: Surface,
    after: Surface,
    outline: Outline | None = None,
    *,
    design: bool = False,
    align: bool = False,
) -> Comparison:
    """Measure cut and fill between two surfaces, on the grid of the finer one.

    Only ground that both surfaces cover is compared. Cut is where `after` lies lower.

    Both are interpolated bilinearly at the centres of that grid's cells, from their known cells
    only, and subtracted. Where they state a standard deviation, in the layer `sigma_m`, it is
    interpolated likewise and added in quadrature, and so is the part of it that wrong poses cause,
    `pose_sigma_m`. `cut_fill.measure` then finds the connected patches of change that stand out
    from those errors, and sums height times area over them.

    Args:
        before: The earlier surface.
        after: The later surface, or a design.
        outline: If given, only the ground inside it counts.

    Returns:
        The volumes with their standard deviations, and the grid of height differences.

    Raises:
        InputError: The coordinate systems differ, the heights of one surface seem to be in feet,
            the surfaces and the outline have no ground in common, or the grid is too large.
    """
    crs = check_crs_agree(before.crs, after.crs, outline)
    before_m, difference = subtract(before, after, crs)
    compared = np.isfinite(difference.height_m)
    after_m = before_m + difference.height_m
    check_heights([HeightMisfits.of(before_m[compared], after_m[compared])])

    # `whole_m2` is the area that should have been compared. The result's `compared_fraction` is a
    # share of it, and so shows how much of the ground the volumes leave out.
    share = counted_fraction(outline, difference)
    if outline is None:
        compared_m2 = compared.sum() * difference.cell_m**2
        whole_m2 = known_area_m2(before) + known_area_m2(after) - compared_m2  # their union
    elif share[compared].any():
        whole_m2 = outline.area_m2
    else:
        raise outline_error(outline, difference)

    has_sigma = "sigma_m" in difference.layers
    correlation_m = correlation_length_m(before.cell_m, after.cell_m, has_sigma)
    result = measure(difference, share, whole_m2, correlation_m / difference.cell_m)
    change_m3 = np.nan_to_num(difference.height_m) * share * difference.cell_m**2
    cut_m3, fill_m3 = (float(np.maximum(sign * change_m3, 0).sum()) for sign in (-1, 1))
    volumes = replace(result.volumes, raw_cut_m3=cut_m3, raw_fill_m3=fill_m3)
    if design:
        volumes = replace(volumes, cut_m3=cut_m3, fill_m3=fill_m3)
    parts = getattr(outline, "parts", ())
    if len(parts) > 1:
        each = tuple(compare(before, after, part, design=design).volumes for part in parts)
        return Comparison(volumes, result.change, each)
    return Comparison(volumes, result.change, (volumes,) * len(parts))


def check_crs_agree(before_crs: str, after_crs: str, outline: Outline | None) -> str:
    """Return the coordinate system that two surfaces and an outline share, or refuse them."""
    crs = _choose_common_crs(before_crs, after_crs, "the two surfaces")
    if outline is not None and outline.crs:
        _choose_common_crs(crs, outline.crs, "the surfaces and the outline")
    return crs


def subtract(before: Surface, after: Surface, crs: str) -> tuple[Array, Surface]:
    """Sample both surfaces on the finer one's grid, where they overlap.

    Returns:
        The earlier heights, and the later ones minus those. The difference has each of the layers
        `sigma_m` and `pose_sigma_m` that either surface has.
    """
    grid = _make_overlap_grid(before, after, crs)
    before_m = _resample(before, grid)
    layers = {}
    for name in ("sigma_m", "pose_sigma_m"):
        sigmas_m = [_resample(each, grid, name) for each in (before, after) if name in each.layers]
        if sigmas_m:
            layers[name] = np.sqrt(np.sum(np.square(sigmas_m), axis=0))
    return before_m, replace(grid, height_m=_resample(after, grid) - before_m, layers=layers)


def correlation_length_m(first_cell_m: float, second_cell_m: float, has_sigma: bool) -> float:
    """Return the length over which the errors of two surfaces' difference are alike.

    Fine cells within one coarse cell are interpolated from the same heights. Counted as
    independent, they would make noise pass for change and the volumes' sigmas too small.

    Args:
        has_sigma: Whether either surface states a sigma, as only a radar's map does.
    """
    return max(first_cell_m, second_cell_m, _RADAR_CORRELATION_M if has_sigma else 0.0)


def do_overlap(first: Surface, second: Surface) -> bool:
    """Tell whether two grids have any area in common."""
    west_m, south_m, east_m, north_m = _overlap_bounds(first, second)
    return west_m < east_m and south_m < north_m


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
    if offset_m > _SUSPECT_OFFSET_M:
        warn(f"the surfaces lie {offset_m:.0f} m apart; check their height units and datums")


def counted_fraction(outline: Outline | None, grid: Surface) -> Array:
    """Return the fraction [rows, columns] of each cell that is inside the outline, if any."""
    if outline is None:
        return np.ones(grid.height_m.shape)
    return outline.cell_fractions(*grid.centres(), grid.cell_m)


def outline_error(outline: Outline, grid: Surface | None = None) -> InputError:
    """Word the refusal of an outline that holds none of the compared ground."""
    where = "" if grid is None else f" ({_describe_bounds(grid.bounds)})"
    return InputError(
        f"the outline ({_describe_bounds(outline.bounds)}) holds none of the compared ground"
        f"{where}; draw it in the surfaces' coordinates"
    )


def known_area_m2(surface: Surface) -> float:
    """Return the area of the cells that have a height."""
    return float(np.isfinite(surface.height_m).sum() * surface.cell_m**2)


def _choose_common_crs(first: str, second: str, subject: str) -> str:
    """Return the coordinate system that two inputs share, and warn if only one names it.

    `subject` names the two inputs in the messages.
    """
    if first and second and not same_crs(first, second):
        raise InputError(
            f"{subject} are in different coordinate systems ({shorten_crs(first)} and "
            f"{shorten_crs(second)}); convert one, such as with gdalwarp or ogr2ogr"
        )
    crs = first if first else second
    if bool(first) != bool(second):
        warn(f"of {subject}, only one names a coordinate system; {shorten_crs(crs)} is assumed")
    return crs


def _make_overlap_grid(before: Surface, after: Surface, crs: str) -> Surface:
    """Make an empty grid over the surfaces' overlap, whose cells are those of the finer one."""
    if not do_overlap(before, after):
        raise InputError(
            f"the surfaces do not overlap ({_describe_bounds(before.bounds)}; "
            f"{_describe_bounds(after.bounds)}); check their coordinate systems and units"
        )

    west_m, south_m, east_m, north_m = _overlap_bounds(before, after)
    finer = after if after.cell_m <= before.cell_m else before
    cell_m = finer.cell_m
    # Move the overlap's edges outwards on to the finer surface's grid lines.
    first_column = math.floor((west_m - finer.west_m) / cell_m + _ROUNDING_CELLS)
    first_row = math.floor((finer.north_m - north_m) / cell_m + _ROUNDING_CELLS)
    west_m = finer.west_m + first_column * cell_m
    north_m = finer.north_m - first_row * cell_m
    rows = math.ceil((north_m - south_m) / cell_m - _ROUNDING_CELLS)
    columns = math.ceil((east_m - west_m) / cell_m - _ROUNDING_CELLS)
    if rows * columns > MAX_CELLS:
        raise InputError(f"the overlap has over {MAX_CELLS} cells; use larger cells")
    return Surface(np.broadcast_to(np.nan, (rows, columns)), west_m, north_m, cell_m, crs)


def _overlap_bounds(first: Surface, second: Surface) -> tuple[float, float, float, float]:
    west_m, south_m = np.maximum(first.bounds[:2], second.bounds[:2]).tolist()
    east_m, north_m = np.minimum(first.bounds[2:], second.bounds[2:]).tolist()
    return west_m, south_m, east_m, north_m


def _resample(surface: Surface, grid: Surface, layer: str = "") -> Array:
    """Sample a surface's heights, or a layer, at the centres of a grid that lies within it."""
    offsets = np.array([surface.north_m - grid.north_m, grid.west_m - surface.west_m]) / grid.cell_m
    is_aligned = np.abs(offsets - offsets.round()).max() < _ROUNDING_CELLS
    if surface.cell_m != grid.cell_m or not is_aligned:
        return surface.sample(*grid.centres(), layer)
    # The centres coincide, so there is nothing to interpolate.
    row, column = offsets.round().astype(int)
    rows, columns = grid.height_m.shape
    values = surface.layers[layer] if layer else surface.height_m
    values = values[row : row + rows, column : column + columns].astype(np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _describe_bounds(bounds: tuple[float, float, float, float]) -> str:
    west, south, east, north = bounds
    return f"x {west:.0f} to {east:.0f}, y {south:.0f} to {north:.0f}"
