"""Bringing two surfaces on to one grid, once it is clear that they can be compared."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_perception.formats.crs import same_crs
from mmw_radar_perception.formats.outlines import Outline
from mmw_radar_perception.geometry.surface import MOST_CELLS, Surface
from mmw_radar_perception.volumes.cut_fill import Volumes, measure

_FEET_A_METRE = 3.28


def compare(before: Surface, after: Surface, outline: Outline | None = None) -> Volumes:
    """Cut is where `after` lies lower. The grid is the finer surface's."""
    crs = _common_crs(before.crs, after.crs, "the two surfaces")
    grid = _overlap(before, after, crs)
    x, y = grid.centres()
    heights = before.sample(x, y), after.sample(x, y)
    both = np.isfinite(heights[0] + heights[1])
    if not both.any():
        raise InputError("the two surfaces know no ground in common; compare scans of one place")
    _check_units(heights[0][both], heights[1][both])

    stated = [s.sample(x, y, "sigma_m") ** 2 for s in (before, after) if "sigma_m" in s.layers]
    layers = {"sigma_m": np.sqrt(np.sum(stated, axis=0))} if stated else {}
    difference = replace(grid, height_m=heights[1] - heights[0], layers=layers)
    if outline is None:
        share = np.ones(x.shape)
        whole_m2 = _known_m2(before) + _known_m2(after) - both.sum() * grid.cell_m**2
    else:
        share, whole_m2 = _inside(outline, grid, both), outline.area_m2
    # A radar map's errors span a few metres, however small its cells.
    grain_m = max(before.cell_m, after.cell_m, 1.0 if stated else 0.0)
    return measure(difference, share, whole_m2, grain_m / grid.cell_m)


def _inside(outline: Outline, grid: Surface, compared: Array) -> Array:
    """The share of each cell that lies in the outline."""
    if outline.crs:
        _common_crs(grid.crs, outline.crs, "the surfaces and the outline")
    share = outline.shares(*grid.centres(), grid.cell_m)
    if not share[compared].any():
        raise InputError(
            f"the outline ({_span(outline.bounds)}) holds none of the compared ground "
            f"({_span(grid.bounds)}); draw it in the surfaces' coordinates"
        )
    return share


def _common_crs(first: str, second: str, what: str) -> str:
    if first and second and not same_crs(first, second):
        raise InputError(
            f"{what} are in different coordinate systems ({first[:40]} and {second[:40]}); "
            "convert one, such as with gdalwarp or ogr2ogr"
        )
    if bool(first) != bool(second):
        warn(f"of {what}, only one names a coordinate system; {(first or second)[:40]} is assumed")
    return first or second


def _overlap(before: Surface, after: Surface, crs: str) -> Surface:
    fine = after if after.cell_m <= before.cell_m else before
    west, south = np.maximum(before.bounds[:2], after.bounds[:2])
    east, north = np.minimum(before.bounds[2:], after.bounds[2:])
    if west >= east or south >= north:
        raise InputError(
            f"the surfaces do not overlap ({_span(before.bounds)}; {_span(after.bounds)}); "
            "check their coordinate systems and units"
        )
    cell = fine.cell_m
    west = fine.west_m + math.floor((west - fine.west_m) / cell + 1e-6) * cell
    north = fine.north_m - math.floor((fine.north_m - north) / cell + 1e-6) * cell
    shape = math.ceil((north - south) / cell - 1e-6), math.ceil((east - west) / cell - 1e-6)
    if shape[0] * shape[1] > MOST_CELLS:
        raise InputError(f"the overlap has over {MOST_CELLS} cells; use larger cells")
    return Surface(np.broadcast_to(np.nan, shape), west, north, cell, crs)


def _check_units(before: Array, after: Array) -> None:
    """Heights in feet are 3.28 times those in metres, in level and in relief alike."""
    for name, feet, metres in (("after", after, before), ("before", before, after)):
        as_they_are = np.median(np.abs(feet - metres))
        converted = np.median(np.abs(feet / _FEET_A_METRE - metres))
        if as_they_are > 5 and converted < as_they_are / 20:
            raise InputError(
                f"the '{name}' heights are about 3.28 times the others, as if in feet; "
                f"give --{name}-unit ft"
            )
    apart_m = abs(float(np.median(after - before)))
    if apart_m > 50:
        warn(f"the surfaces lie {apart_m:.0f} m apart; check their height units and datums")


def _known_m2(surface: Surface) -> float:
    return float(np.isfinite(surface.height_m).sum() * surface.cell_m**2)


def _span(bounds: Any) -> str:
    west, south, east, north = bounds
    return f"x {west:.0f} to {east:.0f}, y {south:.0f} to {north:.0f}"
