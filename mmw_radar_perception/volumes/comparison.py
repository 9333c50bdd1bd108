"""Compare two surfaces: check that they are comparable, and subtract them on one grid.

A surface is a digital elevation model (DEM): heights on a north-up grid, with x east and y north.
The result of the subtraction is known as a DEM of difference. `cut_fill` sums it into volumes.
"""

import math
from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_perception.formats.crs import same_crs, shorten_crs
from mmw_radar_perception.formats.outlines import Outline
from mmw_radar_perception.geometry.surface import MAX_CELLS, Surface
from mmw_radar_perception.volumes.cut_fill import measure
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


def compare(before: Surface, after: Surface, outline: Outline | None = None) -> Comparison:
    """Measure cut and fill between two surfaces, on the grid of the finer one.

    Only ground that both surfaces cover is compared. Cut is where `after` lies lower.

    Both are interpolated bilinearly at the centres of that grid's cells, from their known cells
    only, and subtracted. Where they state a standard deviation, in the layer `sigma_m`, it is
    interpolated likewise and added in quadrature. `cut_fill.measure` then finds the connected
    patches of change that stand out from the noise, and sums height times area over them.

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
    crs = _choose_common_crs(before.crs, after.crs, "the two surfaces")
    grid = _make_overlap_grid(before, after, crs)
    x, y = grid.centres()
    before_m = before.sample(x, y)
    after_m = after.sample(x, y)
    compared = np.isfinite(before_m + after_m)
    if not compared.any():
        raise InputError("the two surfaces have no ground in common; compare scans of one place")
    _check_height_units(before_m[compared], after_m[compared])

    with_sigma = [surface for surface in (before, after) if "sigma_m" in surface.layers]
    variances = [surface.sample(x, y, "sigma_m") ** 2 for surface in with_sigma]
    layers = {"sigma_m": np.sqrt(np.sum(variances, axis=0))} if variances else {}
    difference = replace(grid, height_m=after_m - before_m, layers=layers)

    # `whole_m2` is the area that should have been compared. The result's `compared_fraction` is a
    # share of it, and so shows how much of the ground the volumes leave out.
    if outline is None:
        counted_fraction = np.ones(x.shape)
        compared_m2 = compared.sum() * grid.cell_m**2
        whole_m2 = _known_area_m2(before) + _known_area_m2(after) - compared_m2  # their union
    else:
        counted_fraction = _rasterise_outline(outline, grid, compared)
        whole_m2 = outline.area_m2

    # Errors are alike over this length, since fine cells within one coarse cell are interpolated
    # from the same heights. Counted as independent, they would make noise pass for change and the
    # volumes' standard deviations too small.
    correlation_m = max(before.cell_m, after.cell_m)
    if with_sigma:  # only a radar map states a sigma
        correlation_m = max(correlation_m, _RADAR_CORRELATION_M)
    correlation_cells = correlation_m / grid.cell_m
    return measure(difference, counted_fraction, whole_m2, correlation_cells)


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
    west_m, south_m = np.maximum(before.bounds[:2], after.bounds[:2])
    east_m, north_m = np.minimum(before.bounds[2:], after.bounds[2:])
    if west_m >= east_m or south_m >= north_m:
        raise InputError(
            f"the surfaces do not overlap ({_describe_bounds(before.bounds)}; "
            f"{_describe_bounds(after.bounds)}); check their coordinate systems and units"
        )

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


def _check_height_units(before: Array, after: Array) -> None:
    """Refuse heights that match the others only if read as feet, and warn of a large offset.

    Both arrays are [cells]: the heights at the same places, supposedly in metres. The misfit is
    their median absolute difference.
    """
    for name, suspect, other in (("after", after, before), ("before", before, after)):
        misfit_as_metres = np.median(np.abs(suspect - other))
        misfit_as_feet = np.median(np.abs(suspect / _FEET_PER_METRE - other))
        feet_fit_better = misfit_as_feet < misfit_as_metres / _FEET_MIN_IMPROVEMENT
        if misfit_as_metres > _FEET_MIN_DIFFERENCE_M and feet_fit_better:
            raise InputError(
                f"the '{name}' heights are about {_FEET_PER_METRE} times the others, as if in "
                f"feet; give --{name}-unit ft"
            )
    offset_m = abs(float(np.median(after - before)))
    if offset_m > _SUSPECT_OFFSET_M:
        warn(f"the surfaces lie {offset_m:.0f} m apart; check their height units and datums")


def _rasterise_outline(outline: Outline, grid: Surface, compared: Array) -> Array:
    """Return the fraction [rows, columns] of each of the grid's cells that is inside the outline.

    `compared` [rows, columns] marks the cells that both surfaces cover. An outline that touches
    none of them is refused.
    """
    if outline.crs:
        _choose_common_crs(grid.crs, outline.crs, "the surfaces and the outline")
    fraction = outline.cell_fractions(*grid.centres(), grid.cell_m)
    if not fraction[compared].any():
        raise InputError(
            f"the outline ({_describe_bounds(outline.bounds)}) holds none of the compared ground "
            f"({_describe_bounds(grid.bounds)}); draw it in the surfaces' coordinates"
        )
    return fraction


def _known_area_m2(surface: Surface) -> float:
    return float(np.isfinite(surface.height_m).sum() * surface.cell_m**2)


def _describe_bounds(bounds: tuple[float, float, float, float]) -> str:
    west, south, east, north = bounds
    return f"x {west:.0f} to {east:.0f}, y {south:.0f} to {north:.0f}"
